package parcel_test

import (
	"bytes"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/internal/parcel"
	"github.com/mcxload/mcxload/internal/signalling/body"
	"github.com/mcxload/mcxload/msrp"
)

var (
	groupKeys = parcel.Keys{Signalling: mcdata.NewKey(0x20000001, [16]byte{1}), Payload: mcdata.NewKey(2, [16]byte{2})}
	epoch     = time.Unix(1e9, 0)
)

func TestMain(m *testing.M) {
	must(0, errors.Join(flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")))
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func collect(l *parcel.Ledger) *parcel.Tally {
	var sum parcel.Tally
	l.GiveUp()
	l.Collect(epoch, &sum)
	return &sum
}

func readAll(s msrp.Source) []byte { return must(io.ReadAll(io.NewSectionReader(s, 0, s.Size()))) }

func TestTheLedgerTellsEachFateApart(t *testing.T) {
	var l parcel.Ledger
	content := parcel.Text(1, 50)
	id := must(l.Sent(parcel.Send{
		Content: content, From: 0, To: []int{4, 3, 2, 1, 0}, Want: mcdata.WantDelivery, Planned: epoch, Patience: time.Second, Measured: true,
	}))
	sds := must(parcel.SDS(id, id, mcdata.WantDelivery, content))
	acknowledgement, _ := sds.Acknowledgement()
	arrive := func(user int, after time.Duration, p parcel.Parcel) {
		must(l.Arrived(user, epoch.Add(after), must(p.Parts(groupKeys)), groupKeys))
	}
	arrive(1, time.Millisecond, sds)
	arrive(1, time.Millisecond, sds)
	arrive(2, time.Millisecond, must(parcel.SDS(id, id, 0, parcel.Text(2, 50))))
	arrive(0, time.Millisecond, sds)
	arrive(9, time.Millisecond, sds)
	arrive(1, time.Millisecond, must(parcel.SDS(id, parcel.NewID(), 0, content)))
	arrive(0, time.Millisecond, acknowledgement)
	arrive(3, 2*time.Second, sds)
	got := collect(&l)
	want := parcel.Counts{Sent: 1, Expected: 4, Delivered: 1, Lost: 2, Corrupt: 1, Duplicated: 1, Late: 1, Unexpected: 3, OctetsSent: 50, OctetsDelivered: 50}
	if got.Counts != want || got.SDS.Unanswered != 3 || got.Notification.Unanswered != 3 {
		t.Errorf("%+v; unanswered: %d and %d notifications", got.Counts, got.SDS.Unanswered, got.Notification.Unanswered)
	}
	if again := collect(&l); again.Counts != (parcel.Counts{}) {
		t.Errorf("collected twice: %+v", again.Counts)
	}
}

func TestAMessageIsKnownForAMinuteAfterItsPatience(t *testing.T) {
	var l parcel.Ledger
	id := must(l.Sent(parcel.Send{To: []int{1}, Absent: []int{2}, Planned: epoch, Patience: time.Second}))
	if l.Expire(epoch.Add(time.Minute)); !l.Excuses(id, 2) {
		t.Error("forgotten too soon")
	}
	if l.Expire(epoch.Add(62 * time.Second)); l.Excuses(id, 2) {
		t.Error("never forgotten")
	}
}

func TestAFullLedgerRefusesUntilMessagesAreGivenUp(t *testing.T) {
	var l parcel.Ledger
	send := parcel.Send{To: make([]int, 1<<20), From: 1, Planned: epoch}
	for range 63 {
		must(l.Sent(send))
	}
	if _, err := l.Sent(send); err == nil {
		t.Fatal("no limit")
	}
	var sum parcel.Tally
	l.Collect(epoch.Add(1), &sum)
	if _, err := l.Sent(send); err != nil || sum.SDS.Unanswered != 0 {
		t.Errorf("%v; %d unmeasured messages were counted", err, sum.SDS.Unanswered)
	}
}

func TestAFileIsIntactOnlyIfEveryOctetIs(t *testing.T) {
	path := filepath.Join(t.TempDir(), "own")
	if err := os.WriteFile(path, readAll(parcel.Binary(7, 70_000)), 0o600); err != nil {
		t.Fatal(err)
	}
	own := must(parcel.OpenFile(path))
	defer func() { _ = own.Close() }()
	rapid.Check(t, func(t *rapid.T) {
		content := rapid.SampledFrom([]parcel.Content{own, parcel.Binary(1, 1), parcel.Binary(2, 32664), parcel.Text(3, 50_000)}).Draw(t, "content")
		key := rapid.SampledFrom([]*mcdata.Key{nil, groupKeys.Payload}).Draw(t, "key")
		wire := readAll(content.Sealed(key))
		fault := rapid.SampledFrom([]string{"none", "changed", "short", "long"}).Draw(t, "fault")
		switch at := rapid.IntRange(0, len(wire)-1).Draw(t, "at"); fault {
		case "changed":
			if framing := at % (16 << 10); key != nil && (framing == 32 || framing == 35) {
				at++ // the IEI and content type are not authenticated
			}
			wire[at] ^= 1
		case "short":
			wire = wire[:at]
		case "long":
			wire = append(wire, 0)
		}
		var l parcel.Ledger
		r := l.Receive(must(l.Sent(parcel.Send{Content: content, File: true, To: []int{1}, Planned: epoch})), 1, key)
		for rest, size := bytes.NewBuffer(wire), rapid.IntRange(100, 80_000).Draw(t, "read"); rest.Len() > 0; {
			must(r.Write(rest.Next(size)))
		}
		if intact := r.Finish(epoch); intact != (fault == "none") {
			t.Fatalf("intact: %v", intact)
		}
	})
}

func TestTheServerProtectsSignallingAnewAndLeavesThePayload(t *testing.T) {
	sds := must(parcel.SDS(parcel.NewID(), parcel.NewID(), 0, parcel.Text(1, mcdata.MaxPayload)))
	theirs := parcel.Keys{Signalling: mcdata.NewKey(0x20000002, [16]byte{3}), Payload: groupKeys.Payload}
	parts := must(must(parcel.Intercept(must(sds.Parts(groupKeys)), groupKeys.Signalling)).Parts(theirs.Signalling))
	if got := must(parcel.Read(parts, theirs)); got.ID != sds.ID || !bytes.Equal(got.Data[0].Data, sds.Data[0].Data) {
		t.Error("the parcel changed")
	}
	if _, err := parcel.Read(parts, groupKeys); err == nil {
		t.Error("read under the sender's key")
	}
	if _, err := parcel.Read(must(sds.Parts(parcel.Keys{})), groupKeys); err == nil {
		t.Error("a clear parcel passed for a protected one")
	}
}

func TestAFileRequestCarriesItsURL(t *testing.T) {
	file := mcdata.File{Name: "a b", Size: 3}
	got := must(parcel.Read(must(parcel.FileRequest(parcel.NewID(), parcel.NewID(), file, "http://127.0.0.1/x").Parts(groupKeys)), groupKeys))
	n, wanted := got.Acknowledgement()
	if got.URL() != "http://127.0.0.1/x" || must(mcdata.ParseFile(string(got.Metadata))) != file ||
		!wanted || n.Type != mcdata.FDNotification || n.Disposition != mcdata.FileCompleted || n.ID != got.ID {
		t.Errorf("%+v is answered by %+v", got, n)
	}
}

func FuzzArrived(f *testing.F) {
	parts := must(must(parcel.SDS(mcdata.ID{}, mcdata.ID{1}, 0, parcel.Text(1, 9))).Parts(parcel.Keys{}))
	f.Add(parts[0].Data, parts[1].Data)
	f.Fuzz(func(t *testing.T, signalling, payload []byte) {
		var l parcel.Ledger
		must(l.Sent(parcel.Send{To: []int{1}, Measured: true}))
		_, _ = l.Arrived(1, epoch, body.Parts{{Type: mcdata.MediaSignalling, Data: signalling}, {Type: mcdata.MediaPayload, Data: payload}}, parcel.Keys{})
		if collect(&l).Delivered != 0 {
			t.Error("what was never sent was delivered")
		}
	})
}
