package bench

import (
	"context"
	"crypto/tls"
	"fmt"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/engine"
	"github.com/mcxload/mcxload/internal/certificate"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/dataserver"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/relay"
	"github.com/mcxload/mcxload/internal/service"
)

// dataKind is nil for an entry of another service.
func dataKind(e spec.Entry) *dataclient.Kind {
	if e.Service != service.Data {
		return nil
	}
	return &dataclient.Kind{
		Procedure: e.Data.Procedure, Private: e.Type == spec.Private, PreEstablished: !e.OnDemand,
		Want: e.Data.Want, Patience: e.Data.Timeout, File: e.Data.File, Plan: e.Data.Messages.Plan,
	}
}

// dataConfig is nil for a fleet without data users.
func (r *rig) dataConfig(ctx context.Context, s *spec.Scenario, fleet *client.Config, loops int) (c *dataclient.Config, err error) {
	if !slices.ContainsFunc(fleet.Kinds, func(k client.Kind) bool { return k.Data != nil }) {
		return nil, nil
	}
	c = &dataclient.Config{
		Settings: s.Data, Local: r.local, Loops: loops, GMK: fleet.GMK, CSK: fleet.CSK, PCKs: fleet.Keys != nil, Timeout: s.Server.Timeout,
	}
	if !s.Data.TLS && !slices.ContainsFunc(fleet.Kinds, func(k client.Kind) bool { return k.Data != nil && k.Data.Procedure == dataclient.FileByHTTP }) {
		return c, nil
	}
	host, _, _ := net.SplitHostPort(r.server) // it has been dialled
	lookup, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	c.ServerHosts, _ = net.DefaultResolver.LookupHost(lookup, host) // behind a proxy it need have none
	c.ServerHosts = append(c.ServerHosts, strings.ToLower(host))
	c.Trust, err = r.dataTrust(ctx, s)
	return c, err
}

// dataTrust verifies MSRP and media storage as server.tls says or, if that says
// nothing and the server is ours, by the fingerprint that it announces over SIP.
func (r *rig) dataTrust(ctx context.Context, s *spec.Scenario) (*tls.Config, error) {
	trust, err := clientTLS(s.Server.TLS, nil)
	if err != nil {
		return nil, err
	}
	if trust.ServerName = ""; trust.RootCAs != nil || trust.InsecureSkipVerify {
		return trust, nil
	}
	address, pinned, err := r.ownWeb(ctx)
	if err != nil || address == "" {
		return trust, err
	}
	var mu sync.Mutex
	var asked time.Time
	following := certificate.Pinned("")
	following.VerifyConnection = func(state tls.ConnectionState) error {
		mu.Lock()
		defer mu.Unlock()
		if pinned.VerifyConnection(state) != nil && time.Since(asked) > time.Second { // a restart makes a new certificate
			if address, latest, _ := r.ownWeb(context.WithoutCancel(ctx)); address != "" {
				pinned = latest
			}
			asked = time.Now()
		}
		return pinned.VerifyConnection(state)
	}
	return following, nil
}

// simulatorData is nil for a scenario without data users.
func simulatorData(s *spec.Scenario, own *tls.Certificate) *dataserver.Settings {
	if !s.HasData() {
		return nil
	}
	d := s.Simulator.Data
	settings := &dataserver.Settings{Port: uint16(d.Port), ChunkSize: s.Data.ChunkSize, MaxFile: d.MaxFile, Faults: d.Faults}
	if s.Data.TLS {
		settings.TLS = &tls.Config{Certificates: []tls.Certificate{*own}}
	}
	return settings
}

func dataCopies(s *spec.Scenario, c relay.Counts) *result.DataCopies {
	if !s.HasData() {
		return nil
	}
	return &result.DataCopies{Forwarded: c.Forwarded, Failed: c.Failed, Withheld: c.Lost, Corrupted: c.Corrupted, Duplicated: c.Duplicated, Cut: c.Cut}
}

// dataUsers counts the users who have no UDP ports.
func dataUsers(s *spec.Scenario) (users int) {
	for _, e := range s.Entries {
		if e.Service == service.Data {
			users += e.Count * e.Size
		}
	}
	return users
}

// dataConnections is how many TCP connections each end has for data, if a message
// with connections of its own takes a second.
func dataConnections(s *spec.Scenario) (connections int) {
	for _, e := range s.Entries {
		switch users := e.Count * e.Size; {
		case e.Service != service.Data || e.Data.Procedure == dataclient.ShortBySIP:
		case e.Data.Procedure == dataclient.ShortSession || !e.OnDemand:
			connections += users
		default:
			connections += max(e.Size, int(math.Ceil(float64(users)*min(e.Data.Messages.Rate, dataclient.MostUnderWay))))
		}
	}
	return connections
}

// setGoodput works out the one counter that is a rate.
func (f *figures) setGoodput(measured time.Duration) {
	set := func(t *client.Tally) {
		t.Counters[figure.Goodput] = int64(float64(t.Counters[figure.DataBytesDelivered]) / measured.Seconds())
	}
	if measured > 0 {
		set(&f.all)
		for kind := range f.total.Kinds {
			set(&f.total.Kinds[kind])
		}
	}
}

// probedGroups are the first group, and the first of each further way to send data.
func probedGroups(s *spec.Scenario) (groups []int) {
	var seen []string
	for i, g := range s.Roster.Groups {
		e := &s.Entries[g.Entry]
		if g.Ordinal > 0 || i > 0 && e.Service != service.Data {
			continue
		}
		if way := fmt.Sprint(e.Data.Procedure, e.OnDemand, e.Type); !slices.Contains(seen, way) {
			groups, seen = append(groups, i), append(seen, way)
		}
	}
	return groups
}

// firstMessage is the plan of a probe: its scenario's first message, at once.
type firstMessage struct{ plan dataclient.Plan }

func (m *firstMessage) Next() (step dataclient.Step, ok bool) {
	if ok = m.plan != nil; ok {
		step, _ = m.plan.Next()
	}
	m.plan, step.At = nil, 0
	return step, ok
}

// narrowData leaves a data kind one message, and no speech.
func narrowData(kind *client.Kind, group *client.Group) {
	data := *kind.Data
	full := kind.Data.Plan
	data.Plan = func(groups int) dataclient.Plan { return &firstMessage{full(groups)} }
	kind.Data, kind.Hold, group.Timeline = &data, false, &oneBurst{taken: true}
}

func (p *probe) walkData() error {
	start := p.now() + leadTime
	p.fleet.Begin(start, engine.Window{From: start, To: start + leadTime})
	p.fleet.Drain()
	t := p.collect()
	n, notices := t.Counters, &t.Latency[figure.Notification]
	detail := fmt.Sprintf("%d of 1 delivered, %d corrupt, %d duplicated; %d of %d notifications came",
		n[figure.MessagesDelivered], n[figure.MessagesCorrupt], n[figure.MessagesDuplicated], notices.Count(), notices.Count()+notices.Unanswered)
	ok := n[figure.MessagesDelivered] == 1 && n[figure.MessagesCorrupt]+n[figure.MessagesDuplicated]+notices.Unanswered == 0
	return p.conclude(string(p.data.Procedure), ErrProbe, ok, detail)
}
