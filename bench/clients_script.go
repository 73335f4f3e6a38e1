package bench

import (
	"context"
	"errors"
	"sync"

	"github.com/mcxload/mcxload/floor"
	"github.com/mcxload/mcxload/internal/conformance"
	"github.com/mcxload/mcxload/internal/server"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/wait"
)

// test takes all voice clients through a script at once.
func (c *clients) test(ctx context.Context, script func(context.Context, *outsider)) {
	var scripts sync.WaitGroup
	for _, o := range c.all {
		if o.sheet != nil {
			scripts.Go(func() { script(ctx, o) })
		}
	}
	scripts.Wait()
}

// prompt asks the user to do something, and reports whether it was done in time.
func (c *clients) prompt(ctx context.Context, o *outsider, action string, done func(context.Context) bool) bool {
	ctx, cancel := context.WithTimeout(ctx, c.scenario.Clients.StepWait)
	defer cancel()
	if c.say("%s: %s", o.ID, action); done(ctx) {
		return true
	}
	c.say("%s: not done; going on", o.ID)
	return false
}

// testSession follows table 5.4.3.2-1.
func (c *clients) testSession(ctx context.Context, o *outsider) {
	user := func(action string, p conformance.Purpose, times int) bool {
		return c.prompt(ctx, o, action, func(ctx context.Context) bool { return o.sheet.Await(ctx, p, times) })
	}
	ours := func(p conformance.Purpose, step func(context.Context) error) {
		wait.For(ctx, server.Settling) // lest it cross the client's last ACK
		if f, failed := errors.AsType[*signalling.Failure](step(ctx)); failed && ctx.Err() == nil {
			o.sheet.Fail(p, f.Cause)
		}
	}
	c.say("%s: log in, and set up a pre-established session", o.ID)
	first, cancel := context.WithTimeout(ctx, c.scenario.Clients.Wait)
	defer cancel()
	if !o.sheet.Await(first, conformance.Establish, 1) {
		return
	}
	user("modify the session", conformance.Modify, 1)
	for _, method := range [...]string{signalling.RefreshUpdate, signalling.RefreshInvite} {
		ours(conformance.AcceptModify, func(ctx context.Context) error { return o.ModifySession(ctx, method) })
	}
	if user("release the session", conformance.Release, 1) {
		user("set up a session again", conformance.Establish, 2)
	}
	ours(conformance.AcceptRelease, o.ReleaseSession)
	c.say("%s: the session test is over; set up a session for the calls", o.ID)
}

// testFloor follows TS 36.579-1 5.3A.11 to 5.3A.16.
func (c *clients) testFloor(ctx context.Context, o *outsider) {
	var queueing bool
	if !c.prompt(ctx, o, "be in a call of your group", func(ctx context.Context) bool {
		return wait.Until(ctx, func() (in bool) {
			in, queueing = o.InCall()
			return in
		})
	}) {
		return
	}
	defer o.EndExchanges()
	step := func(action string, await, answer floor.Type) bool {
		return c.prompt(ctx, o, action, func(ctx context.Context) bool { return o.Exchange(ctx, await, answer) })
	}
	const press, release = "press and hold the talk button", "let go of the talk button"
	for _, answer := range [...]floor.Type{floor.FloorIdle, floor.FloorTaken} {
		if !step(press, floor.FloorRequest, floor.FloorGranted) || !step(release, floor.FloorRelease, answer) {
			return
		}
	}
	if step("press the talk button, and see that it is denied", floor.FloorRequest, floor.FloorDeny) && queueing &&
		step(press+", and see that it is queued", floor.FloorRequest, floor.FloorQueuePositionInfo) {
		step("ask for your place in the queue", floor.FloorQueuePositionRequest, floor.FloorQueuePositionInfo)
		step(release, floor.FloorRelease, floor.FloorTaken)
	}
}
