// Package keyring gets a user its tokens and keys as a real client does
// (TS 36.579-1 5.3.2). It waits for HTTP and does public-key work, so none of it
// may run on a loop.
package keyring

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcxload/mcxload/internal/figure"
	"github.com/mcxload/mcxload/internal/heavy"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/service"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// Steps says which parts of the login are made, and with whom.
type Steps struct {
	// Authorisation is signalling.InRegister or InPublish; any other value uploads no CSK.
	Authorisation         string
	Configuration, Groups bool
	// UnwrapEach has every member unwrap a group's key, and not only the first.
	UnwrapEach bool

	ConfigurationServer, GroupServer, GMKSigner, CSKRecipient string // URIs
}

// Config is what all the users of a run share.
type Config struct {
	Steps
	Profile signalling.Profile
	Web     *identity.Client
	// Domain and KeySets, if set, stand in for the KMS.
	Domain  *mikey.Domain
	KeySets map[string][]mikey.KeySet
	// RekeyURL takes the order for new keys.
	RekeyURL string
}

// User is whose keys a Ring holds.
type User struct {
	ID, Name, Password string
	// Token and RefreshToken, if either is set, stand in for the password.
	Token, RefreshToken string
	Service             service.Kind
	// Groups has the selected one first.
	Groups []string
}

// Owner is told what a Ring has done, on any goroutine.
type Owner interface {
	Timed(l figure.Latency, took time.Duration, err error)
	Count(figure.Counter)
	// Failed tells of an error that no request returns.
	Failed(error)
	// UseCSK returns once the key is in use.
	UseCSK(mikey.Key)
	// UseGMK gives a key of the selected group, and when to start talking under it.
	UseGMK(key mikey.Key, activation time.Time)
}

// Ring holds one user's tokens and keys.
type Ring struct {
	config *Config
	user   User
	owner  Owner
	known  *Known
	web    *identity.Session
	self   atomic.Pointer[mikey.Identity]
	life   context.Context

	mu       sync.Mutex
	prepared *signalling.Secure
	renewal  *time.Timer
}

// New returns a ring that has nothing yet. It renews tokens until life ends.
func (c *Config) New(life context.Context, user User, owner Owner, known *Known) *Ring {
	r := &Ring{config: c, user: user, owner: owner, known: known, web: c.Web.Session(user.ID), life: life}
	if user.Token != "" || user.RefreshToken != "" {
		r.web.SetTokens(user.Token, user.RefreshToken)
	}
	return r
}

func (r *Ring) timed(l figure.Latency, step func() error) error {
	from := time.Now()
	err := step()
	r.owner.Timed(l, time.Since(from), err)
	return err
}

// Prepare does all that comes before SIP, for the next Take.
func (r *Ring) Prepare(ctx context.Context) error {
	defer r.web.CloseIdle()
	secure, err := r.prepare(ctx)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.prepared = secure
	return err
}

// Take returns what one login needs, preparing it if that has not been done.
func (r *Ring) Take(ctx context.Context) (secure *signalling.Secure, err error) {
	r.mu.Lock()
	secure, r.prepared = r.prepared, nil
	r.mu.Unlock()
	if secure == nil {
		if secure, err = r.prepare(ctx); err != nil {
			return nil, err
		}
	}
	if secure.Upload != nil {
		r.owner.UseCSK(secure.CSK)
	}
	return secure, nil
}

func (r *Ring) prepare(ctx context.Context) (*signalling.Secure, error) {
	c := r.config
	if r.user.Token == "" && r.user.RefreshToken == "" {
		if err := r.timed(figure.Authentication, func() error { return r.web.Login(ctx, r.user.Name, r.user.Password) }); err != nil {
			return nil, describe(err)
		}
	}
	r.planRenewal()
	self, err := r.provision(ctx)
	if err != nil {
		return nil, describe(err)
	}
	r.self.Store(self)
	secure := &signalling.Secure{
		In: c.Authorisation, Token: r.web.AccessToken, Configure: r.configure, Download: r.download,
		Authorised: func(took time.Duration, err error) { r.owner.Timed(figure.ServiceAuthorisation, took, err) },
	}
	if c.Authorisation == signalling.InRegister || c.Authorisation == signalling.InPublish {
		secure.CSK = mikey.NewKey(mikey.CSK)
		secure.Upload, err = r.Seal(secure.CSK, c.CSKRecipient)
	}
	return secure, err
}

func (r *Ring) provision(ctx context.Context) (self *mikey.Identity, err error) {
	domain := r.config.Domain
	if domain == nil {
		if err := r.timed(figure.KMSInit, func() (err error) {
			domain, err = r.web.InitKMS(ctx)
			return err
		}); err != nil {
			return nil, err
		}
	}
	if r.config.KeySets != nil {
		return mikey.NewIdentity(domain, r.config.KeySets[r.user.ID]...)
	}
	err = r.timed(figure.KeyProvisioning, func() (err error) {
		self, err = r.web.Provision(ctx, domain)
		return err
	})
	return self, err
}

// planRenewal refreshes the access token before it expires, whether it is used or not.
func (r *Ring) planRenewal() {
	const leastPause = 500 * time.Millisecond
	at, renewable := r.web.RenewAt()
	r.Close()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !renewable || r.life.Err() != nil {
		return
	}
	r.renewal = time.AfterFunc(max(time.Until(at), leastPause), func() {
		defer r.web.CloseIdle()
		if err := r.timed(figure.TokenRefresh, func() error {
			_, err := r.web.AccessToken(r.life)
			return err
		}); err == nil {
			r.planRenewal()
		} else if r.life.Err() == nil {
			r.owner.Failed(describe(err))
		}
	})
}

// Close stops the renewal of tokens.
func (r *Ring) Close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.renewal != nil {
		r.renewal.Stop()
	}
}

// Seal returns the I_MESSAGE that gives a key to another party. It needs a login.
func (r *Ring) Seal(key mikey.Key, to string) ([]byte, error) {
	defer heavy.Begin()()
	message, err := r.self.Load().Seal(key, mediaplane.Envelope(&r.config.Profile, r.user.Service, key, to))
	return message, describe(err)
}

// Token returns an access token that is good.
func (r *Ring) Token(ctx context.Context) (string, error) {
	token, err := r.web.AccessToken(ctx)
	return token, describe(err)
}

// OrderRekey asks the server for new keys for all groups.
func (r *Ring) OrderRekey(ctx context.Context) error {
	defer r.web.CloseIdle()
	return describe(r.web.Order(ctx, r.config.RekeyURL))
}
