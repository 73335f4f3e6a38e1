package keyring

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/mikey"
)

// notifyPatience is how long the documents and the key may take after the SUBSCRIBE.
const notifyPatience = 15 * time.Second

type subscribe = func(signalling.Documents) *signalling.Failure

func (r *Ring) configure(ctx context.Context, subscribe subscribe) *signalling.Failure {
	defer r.web.CloseIdle()
	c := r.config
	var err error
	if c.Configuration {
		d := signalling.Documents{Step: signalling.StepConfiguration, Server: c.ConfigurationServer, Selectors: identity.ConfigSelectors(r.user.Service, r.user.ID)}
		err = r.timed(figure.Configuration, func() error { return r.follow(ctx, subscribe, d) })
	}
	if err == nil && c.Groups && len(r.user.Groups) > 0 {
		d := signalling.Documents{Step: signalling.StepGroups, Server: c.GroupServer}
		for _, group := range r.user.Groups {
			d.Selectors = append(d.Selectors, identity.GroupSelector(group), body.KeysSelector(group))
		}
		err = r.timed(figure.GroupConfiguration, func() error { return r.follow(ctx, subscribe, d) })
	}
	if err == nil {
		return nil
	}
	return failure(err)
}

// follower acts on the NOTIFYs of one subscription.
type follower struct {
	*Ring
	mu                       sync.Mutex
	needsDocuments, needsKey bool
	outcome                  chan error // nil once the login has had it
}

// follow subscribes, and returns once it has fetched the documents and has the
// selected group's key.
func (r *Ring) follow(ctx context.Context, subscribe subscribe, d signalling.Documents) error {
	outcome := make(chan error, 1)
	f := &follower{Ring: r, needsDocuments: true, needsKey: d.Step == signalling.StepGroups, outcome: outcome}
	d.Changed = f.changed
	if failure := subscribe(d); failure != nil {
		return failure
	}
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(notifyPatience):
		return &signalling.Failure{Step: d.Step, Cause: "NOTIFY timeout", Err: errors.New("the documents or the group's key did not come")}
	}
}

func (f *follower) changed(diff body.Diff, err error) {
	for _, document := range diff.Documents {
		if err == nil {
			_, err = f.web.Fetch(f.life, document.Selector)
		}
	}
	keyed := false
	if err == nil {
		keyed, err = f.takeKeys(diff.Keys)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.needsDocuments, f.needsKey = f.needsDocuments && len(diff.Documents) == 0, f.needsKey && !keyed
	switch {
	case f.outcome != nil && (err != nil || !f.needsDocuments && !f.needsKey):
		f.outcome <- err
		f.outcome = nil
	case err != nil && f.life.Err() == nil:
		f.owner.Failed(describe(err))
	}
}

// takeKeys reports whether the selected group has a key that may be used.
func (r *Ring) takeKeys(keys []body.GroupKey) (keyed bool, err error) {
	var usable []knownKey
	for _, sealed := range keys {
		if len(r.user.Groups) == 0 || cmp.Or(sealed.Group, r.user.Groups[0]) != r.user.Groups[0] {
			if err := r.verify(sealed.Message); err != nil {
				return false, err
			}
			continue
		}
		key, err := r.open(sealed.Message, mikey.GMK, r.config.GMKSigner)
		if err != nil {
			return false, err
		}
		key.parameters = cmp.Or(key.parameters, &mikey.Parameters{})
		if p := key.parameters; !p.Revoked && (p.Expiry.IsZero() || time.Now().Before(p.Expiry)) {
			usable = append(usable, key)
		}
	}
	slices.SortStableFunc(usable, func(a, b knownKey) int { return a.parameters.Activation.Compare(b.parameters.Activation) })
	for _, key := range usable {
		r.owner.UseGMK(key.Key, key.parameters.Activation)
	}
	return len(usable) > 0, nil
}
