package spec

import (
	"errors"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/mcxload/mcxload/bench/internal/textfile"
	"github.com/mcxload/mcxload/bench/internal/traffic"
	"github.com/mcxload/mcxload/bench/internal/userfile"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/text"
)

const (
	mostEntries      = 1000
	largestGroup     = 10_000
	mostTalkers      = 16
	mostAffiliations = 100
	longestName      = 64 // characters
	largestCDF       = 1  // MiB
)

// entrySource is what the roster needs to know of an entry beyond its Entry.
type entrySource struct {
	*section
	id pattern
}

func readEntries(root *section) []entrySource {
	var sources []entrySource
	names := map[string]bool{}
	for i, s := range root.subs("groups", mostEntries) {
		name := "group"
		if i > 0 {
			name += strconv.Itoa(i + 1)
		}
		entry := readEntry(s, name)
		s.refuse(names[entry.Name], "name", "another entry is called %q too", entry.Name)
		names[entry.Name] = true
		id := get(s, "id", defaultGroupID(entry.Name, s.scenario.Server.Domain), patternOf(namedURI))
		s.refuse(len(id.counters) == 0 && entry.Count > 1, "id", "needs {n}, so that the %d groups differ", entry.Count)
		sources = append(sources, entrySource{s, id})
		s.scenario.Entries = append(s.scenario.Entries, entry)
	}
	root.refuse(len(sources) == 0, "groups", "is required, with at least one entry such as {count: 20, size: 10}")
	root.refuse(!slices.ContainsFunc(root.scenario.Entries, func(e Entry) bool { return !e.LateLogin }), "groups", "at least one entry needs login: before")
	return sources
}

func defaultGroupID(name, domain string) string {
	if last := name[len(name)-1]; last >= '0' && last <= '9' {
		name += "-"
	}
	return "sip:" + url.QueryEscape(name) + "{n}@" + domain
}

func entryName(s string) (string, error) {
	if utf8.RuneCountInString(s) > longestName || text.Printable(s) != s {
		return "", errors.New("is not a name of up to 64 printable characters")
	}
	return norm.NFC.String(s), nil // the default group IDs and the seed follow from it
}

func readEntry(s *section, defaultName string) Entry {
	e := Entry{Name: get(s, "name", defaultName, entryName)}
	e.Service, _ = service.Find(get(s, "service", "voice", oneOf("voice", "video", "data")))
	e.Type = get(s, "type", Prearranged, oneOf(Prearranged, Chat, Broadcast, Private))
	s.require("count")
	e.Count = get(s, "count", "", integer(1, userfile.MaxUsers/2))
	if e.Type == Private {
		e.Size = get(s, "size", "2", integer(2, largestGroup))
		s.refuse(e.Size != 2, "size", "a private call has 2 users")
	} else {
		s.require("size")
		e.Size = get(s, "size", "", integer(2, largestGroup))
	}
	e.Outside = get(s, "outside", "0", integer(0, mostOutsiders))
	s.refuse(e.Outside > e.Size && s.sound("size"), "outside", "is more than the group's size of %d", e.Size)
	if e.isData() {
		return readDataEntry(s, e)
	}
	e.OnDemand = get(s, "session", "pre_established", oneOf("pre_established", "on_demand")) == "on_demand"
	e.LateLogin = get(s, "login", "before", oneOf("before", "during")) == "during"
	e.ManualAnswer = get(s, "answer", "auto", oneOf("auto", "manual")) == "manual"
	if delay := get(s, "answer_delay", "500ms", duration(0, time.Minute)); e.ManualAnswer {
		e.AnswerDelay = delay
	} else {
		s.refuse(s.has("answer_delay") && s.sound("answer"), "answer_delay", "needs answer: manual")
		delete(s.public, "answer_delay")
	}
	e.FloorControl = get(s, "floor_control", "true", boolean)
	s.refuse(!e.FloorControl && e.Type != Private && s.sound("type"), "floor_control", "only a private call can do without it")
	e.ImplicitRequest = get(s, "implicit_request", strconv.FormatBool(e.FloorControl), boolean)
	s.refuse(e.ImplicitRequest && !e.FloorControl, "implicit_request", "needs floor_control")
	e.Urgency = get(s, "urgency", Normal, oneOf(Normal, Emergency, ImminentPeril))
	s.refuse(e.Urgency == ImminentPeril && e.Type == Private, "urgency", "imminent_peril is for group calls only")
	e.Talkers = get(s, "talkers", "1", integer(1, mostTalkers))
	s.refuse(e.Talkers > 1 && (e.Type == Broadcast || e.Type == Private), "talkers", "a %s call has one talker at a time", e.Type)
	s.refuse(e.Talkers > e.Size && s.sound("size"), "talkers", "is more than the group's size of %d", e.Size)
	e.Priority = get(s, "priority", "1", integer(0, 254))
	e.AlsoAffiliated = get(s, "also_affiliated", "0", integer(0, mostAffiliations))
	s.refuse(e.AlsoAffiliated > 0 && e.Type == Private, "also_affiliated", "private calls have no groups to affiliate to")
	s.refuse(e.AlsoAffiliated >= e.Count && s.sound("count"), "also_affiliated", "the entry has only %d other groups", e.Count-1)
	e.Video = readVideo(s, e)
	e.Traffic = readTraffic(s, e)
	return e
}

