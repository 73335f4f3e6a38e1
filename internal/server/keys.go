package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/mcxload/mcxload/internal/heavy"
	"github.com/mcxload/mcxload/internal/identity"
	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/mikey"
)

const (
	// RekeyPath takes a POST that changes every GMK, and with ?csk=1 every CSK.
	RekeyPath = "/rekey"

	keysKept     = 8 // of a group: a burst may go on under an old one
	rekeysQueued = 4
	// A new GMK comes into use after this long, so that every member has it by then.
	activationLead, leadPerUser = time.Second, 15 * time.Millisecond
)

// KeyConfig makes the server an identity, key, configuration and group server too.
type KeyConfig struct {
	Identity identity.ServerConfig // without Users
	// Tokens has, by user, an access token that is always good.
	Tokens map[string]string
	// CSKRecipient and GMKSigner are the URIs under which it has keys.
	CSKRecipient, GMKSigner string
}

// keyService is the signalling.KeyService. It runs off the loops.
type keyService struct {
	*Server
	web          *identity.Server
	self, signer *mikey.Identity
	orders       chan bool // whether CSKs change too

	mu   sync.Mutex
	gmks map[string][]groupKey // by group, the newest last
}

type groupKey struct {
	mikey.Key
	activation time.Time
}

func newKeyService(s *Server) (k *keyService, err error) {
	c := s.config.Keys
	k = &keyService{Server: s, orders: make(chan bool, rekeysQueued), gmks: map[string][]groupKey{}}
	accounts := c.Identity
	for _, id := range s.config.Users {
		account := identity.User{URI: id.ID, Name: id.PrivateID, Password: id.Password, Token: c.Tokens[id.ID]}
		for _, g := range s.byID[id.ID].groups {
			if !g.Private {
				account.Groups = append(account.Groups, g.ID)
			}
		}
		accounts.Users = append(accounts.Users, account)
	}
	if k.web, err = identity.NewServer(accounts); err != nil {
		return nil, err
	}
	if k.self, err = k.web.Identity(c.CSKRecipient); err != nil {
		return nil, err
	}
	k.self.Precompute()
	k.signer, err = k.web.Identity(c.GMKSigner)
	k.changeGMKs(time.Time{})
	k.web.Handle("POST "+RekeyPath, k.takeOrder)
	return k, err
}

func (k *keyService) CheckToken(user, token string) error {
	owner, err := k.web.Authorize(token)
	if err == nil && owner != user {
		err = errors.New("the token is another user's")
	}
	return err
}

func (k *keyService) OpenCSK(user string, message []byte) (mikey.Key, error) {
	m, err := mikey.Parse(message)
	if err != nil {
		return mikey.Key{}, err
	}
	if m.Purpose() != mikey.CSK {
		return mikey.Key{}, fmt.Errorf("it has a %v, not a CSK", m.Purpose())
	}
	defer heavy.Begin()()
	csk, _, err := k.self.Open(m, user)
	return csk, err
}

func (k *keyService) NewCSK(user string) (mikey.Key, []byte, error) {
	csk := mikey.NewKey(mikey.CSK)
	defer heavy.Begin()()
	message, err := k.self.Seal(csk, mediaplane.Envelope(&k.config.Profile, k.byID[user].Service, csk, user))
	return csk, message, err
}

func (k *keyService) ExpectCSK(user string, csk *mikey.Key) {
	u, keys := k.byID[user], mediaplane.ControlKeys(k.byID[user].Service, csk)
	u.shard.loop.Do(func() { u.expect(keys) })
	if k.data.Serves(user) {
		k.data.ExpectCSK(user, csk)
	}
}

// UseCSK falls back on the static key, for a client that uploads none.
func (k *keyService) UseCSK(user string, csk *mikey.Key) {
	if csk == nil {
		csk = k.config.CSK
	}
	if k.data.Serves(user) {
		k.data.UseCSK(user, csk)
	}
	u, keys := k.byID[user], mediaplane.ControlKeys(k.byID[user].Service, csk)
	u.shard.loop.Do(func() {
		u.expect(keys)
		u.sealer.SetKeys(keys)
	})
}

