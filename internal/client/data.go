package client

import (
	"context"
	"time"

	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// dataFleet is what the data users do between their logins and logouts, which are
// like any user's. They have no ports, and their messages never touch a loop. With
// no data users it does nothing.
type dataFleet struct {
	fleet   *dataclient.Fleet
	entries map[int]*dataclient.Entry // by kind
}

func (d *dataFleet) start(config *Config) (err error) {
	if config.Data == nil {
		return nil
	}
	if d.fleet, err = dataclient.New(*config.Data); err != nil {
		return err
	}
	d.entries = map[int]*dataclient.Entry{}
	for i, kind := range config.Kinds {
		if kind.Data != nil && err == nil {
			d.entries[i], err = d.fleet.Add(*kind.Data)
		}
	}
	return err
}

func (d *dataFleet) do(step func(*dataclient.Fleet)) {
	if d.fleet != nil {
		step(d.fleet)
	}
}

// Close frees what the data users hold. The rest belongs to the loops and the SIP stack.
func (f *Fleet) Close() (err error) {
	f.data.do(func(d *dataclient.Fleet) { err = d.Close() })
	return err
}

// wall turns an instant of the loops into one of the data users.
func (f *Fleet) wall(at time.Duration) time.Time { return time.Now().Add(at - f.shards[0].loop.Now()) }

func (f *Fleet) openData(ctx context.Context) {
	f.data.do(func(d *dataclient.Fleet) {
		f.eachGroup(func(g *group) {
			if g.data != nil {
				g.data.Silent.Store(g.timeline == nil)
			}
		})
		d.Open(ctx)
	})
}

func (f *Fleet) beginData(start, from, to time.Duration) {
	f.data.do(func(d *dataclient.Fleet) {
		at := f.wall(start)
		d.Begin(at, at.Add(from-start), at.Add(to-start))
	})
}

func (f *Fleet) cutData(end time.Duration) {
	f.data.do(func(d *dataclient.Fleet) { d.Cut(f.wall(end), f.config.Drain) })
}

func (f *Fleet) releaseData(ctx context.Context, progress func()) {
	f.data.do(func(d *dataclient.Fleet) { d.Release(ctx, progress) })
}

func (f *Fleet) collectData(into *Harvest) {
	f.data.do(func(d *dataclient.Fleet) { d.CollectLateness(&into.Health.SendLateness) })
	for kind, e := range f.data.entries {
		t := &into.Kinds[kind]
		e.Collect(&t.Latency, &t.Counters)
		t.Counters[figure.PacketsUnknown] += f.data.fleet.Strays()
	}
}

// openData makes a user a data user, in place of opening its ports.
func (u *user) openData(m Member) {
	g := u.group
	if g.data == nil {
		g.data = g.fleet.data.entries[g.config.Groups[g.index].Kind].AddGroup(g.id, g.others)
	}
	u.data = g.data.AddUser(u.id, m.Address, dataOwner{ringOwner{u}})
	u.local = u.data.Offer()
}

// openAccount also sends a data user's calls and messages its way.
func (u *user) openAccount(config signalling.AccountConfig) (err error) {
	if u.data != nil {
		config.Data, config.Incoming, config.Modified = u.data, u.data.Incoming, nil
		config.Released = func(s *signalling.Session, why *signalling.Failure) {
			u.data.Released(s)
			u.onReleased(s, why)
		}
	}
	if u.account, err = u.group.config.Stack.NewAccount(config); u.data != nil {
		u.data.Account = u.account
	}
	return err
}

// withdrawData calls then once the user's messages have come.
func (u *user) withdrawData(then func()) {
	u.signal(func(ctx context.Context) error {
		u.data.Withdraw(ctx)
		return nil
	}, func(error, time.Duration) { then() })
}

// dataOwner lends a data user its keyring and its group's figures.
type dataOwner struct{ ringOwner }

func (o dataOwner) SealPCK(pck mikey.Key, to string) ([]byte, error) {
	o.group.known.Add(pck)
	return o.ring.Seal(pck, to)
}

func (o dataOwner) OpenPCK(message []byte) (mikey.Key, error) { return o.openPCK(message) }

func (o dataOwner) Token(ctx context.Context) (string, error) {
	if o.ring == nil {
		return "", nil
	}
	return o.ring.Token(ctx)
}
