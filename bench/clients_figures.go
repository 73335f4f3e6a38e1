package bench

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/atomicfile"
	"github.com/mcxload/mcxload/internal/client"
	"github.com/mcxload/mcxload/internal/conformance"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/observe"
	"github.com/mcxload/mcxload/internal/recording"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
)

const largestVideo = 1 << 30

// clients are the outside members of a scenario, and their figures.
type clients struct {
	scenario  *spec.Scenario
	options   ClientOptions
	simulator *simulator
	epoch     time.Time
	all       []*outsider
	warmup    atomic.Pointer[[2]time.Time] // in which no time is recorded
	ended     atomic.Bool
	console   sync.Mutex

	mu       sync.Mutex
	fresh    []client.Tally // by entry
	findings client.Findings
}

// outsider is one client. It is the sink of its observer.
type outsider struct {
	server.Outsider
	spec.User
	clients    *clients
	index      int // in the roster
	entry      int
	sheet      *conformance.Sheet // nil unless its service is voice
	recordings [2]*recording.Recording
	verdicts   []result.Purpose // as last counted
	total      client.Tally     // under clients.mu
}

func newClients(s *spec.Scenario, options ClientOptions) (c *clients, err error) {
	c = &clients{scenario: s, options: options, epoch: time.Now(), fresh: make([]client.Tally, len(s.Entries))}
	if dir := options.Record; dir != "" {
		if err := cmp.Or(os.MkdirAll(dir, 0o700), atomicfile.CheckRoom(dir)); err != nil {
			return nil, fmt.Errorf("the folder for recordings: %w", err)
		}
	}
	for _, index := range s.Outsiders() {
		u := s.Roster.Users[index]
		o := &outsider{User: u, clients: c, index: index, entry: s.Roster.Groups[u.Group].Entry}
		entry := &s.Entries[o.entry]
		if s.Security == spec.SecurityMIKEY {
			o.Token = cmp.Or(o.Token, rand.Text())
		}
		if entry.Service == service.Voice {
			o.sheet = conformance.NewSheet(cmp.Or(s.Server.SessionPSI, s.Server.PSI))
		}
		observer := observe.Config{Sink: o, Sheet: o.sheet, OwnSSRC: s.Server.Profile.TalkerSSRC != signalling.TalkerSSRCGranted}
		if c.all = append(c.all, o); options.Record != "" {
			if err := o.startRecordings(options.Record); err != nil {
				return nil, errors.Join(err, c.closeRecordings(nil))
			}
			observer.Save = func(s observe.Stream, at time.Duration, packet []byte) { o.recordings[s].Add(at, packet) }
		}
		o.Observer, o.Impairment, o.OnDemand = observe.New(observer), s.Clients.ImpairmentOf(u.ID), entry.OnDemand || entry.Service == service.Data
		o.Count(figure.Users, 1)
	}
	return c, nil
}

func (o *outsider) startRecordings(dir string) (err error) {
	if o.recordings[observe.Speech], err = recording.Start(dir, o.ID, recording.Speech(o.Packing), 0); err == nil {
		o.recordings[observe.Video], err = recording.Start(dir, o.ID, recording.Video(), largestVideo)
	}
	return err
}

// closeRecordings must follow the closing of the simulator. It lists the files in r, unless that is nil.
func (c *clients) closeRecordings(r *result.Result) (err error) {
	for i, o := range c.all {
		for _, file := range o.recordings {
			if file == nil {
				continue
			}
			saved, closing := file.Close()
			if err = errors.Join(err, closing); saved.Path != "" && r != nil {
				r.Clients[i].Recordings = append(r.Clients[i].Recordings, result.Recording{
					Path: saved.Path, Packets: saved.Saved, LeftOut: saved.Late + saved.Malformed + saved.Overrun + saved.Cut,
				})
			}
		}
	}
	return err
}

func (c *clients) enrol(config *server.Config) {
	config.Epoch, config.GMK, config.Outsiders = c.epoch, staticKey(c.scenario, c.scenario.GMK), map[int]*server.Outsider{}
	for _, o := range c.all {
		if config.Outsiders[o.index] = &o.Outsider; config.Keys != nil {
			config.Keys.Tokens[o.ID] = o.Token
		}
	}
}

