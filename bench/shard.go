package bench

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/mcxload/mcxload/bench/internal/spec"
	"github.com/mcxload/mcxload/bench/result"
)

const (
	latestStart = 24 * time.Hour
	// startLead is the time before a common start in which a run gets ready for it.
	startLead = 5 * leadTime
)

// Shard is share Index of Count, from 1. The shards of a scenario have its
// groups between them, each whole, and result.Merge adds their results up.
type Shard struct{ Index, Count int }

func (o Options) validateSpread() error {
	switch wait := time.Until(o.StartAt); {
	case !o.StartAt.IsZero() && wait < 0:
		return fmt.Errorf("start: %s has passed; it is %s", o.StartAt.UTC().Format(time.RFC3339), time.Now().UTC().Format(time.RFC3339))
	case wait > latestStart:
		return fmt.Errorf("start: %s is more than %v away", o.StartAt.UTC().Format(time.RFC3339), latestStart)
	case o.Workers == nil:
	case o.Shard != Shard{}:
		return errors.New("workers get their shards from the controller; give one or the other")
	case o.Capture != nil:
		return errors.New("workers capture no packets; capture a shard instead")
	case o.Loops != 0 || o.IO != "" && o.IO != "auto":
		return errors.New("loops and io: each worker chooses its own")
	}
	return nil
}

// cut returns the share of the scenario that this process plays, and its name if
// it is not the whole.
func (o Options) cut(s *spec.Scenario) (*spec.Scenario, *result.Shard, error) {
	if o.Shard == (Shard{}) {
		return s, nil, nil
	}
	share, err := s.Share(o.Shard.Index, o.Shard.Count, netip.Prefix{})
	switch {
	case err != nil:
		return nil, nil, err
	case s.FailFast > 0:
		return nil, nil, errors.New("fail_fast: a shard cannot judge the whole run; remove it, or use workers")
	case s.Rekey.Every > 0 && o.StartAt.IsZero() && !s.Server.Simulated():
		return nil, nil, errors.New("rekey: one shard orders the keys for all, so they need a common start")
	}
	shard := nameShard(share, o.Shard, s.Fingerprint(fmt.Sprint(o.Shard.Count, o.StartAt.UTC())))
	shard.Aligned = !o.StartAt.IsZero()
	return share, shard, nil
}

func nameShard(share *spec.Scenario, s Shard, run string) *result.Shard {
	shard := &result.Shard{Index: s.Index, Count: s.Count, Run: run}
	if share.Users.Addresses.IsValid() {
		shard.Addresses = share.Users.Addresses.String()
	}
	return shard
}

// awaitStart returns the common start shortly before it comes, if there is one.
func (r *run) awaitStart(ctx context.Context) (start time.Duration) {
	if r.gate != nil && ctx.Err() == nil {
		r.progress(Waiting)
		r.during(Waiting, func() {
			if at := r.gate(ctx); !at.IsZero() {
				start = r.now() + time.Until(at)
				r.sleepUntil(ctx, start-startLead)
			}
		})
	}
	return start
}

// settleStart puts the start off if the loops could no longer meet it.
func (r *run) settleStart(common time.Duration) time.Duration {
	start := max(common, r.now()+leadTime)
	if r.gate != nil {
		r.lateStart = start - common
	}
	return start
}