func (k *keyService) Documents(user string, selectors []string) ([]body.Diff, error) {
	diffs := []body.Diff{{Root: k.xcapRoot()}}
	for _, selector := range selectors {
		group := body.KeysGroup(selector)
		if group != "" {
			selector = identity.GroupSelector(group)
		}
		selector = strings.TrimPrefix(selector, k.xcapRoot())
		document, err := k.web.Document(user, selector)
		switch {
		case errors.Is(err, identity.ErrRefused):
			return nil, &signalling.Refusal{Status: 403, Warning: err.Error()}
		case err != nil:
			return nil, &signalling.Refusal{Status: 404, Warning: err.Error()}
		case group != "":
			diffs = append(diffs, k.sealGMKs(user, group, keysKept))
		default:
			diffs[0].Documents = append(diffs[0].Documents, body.DocumentVersion{Selector: selector, ETag: document.ETag})
		}
	}
	if len(diffs[0].Documents) == 0 {
		return diffs[1:], nil
	}
	return diffs, nil
}

func (k *keyService) xcapRoot() string {
	return identity.EndpointsAt(k.WebAddr().String()).GroupRoot + "/"
}

// sealGMKs addresses so many of a group's latest keys to a member.
func (k *keyService) sealGMKs(user, group string, latest int) body.Diff {
	k.mu.Lock()
	keys := k.gmks[group]
	k.mu.Unlock()
	diff := body.Diff{Root: k.xcapRoot()}
	for _, key := range keys[max(0, len(keys)-latest):] {
		e := mediaplane.Envelope(&k.config.Profile, k.byID[user].Service, key.Key, user)
		e.Parameters = &mikey.Parameters{Activation: key.activation, Groups: []string{group}, Bare: k.config.Profile.MIKEYBare}
		if message, err := k.sealGMK(key.Key, e); err == nil { // else our own keys have expired, and the member times out
			diff.Keys = append(diff.Keys, body.GroupKey{Group: group, Message: message})
		}
	}
	return diff
}

// changeGMKs also forgets the keys that no burst can still be using.
func (k *keyService) changeGMKs(activation time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, g := range k.config.Groups {
		keys := slices.Clone(k.gmks[g.ID])
		for len(keys) >= keysKept || len(keys) > 1 && time.Since(keys[1].activation) > k.config.TalkLimit+activationLead {
			keys = keys[1:]
		}
		k.gmks[g.ID] = append(keys, groupKey{mikey.NewKey(mikey.GMK), activation})
	}
}

func (k *keyService) takeOrder(w http.ResponseWriter, r *http.Request) {
	select {
	case k.orders <- r.FormValue("csk") != "":
		w.WriteHeader(http.StatusAccepted)
	default:
		http.Error(w, "earlier orders are still being carried out", http.StatusTooManyRequests)
	}
}

func (k *keyService) carryOutOrders(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case withCSK := <-k.orders:
			lead := activationLead + time.Duration(len(k.config.Users))*leadPerUser
			k.changeGMKs(time.Now().Add(lead + time.Second).Truncate(time.Second)) // the message has whole seconds
			k.eachUser(ctx, func(user string) {
				k.SIP().NotifyKeys(user, func(group string) body.Diff { return k.sealGMKs(user, group, 1) })
			})
			if withCSK {
				k.eachUser(ctx, func(user string) { _ = k.SIP().DownloadCSK(ctx, user) }) // one that refuses keeps its key
			}
		}
	}
}

func (k *keyService) eachUser(ctx context.Context, work func(user string)) {
	const perCore = 8 // enough to cover the wait for answers
	var workers sync.WaitGroup
	slots := make(chan struct{}, perCore*runtime.NumCPU())
	for i := 0; i < len(k.config.Users) && ctx.Err() == nil; i++ {
		slots <- struct{}{}
		workers.Go(func() {
			work(k.config.Users[i].ID)
			<-slots
		})
	}
	workers.Wait()
}
