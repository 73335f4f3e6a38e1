package dataclient

import (
	"slices"
	"sync"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling"
	"github.com/mcxload/mcxload/mikey"
)

// keysKept is how many CSKs, and how many GMKs, a message on its way may be behind.
const keysKept = 16

// Keys are a user's CSKs and GMKs. They outlast its logins, as messages do.
type Keys struct {
	mu         sync.Mutex
	static     parcel.Keys
	csks, gmks []heldKey     // in the order in which they came
	all        []*mcdata.Key // replaced at each change, never edited
}

type heldKey struct {
	*mcdata.Key
	id         uint32
	activation time.Time
}

// UseCSK protects signalling under a key from now on.
func (k *Keys) UseCSK(csk mikey.Key) { k.add(&k.csks, csk, time.Time{}) }

// UseGMK accepts payloads under a key, and sends under it from an instant on.
func (k *Keys) UseGMK(gmk mikey.Key, activation time.Time) { k.add(&k.gmks, gmk, activation) }

func (k *Keys) add(to *[]heldKey, key mikey.Key, activation time.Time) {
	k.mu.Lock()
	defer k.mu.Unlock()
	*to = slices.DeleteFunc(*to, func(h heldKey) bool { return h.id == key.ID })
	*to = append((*to)[max(0, len(*to)-keysKept+1):], heldKey{parcel.NewKey(&key), key.ID, activation})
	k.all = []*mcdata.Key{k.static.Signalling, k.static.Payload}
	for _, h := range slices.Concat(k.csks, k.gmks) {
		k.all = append(k.all, h.Key)
	}
}

// Current implements parcel.KeySource. The latest key to come that is active is
// used, as a server that has restarted knows nothing of earlier activations.
func (k *Keys) Current() parcel.Keys {
	k.mu.Lock()
	defer k.mu.Unlock()
	latest := func(held []heldKey, otherwise *mcdata.Key) *mcdata.Key {
		for _, h := range slices.Backward(held) {
			if h.activation.IsZero() || time.Until(h.activation) <= 0 {
				return h.Key
			}
		}
		return otherwise
	}
	return parcel.Keys{Signalling: latest(k.csks, k.static.Signalling), Payload: latest(k.gmks, k.static.Payload), Others: k.all}
}

// privateKeys are a user's keys within a one-to-one message or call.
type privateKeys struct {
	*Keys
	pck *mcdata.Key
}

func (k privateKeys) Current() parcel.Keys {
	keys := k.Keys.Current()
	keys.Payload = k.pck
	return keys
}

// address completes a call or message of the user's, and returns its keys.
func (u *User) address(call *signalling.Call) (parcel.KeySource, error) {
	g := u.group
	if !g.Private {
		call.Target = g.id
		return &u.Keys, nil
	}
	if call.Type, call.Target = signalling.Private, g.users[0].id; u == g.users[0] {
		call.Target = g.users[1].id
	}
	if !g.fleet.config.PCKs {
		return &u.Keys, nil
	}
	pck := mikey.NewKey(mikey.PCK)
	message, err := u.owner.SealPCK(pck, call.Target)
	call.KeyMessage = string(message)
	return privateKeys{&u.Keys, parcel.NewKey(&pck)}, err
}

// keysOf returns the keys of a call or message that has come.
func (u *User) keysOf(call signalling.Call) (parcel.KeySource, error) {
	if g := u.group; !g.Private || !g.fleet.config.PCKs {
		return &u.Keys, nil
	}
	pck, err := u.owner.OpenPCK([]byte(call.KeyMessage))
	if err != nil {
		u.fail(err)
		return nil, signalling.ErrKeyMessage
	}
	return privateKeys{&u.Keys, parcel.NewKey(&pck)}, nil
}
