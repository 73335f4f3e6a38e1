package spec

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"math/bits"
	"net/netip"
	"strings"

	"github.com/mcxload/mcxload/bench/result"
	"github.com/mcxload/mcxload/internal/dataclient"
	"github.com/mcxload/mcxload/internal/text"
)

// portion places a cut roster in the whole.
type portion struct {
	whole  *Scenario
	index  int
	before int // users of the shards before it
}

// Whole returns the scenario that s was cut from, or s. User.Also counts in its
// groups, and the counts of Entries are its own.
func (s *Scenario) Whole() *Scenario {
	if s.share == nil {
		return s
	}
	return s.share.whole
}

// CheckShards refuses a number of shards that would leave one without a group.
func (s *Scenario) CheckShards(count int) error {
	if count < 1 || count > result.MostShards {
		return fmt.Errorf("%d shards are not between 1 and %d", count, result.MostShards)
	}
	if s.HasOutsiders() {
		return fmt.Errorf("%s has outside clients, which one process has to measure; it cannot be cut into shards", s.Name)
	}
	if groups := len(s.Roster.Groups); count > groups {
		return fmt.Errorf("%s has %s for %d shards, and a group is never split", s.Name, text.Count(groups, "group"), count)
	}
	return nil
}

// Share cuts the roster down to shard index of count, from 1. Groups are dealt in
// turn, so that every entry and every level of load is spread evenly. The users'
// addresses come from own if that is valid, and else from the shard's subnet of
// the scenario's pool.
func (s *Scenario) Share(index, count int, own netip.Prefix) (*Scenario, error) {
	if err := s.CheckShards(count); err != nil {
		return nil, err
	}
	if index < 1 || index > count {
		return nil, fmt.Errorf("there is no shard %d of %d; they count from 1", index, count)
	}
	cut := *s
	cut.Roster, cut.share = Roster{}, &portion{whole: s, index: index}
	for i, g := range s.Roster.Groups {
		if shard := i%count + 1; shard < index {
			cut.share.before += len(g.Members)
		} else if shard == index {
			members := g.Members
			g.Members = nil
			cut.Roster.Groups = append(cut.Roster.Groups, g)
			for _, member := range members {
				cut.Roster.join(len(cut.Roster.Groups)-1, s.Roster.Users[member])
			}
		}
	}
	users := cut.Roster.Users
	cut.Users.LoginRate *= float64(len(users)) / float64(len(s.Roster.Users))
	if !own.IsValid() && s.Users.Addresses.IsValid() {
		own = subnet(s.Users.Addresses, index-1, count)
	}
	if cut.Users.Addresses = own; own.IsValid() {
		if poolSize(own) < len(users) {
			return nil, fmt.Errorf("shard %d of %d has %d users, and its pool %s has %d addresses; widen the pool", index, count, len(users), own, poolSize(own))
		}
		for i, address := 0, own.Addr().Next(); i < len(users); i, address = i+1, address.Next() {
			users[i].Address = address
		}
	}
	return &cut, nil
}

// ParsePool reads a range of addresses as users.addresses does.
func ParsePool(s string) (netip.Prefix, error) { return pool(s) }

// subnet halves the pool until there are count parts, and returns the nth, from
// 0. Each can then be routed to its machine.
func subnet(pool netip.Prefix, n, count int) netip.Prefix {
	address := pool.Addr().AsSlice()
	length := min(pool.Bits()+bits.Len(uint(count-1)), 8*len(address))
	for bit := length - 1; bit >= pool.Bits(); bit, n = bit-1, n>>1 {
		address[bit/8] |= byte(n&1) << (7 - bit%8)
	}
	first, _ := netip.AddrFromSlice(address)
	return netip.PrefixFrom(first, length)
}

// Takes reports whether the nth of some events that are planned over all users
// is this shard's. Each falls to one shard, in proportion to its users.
func (s *Scenario) Takes(n int) bool {
	if s.share == nil {
		return true
	}
	user := int(math.Mod(float64(n)*math.Phi, 1)*float64(len(s.Whole().Roster.Users))) - s.share.before
	return user >= 0 && user < len(s.Roster.Users)
}

// MessagePlan plans a data entry's messages for its first so many groups. A shard
// plans those of the whole entry, and keeps its own.
func (s *Scenario) MessagePlan(entry int) func(groups int) dataclient.Plan {
	e := &s.Entries[entry]
	if s.share == nil {
		return e.Data.Messages.Plan
	}
	return func(groups int) dataclient.Plan {
		own := ownMessages{e.Data.Messages.Plan(e.Count), map[int]int{}}
		for _, g := range s.Roster.Groups {
			if n := len(own.places); g.Entry == entry && n < groups {
				own.places[g.Ordinal] = n
			}
		}
		return own
	}
}

type ownMessages struct {
	whole  dataclient.Plan
	places map[int]int // among the shard's groups, by ordinal
}

func (p ownMessages) Next() (step dataclient.Step, ok bool) {
	for step, ok = p.whole.Next(); ok; step, ok = p.whole.Next() {
		if place, own := p.places[step.Group]; own {
			step.Group = place
			break
		}
	}
	return step, ok
}

// OrdersKeys reports whether this shard is the one to ask its server for new keys.
func (s *Scenario) OrdersKeys() bool {
	return s.share == nil || s.share.index == 1 || s.Server.Simulated()
}

// hostKeys may differ among the shards of one run.
var hostKeys = []string{"generator", "simulator", "server.address", "server.proxy", "server.tls", "users.addresses", "users.local_address", "users.file"}

// Fingerprint is the same for the shards of one scenario with the same salt.
func (s *Scenario) Fingerprint(salt string) string {
	settings := s.JSON
	for _, key := range hostKeys {
		settings = without(settings, key)
	}
	sum, roster := sha256.New(), &s.Whole().Roster
	fmt.Fprintln(sum, salt, string(settings))
	for _, u := range roster.Users {
		fmt.Fprintln(sum, u.ID, roster.Groups[u.Group].ID)
	}
	return hex.EncodeToString(sum.Sum(nil)[:8])
}

func without(object json.RawMessage, path string) json.RawMessage {
	var fields map[string]json.RawMessage
	key, rest, nested := strings.Cut(path, ".")
	if json.Unmarshal(object, &fields) != nil || fields[key] == nil {
		return object
	}
	if nested {
		fields[key] = without(fields[key], rest)
	} else {
		delete(fields, key)
	}
	object, _ = json.Marshal(fields) // it was JSON a moment ago
	return object
}
