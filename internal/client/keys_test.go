package client

import (
	"testing"

	"github.com/mcxload/mcxload/internal/mediaplane"
	"github.com/mcxload/mcxload/mikey"
)

func TestAListenerWithoutTheKeyCannotHear(t *testing.T) {
	old, fresh := mikey.NewKey(mikey.GMK), mikey.NewKey(mikey.GMK)
	g := &group{kind: &Kind{}}
	talker, behind := &user{group: g}, &user{group: g}
	g.users, talker.holds, behind.holds = []*user{talker, behind}, []uint32{old.ID, fresh.ID}, []uint32{old.ID}
	talker.source.Keys = mediaplane.GroupKeys(g.kind.Service, &fresh, "sip:a@x")
	packet := append(append(append([]byte{0x80}, make([]byte, 60)...), talker.source.Keys.MKI...), 0, 0, 0, 0)
	if g.markKeyless(talker); talker.keyless || !behind.keyless || !behind.lacksKeyFor(packet) {
		t.Error("the listener that lacks the key was not found")
	}
	if behind.hold(fresh.ID); behind.lacksKeyFor(packet) {
		t.Error("a key that comes in mid-burst is not used")
	}
}
