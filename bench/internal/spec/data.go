package spec

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/url"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/service"
)

const (
	// largestBySIP leaves room in a SIP message for the XML, its signatures and a key.
	largestBySIP = 48_000
	// largestFile leaves room for its protection in MSRP's largest message.
	largestFile  = 15 << 30
	largestChunk = 16 << 20
)

// Data is what the users of a data entry send.
type Data struct {
	Procedure dataclient.Procedure
	File      string // that exists and fits; empty for made-up content
	Want      mcdata.Request
	Timeout   time.Duration
	Messages  traffic.Messages
}

// DataServer configures the simulator's data server.
type DataServer struct {
	Port             int
	MaxFile, Storage int64 // bytes
	Faults           relay.Faults
}

var notifications = map[string]mcdata.Request{"delivery": mcdata.WantDelivery, "read": mcdata.WantRead, "both": mcdata.WantDelivery | mcdata.WantRead}

// readDataEntry reads the keys that follow size.
func readDataEntry(entry *section, e Entry) Entry {
	entry.refuse(e.Type != Prearranged && e.Type != Private, "type", "data goes to a prearranged group, or is private")
	e.OnDemand = get(entry, "session", "on_demand", oneOf("pre_established", "on_demand")) == "on_demand"
	e.LateLogin = get(entry, "login", "before", oneOf("before", "during")) == "during"
	// Nobody talks: the model ends before it begins.
	all, never := traffic.Level{Active: float64(e.Count)}, traffic.Fixed(traffic.ShortestTalk)
	e.Talkers, e.Urgency = 1, Normal
	e.Traffic = traffic.Model{Groups: e.Count, Members: e.Size, Talkers: 1, Talk: never, Gap: never, Call: never, Start: all, Finish: all}

	s, d := entry.sub("data"), &e.Data
	d.Procedure = dataclient.Procedure(get(s, "send", string(dataclient.ShortBySIP), oneOf(
		string(dataclient.ShortBySIP), string(dataclient.ShortByMSRP), string(dataclient.ShortSession), string(dataclient.FileByMSRP), string(dataclient.FileByHTTP))))
	size, timeout, largest := "100B", "10s", int64(mcdata.MaxPayload)
	if d.Procedure.SendsFiles() {
		size, timeout, largest = "1MB", "1m", largestFile
	} else if d.Procedure == dataclient.ShortBySIP && s.sound("send") {
		largest = largestBySIP
	}
	entry.refuse(!e.OnDemand && s.sound("send") && (d.Procedure.SendsFiles() || !d.Procedure.UsesMSRP()), "session", "pre_established needs data.send: sds_msrp or sds_session")
	entry.refuse(!e.OnDemand && s.scenario.Server.Profile.ReferBare, "session", "a bare REFER cannot say what a data call is for; use on_demand")
	if !s.sound("send") {
		largest = largestFile
	}
	d.Messages = traffic.Messages{
		Seed: traffic.Derive(s.scenario.Seed, "entry "+e.Name), End: s.scenario.Warmup + s.scenario.Duration, Members: e.Size,
		Rate: get(s, "rate", "1/s", rate), Sizes: get(s, "bytes", size, sizes(largest)),
	}
	s.refuse(d.Messages.Rate*float64(e.Count) > highestRate, "rate", "is over %d/s for the %d groups together", highestRate, e.Count)
	if d.File = get(s, "file", "", s.file("file")); d.File != "" {
		s.refuse(s.has("bytes"), "bytes", "cannot go with file, which has its own size")
		delete(s.public, "bytes")
		if info, err := os.Stat(d.File); err == nil {
			s.refuse(info.Size() < 1 || info.Size() > largest, "file", "has %d bytes, and %s takes 1 to %d", info.Size(), d.Procedure, largest)
			d.Messages.Sizes = traffic.Sizes{Low: info.Size(), High: info.Size()}
		}
	}
	d.Want = notifications[get(s, "notify", "none", oneOf("none", "delivery", "read", "both"))]
	s.refuse(d.Procedure.SendsFiles() && d.Want&mcdata.WantRead != 0, "notify", "a file has no read notification; use delivery")
	d.Timeout = get(s, "timeout", timeout, duration(100*time.Millisecond, 10*time.Minute))
	return e
}

var bytesIn = map[string]float64{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}

func byteCount(low, high int64) parser[int64] {
	return func(s string) (int64, error) {
		s = strings.ToLower(withoutSpaces(s))
		number := strings.TrimRight(s, "kmgib")
		n, ok := decimal(number)
		unit := bytesIn[s[len(number):]]
		if !ok || unit == 0 {
			return 0, errors.New("is not a size such as 200B, 64KiB, 1.5MB or 1GB")
		}
		if n = math.Round(n * unit); n < float64(low) || n > float64(high) {
			return 0, fmt.Errorf("is not between %d and %d bytes", low, high)
		}
		return int64(n), nil
	}
}