func (o *outsider) tally(work func(*client.Tally)) {
	if o.clients.ended.Load() {
		return
	}
	o.clients.mu.Lock()
	defer o.clients.mu.Unlock()
	work(&o.total)
	work(&o.clients.fresh[o.entry])
}

func (c *clients) warming() bool {
	w, now := c.warmup.Load(), time.Now()
	return w != nil && now.After(w[0]) && now.Before(w[1])
}

func (o *outsider) Record(l figure.Latency, d time.Duration) {
	if !o.clients.warming() {
		o.tally(func(t *client.Tally) { t.Latency[l].Record(d) })
	}
}

func (o *outsider) Miss(l figure.Latency) {
	if !o.clients.warming() {
		o.tally(func(t *client.Tally) { t.Latency[l].Unanswered++ })
	}
}

func (o *outsider) Count(c figure.Counter, n int64) {
	o.tally(func(t *client.Tally) { t.Counters[c] += n })
}

func (o *outsider) Violate(v figure.Violation, at time.Duration, callID, detail string) {
	c := o.clients
	o.tally(func(t *client.Tally) { t.Violations[v]++ })
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.ended.Load() {
		c.findings.AddExample(client.Example{Violation: v, At: at, User: o.ID, Group: c.scenario.Roster.Groups[o.Group].ID, CallID: callID, Detail: detail})
	}
}

// collect keeps of the simulated members' figures only the load that they made,
// and adds the clients'.
func (c *clients) collect(kinds []client.Tally) {
	c.update()
	c.mu.Lock()
	defer c.mu.Unlock()
	for i := range kinds {
		t := &kinds[i]
		counters, dropped := t.Counters, t.DroppedPresses
		t.Reset()
		for _, load := range [...]figure.Counter{
			figure.CallsStarted, figure.CallsFailed, figure.Presses, figure.MessagesSent, figure.MessagesLost, figure.MessagesCorrupt,
		} {
			t.Counters[load] = counters[load]
		}
		t.DroppedPresses = dropped
		t.Merge(&c.fresh[i])
		c.fresh[i].Reset()
	}
}

func (c *clients) update() {
	for _, o := range c.all {
		if !c.ended.Load() {
			o.Observer.Expire(time.Since(c.epoch))
			o.countStates()
		}
	}
}

// countStates brings the counters that follow a state up to date.
func (o *outsider) countStates() {
	now := map[figure.Counter]int64{figure.UsersReady: 0, figure.ClientPurposesPassed: 0, figure.ClientPurposesFailed: 0}
	if o.Ready() {
		now[figure.UsersReady] = 1
	}
	o.verdicts = o.purposes()
	for _, p := range o.verdicts {
		switch p.Verdict {
		case result.Pass:
			now[figure.ClientPurposesPassed]++
		case result.Fail:
			now[figure.ClientPurposesFailed]++
		}
	}
	for counter, n := range now {
		o.Count(counter, n-o.total.Counters[counter]) // nothing else writes these
	}
}

func (o *outsider) purposes() (purposes []result.Purpose) {
	for _, f := range o.sheet.Findings() {
		p := result.Purpose{Clause: f.Clause, Title: f.Title, Verdict: result.NotExercised, Detail: f.Fault}
		if f.Fault != "" {
			p.Verdict = result.Fail
		} else if f.Exercised > 0 {
			p.Verdict = result.Pass
		}
		purposes = append(purposes, p)
	}
	return purposes
}

// describe makes a result that of the clients. It does nothing on nil.
func (c *clients) describe(r *result.Result) {
	if c == nil {
		return
	}
	r.Server, r.Simulator, r.WorstGroups = c.simulator.address.String(), describeAccount(c.scenario, c.simulator.Account()), nil
	for _, o := range c.all {
		r.Clients = append(r.Clients, result.Client{ID: o.ID, Group: c.scenario.Roster.Groups[o.Group].ID, Purposes: o.verdicts})
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	r.Examples = examples(c.epoch, c.findings)
	for i, o := range c.all {
		r.Clients[i].Figures = brief(&o.total)
	}
	r.Groups = slices.DeleteFunc(r.Groups, func(e result.Entry) bool { return e.Counters[figure.Users.String()] == 0 })
}