func readTraffic(s *section, e Entry) traffic.Model {
	m := traffic.Model{
		// By name, so that adding an entry leaves the traffic of the others alone.
		Seed:   traffic.Derive(s.scenario.Seed, "entry "+e.Name),
		Warmup: s.scenario.Warmup, End: s.scenario.Warmup + s.scenario.Duration,
		Groups: e.Count, Members: e.Size, Talkers: e.Talkers,
		AnswerDelay: e.AnswerDelay, Broadcast: e.Type == Broadcast, Queueing: s.scenario.Floor.Queueing,

		Talk:       get(s, "talk", "2s", s.length("talk", traffic.ShortestTalk)),
		Gap:        get(s, "gap", "1s", s.length("gap", 0)),
		Call:       get(s, "call", "hold", s.length("call", traffic.ShortestTalk)),
		Contention: get(s, "contention", "0%", share),
		Preemption: get(s, "preemption", "0%", share),
		Upgrade:    get(s, "upgrade", "0%", share),
		LateEntry:  get(s, "late_entry", "0%", share),
	}
	rivalry := func(key string, part float64) {
		s.refuse(part > 0 && !e.FloorControl, key, "needs floor_control")
		s.refuse(part > 0 && m.Broadcast, key, "only its originator talks in a broadcast call")
		s.refuse(part > 0 && e.Talkers > 1, key, "needs talkers: 1")
	}
	rivalry("contention", m.Contention)
	rivalry("preemption", m.Preemption)
	rivalry("upgrade", m.Upgrade)
	s.refuse(m.Upgrade > 0 && e.Urgency == Emergency, "upgrade", "the calls are emergencies already")
	s.refuse(m.LateEntry > 0 && e.Size < e.Talkers+2 && s.sound("size"), "late_entry", "needs a group of at least %d, so that a listener stays in the call", e.Talkers+2)
	// The slack is for rounding.
	s.refuse(m.Contention+m.Preemption+m.Upgrade+m.LateEntry > 1+1e-9, "contention", "with preemption, upgrade and late_entry it adds up to over 100%% of the bursts")
	readStages(s, &m)
	return m
}

var (
	formula   = regexp.MustCompile(`^(\w+)\(([^,]*)(?:,([^,]*))?\)$`)
	extension = regexp.MustCompile(`\.[A-Za-z]\w*$|[/\\]`)
)

// length reads the distribution that the key gives. It is nil for "hold".
func (s *section) length(key string, shortest time.Duration) parser[*traffic.Distribution] {
	named := map[string]map[string]func() *traffic.Distribution{
		"talk": {"nist": traffic.NISTTalk},
		"call": {"nist": traffic.NISTCall, "hold": func() *traffic.Distribution { return nil }},
	}[key]
	return func(value string) (*traffic.Distribution, error) {
		word := strings.ToLower(withoutSpaces(value))
		span := duration(shortest, traffic.Longest)
		switch parts := formula.FindStringSubmatch(word); {
		case named[word] != nil:
			return named[word](), nil
		case extension.MatchString(value):
			return s.readCDF(key, value)
		case parts == nil && strings.ContainsAny(word[:1], "0123456789.+-"):
			d, err := span(word)
			return traffic.Fixed(d), err
		case parts != nil && parts[1] == "exp" && parts[3] == "":
			mean, err := span(parts[2])
			return traffic.Exponential(mean), inner(err)
		case parts != nil && parts[1] == "uniform" && parts[3] != "":
			low, err := duration(0, traffic.Longest)(parts[2])
			if err != nil {
				return nil, inner(err)
			}
			high, err := duration(max(low, shortest), traffic.Longest)(parts[3])
			return traffic.Uniform(low, high), inner(err)
		}
		forms, words := "is not a duration, exp(3s), uniform(1s,5s)", []string{"exp", "uniform"}
		for _, name := range []string{"nist", "hold"} {
			if named[name] != nil {
				forms, words = forms+", "+name, append(words, name)
			}
		}
		hint := ""
		if name, _, _ := strings.Cut(word, "("); name != "exp" && name != "uniform" {
			hint = text.Suggest(name, words)
		} else if !strings.HasSuffix(word, ")") {
			hint = "; inside {…} it needs quotes"
		}
		return nil, errors.New(forms + " or a CDF file" + hint)
	}
}

func inner(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("has a part that " + err.Error())
}

func (s *section) readCDF(key, value string) (*traffic.Distribution, error) {
	path, err := s.file(key)(value)
	if err != nil {
		return nil, err
	}
	d, seen := s.cdfs[path]
	if !seen {
		content, err := textfile.Read(path, largestCDF, nil)
		if err == nil {
			d, err = traffic.ParseCDF(content)
		}
		s.problems.addFile(path, err)
		s.cdfs[path] = d
	}
	if d == nil {
		return nil, errors.New("is not a valid CDF file")
	}
	return d, nil
}