func sizes(largest int64) parser[traffic.Sizes] {
	return func(value string) (s traffic.Sizes, err error) {
		one := byteCount(1, largest)
		switch parts := formula.FindStringSubmatch(strings.ToLower(withoutSpaces(value))); {
		case !strings.Contains(value, "("):
			s.Low, err = one(value)
			s.High = s.Low
			return s, err
		case parts != nil && parts[1] == "exp" && parts[3] == "":
			s.Low, s.High = 1, largest
			s.Scale, err = one(parts[2])
		case parts != nil && parts[1] == "uniform" && parts[3] != "":
			if s.Low, err = one(parts[2]); err == nil {
				s.High, err = byteCount(s.Low, largest)(parts[3])
			}
		default:
			return s, errors.New("is not a size, exp(2kB) or uniform(1kB,5kB); inside {…} a comma needs quotes")
		}
		return s, inner(err)
	}
}

func readDataSettings(root *section) dataclient.Settings {
	s := root.sub("msrp")
	settings := dataclient.Settings{
		ChunkSize: int(get(s, "chunk_size", "16KiB", byteCount(64, largestChunk))), TLS: get(s, "tls", "false", boolean),
		Passive:    get(s, "role", "active", oneOf("active", "passive")) == "passive",
		StorageURL: get(root.sub("storage"), "url", "", storageURL),
	}
	s.refuse(settings.TLS && settings.Passive, "role", "needs tls: false, as users have no certificate to listen with")
	return settings
}

func storageURL(s string) (string, error) {
	if at, err := url.Parse(s); err != nil || at.Scheme != "https" && at.Scheme != "http" || at.Hostname() == "" || at.User != nil {
		return "", errors.New("is not a URL such as https://files.example.org/mcdata")
	}
	return s, nil
}

func readDataServer(s, faults *section) DataServer {
	d := DataServer{
		Port:    get(s, "msrp_port", "0", integer(0, math.MaxUint16)),
		MaxFile: get(s, "max_file", "2GiB", byteCount(128<<10, 16<<30)), Storage: get(s, "storage_size", "2GiB", byteCount(128<<10, 1<<40)),
		Faults: relay.Faults{
			Delay: get(faults, "data_delay", "0ms", duration(0, time.Minute)), Loss: get(faults, "data_loss", "0%", share),
			Corrupt: get(faults, "data_corrupt", "0%", share), Duplicate: get(faults, "data_duplicate", "0%", share), Cut: get(faults, "data_cut", "0%", share),
		},
	}
	f := d.Faults // the slack is for rounding
	faults.refuse(f.Loss+f.Corrupt+f.Duplicate+f.Cut > 1+1e-9, "data_loss", "with data_corrupt, data_duplicate and data_cut it adds up to over 100%% of the copies")
	return d
}

// HasData reports whether any entry is of data users.
func (s *Scenario) HasData() bool { return slices.ContainsFunc(s.Entries, Entry.isData) }

func (e Entry) isData() bool { return e.Service == service.Data }

func (e Entry) hasSpeech() bool { return !e.isData() }

// dataThresholds are ours: 3GPP sets no limit on the delay of data that we know of.
// Each is set only if a message is sure to be measured.
func dataThresholds(entries []Entry, measured time.Duration) (texts []string) {
	var short, files bool
	for _, e := range entries {
		if e.isData() && !e.LateLogin && e.Data.Messages.Rate*float64(e.Count)*measured.Seconds() >= 2 {
			short, files = short || !e.Data.Procedure.SendsFiles(), files || e.Data.Procedure.SendsFiles()
		}
	}
	if short {
		texts = append(texts, "sds_delivery p95 < 1000ms")
	}
	if short || files {
		texts = append(texts, "messages_lost < 0.1%")
	}
	if slices.ContainsFunc(entries, Entry.isData) {
		texts = append(texts, "messages_corrupt = 0", "messages_duplicated = 0")
	}
	return texts
}

// dataLoad is the messages and bytes a second that data users send and receive.
func (s *Scenario) dataLoad() string {
	var sent, received, up, down float64
	for _, e := range s.Entries {
		rate, others := e.Data.Messages.Rate*float64(e.Count), float64(e.Size-1)
		bits := 8e-6 * rate * e.Data.Messages.Sizes.Mean()
		sent, received, up, down = sent+rate, received+rate*others, up+bits, down+bits*others
	}
	return fmt.Sprintf("%s a second sent, %s received; about %s Mbit/s sent, %s received", amount(sent), amount(received), amount(up), amount(down))
}

func (s *Scenario) tabulateData(out io.Writer) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "entry\ttype\tgroups\tsize\tsend\tsession\tmessages/s\tmean bytes")
	for _, e := range s.Entries {
		if d := e.Data; e.isData() {
			session := "none"
			if !e.OnDemand {
				session = "pre_established"
			} else if d.Procedure.UsesMSRP() {
				session = "on_demand"
			}
			fmt.Fprintf(table, "%s\t%s\t%d\t%d\t%s\t%s\t%s\t%.0f\n", e.Name, e.Type, e.Count, e.Size, d.Procedure, session, amount(d.Messages.Rate*float64(e.Count)), d.Messages.Sizes.Mean())
		}
	}
	table.Flush() //nolint:errcheck // a strings.Builder never fails
}
