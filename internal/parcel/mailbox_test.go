package parcel_test

import (
	"sync"
	"testing"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/msrpnet"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/msrp"
)

// joiner returns a function that connects two mailboxes and waits for the binding.
func joiner(t testing.TB) func(from, to *parcel.Mailbox) *msrpnet.Session {
	endpoint := func() *msrpnet.Endpoint {
		e := must(msrpnet.New(msrpnet.Config{MSRP: msrp.Config{Handle: parcel.Handling}}))
		t.Cleanup(func() { _ = e.Close() })
		return e
	}
	active, passive := endpoint(), endpoint()
	address := must(passive.Listen("127.0.0.1:0", nil))
	return func(from, to *parcel.Mailbox) *msrpnet.Session {
		near, far, bound := msrpnet.NewURI("127.0.0.1:9", false), msrpnet.NewURI(address, false), make(chan struct{})
		from.OnBound = sync.OnceFunc(func() { close(bound) })
		must(passive.Expect(far, near, to))
		s := must(active.Expect(near, "", from))
		if err := s.Activate(far, msrpnet.Route{}); err != nil {
			t.Fatal(err)
		}
		<-bound
		return s
	}
}

func TestAMailboxNotifiesAndTakesAnAnnouncedFile(t *testing.T) {
	var l parcel.Ledger
	done := make(chan struct{}, 5) // three sends, a notification and a file
	sender := &parcel.Mailbox{
		Ledger: &l, Keys: groupKeys,
		OnSent:   func(error) { done <- struct{}{} },
		OnParcel: func(parcel.Parcel, error) { done <- struct{}{} },
	}
	s := joiner(t)(sender, &parcel.Mailbox{Ledger: &l, User: 1, Keys: groupKeys, OnFile: func(bool) { done <- struct{}{} }})
	const both = mcdata.WantDelivery | mcdata.WantRead
	text, file := parcel.Text(1, 10), parcel.Binary(2, 20_000)
	id := must(l.Sent(parcel.Send{Content: text, To: []int{1}, Want: both, Planned: time.Now(), Patience: time.Minute, Measured: true}))
	must(0, sender.Send(s, must(parcel.SDS(id, id, both, text)), true))
	id = must(l.Sent(parcel.Send{Content: file, File: true, To: []int{1}, Planned: time.Now(), Patience: time.Minute, Measured: true}))
	must(0, sender.Send(s, parcel.FileRequest(id, id, mcdata.File{}, ""), false))
	must(0, sender.SendFile(s, file, true))
	for range cap(done) {
		select {
		case <-done:
		case <-time.After(20 * time.Second):
			t.Fatalf("%+v", collect(&l).Counts)
		}
	}
	got := collect(&l)
	if want := (parcel.Counts{Sent: 2, Expected: 2, Delivered: 2, OctetsSent: 20_010, OctetsDelivered: 20_010}); got.Counts != want ||
		got.Notification.Count() != 2 || got.Notification.Unanswered != 0 || got.Response.Count() != 3 {
		t.Errorf("%+v; %d notifications, %d responses", got.Counts, got.Notification.Count(), got.Response.Count())
	}
}
