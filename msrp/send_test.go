package msrp

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func text(body string) Message {
	return Message{ContentType: "text/plain", Body: strings.NewReader(body)}
}

func pair(config Config) (a, b *end) { return newEnd(config, alice, bob), newEnd(config, bob, alice) }

func (e *end) send(messages ...Message) {
	for _, m := range messages {
		must(0, e.session.Send(m))
	}
}

func exchange(a, b *end) {
	for {
		there := a.write()
		must(0, b.read(there))
		back := b.write()
		must(0, a.read(back))
		if there+back == "" {
			return
		}
	}
}

func TestWhatIsSentArrivesWhateverTheChunksAndReports(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, b := pair(Config{ChunkSize: rapid.IntRange(1, 60).Draw(t, "chunk"), Window: rapid.IntRange(1, 500).Draw(t, "window")})
		want := rapid.SliceOfN(rapid.StringN(0, 60, -1), 1, 2*maxInterleaved).Draw(t, "bodies")
		for _, body := range want {
			m := text(body)
			m.SuccessReport, m.FailureReport = rapid.Bool().Draw(t, "success"), FailureReport(rapid.IntRange(0, 2).Draw(t, "failure"))
			a.send(m)
		}
		exchange(a, b)
		a.Expire(epoch.Add(time.Hour))
		got := slices.Sorted(slices.Values(b.delivered()))
		if slices.Sort(want); !slices.Equal(got, want) || len(a.of(Sent)) != len(want) || len(a.of(Failed))+a.unanswered+a.interleaved+len(a.transactions) != 0 {
			t.Fatalf("%q came; %d were confirmed", got, len(a.of(Sent)))
		}
	})
}

func TestTheBindingSENDIsAsInTS36579(t *testing.T) {
	a, b := pair(Config{})
	a.random = func() uint64 { return 0 }
	a.session.Bind()
	const id = "0000000000000"
	got := a.write()
	must(0, b.read(got))
	answer := b.write()
	must(0, a.read(answer))
	if got != "MSRP "+id+" SEND\r\n"+paths+"Message-ID: "+id+"\r\nByte-Range: 1-0/0\r\n-------"+id+"$\r\n" ||
		answer != "MSRP "+id+" 200 OK\r\nTo-Path: "+alice+"\r\nFrom-Path: "+bob+"\r\n-------"+id+"$\r\n" || len(a.of(Bound)) != 1 {
		t.Errorf("%q was answered %q", got, answer)
	}
}

func TestAnEndLineInTheBodyGetsAnotherTransaction(t *testing.T) {
	for pad := range 40 {
		a, b := pair(Config{})
		var n uint64
		a.random = func() uint64 { n++; return n }
		body := strings.Repeat("x", pad) + "\r\n-------2000000000000$\r\n"
		a.send(text(body))
		if exchange(a, b); !slices.Equal(b.delivered(), []string{body}) || n != 3 {
			t.Errorf("%q came after %d identifiers", b.delivered(), n)
		}
	}
}

func TestAShortMessageOvertakesAHeldFile(t *testing.T) {
	a, b := pair(Config{ChunkSize: 100, Window: 300, Handle: func(_ string, size int64) Handling {
		if size > 100 {
			return Stream
		}
		return Buffer
	}})
	file := strings.Repeat("f", 10_000)
	b.session.Hold(true)
	a.send(text(file))
	exchange(a, b)
	a.send(text("short"))
	if exchange(a, b); !slices.Equal(b.delivered(), []string{"short"}) || len(b.of(Piece)) != 3 || len(a.of(Sent)) != 1 {
		t.Fatalf("%.20q came, and %d pieces", b.delivered(), len(b.of(Piece)))
	}
	b.session.Hold(false)
	if exchange(a, b); !slices.Equal(b.delivered(), []string{"short", file}) {
		t.Error("the file did not follow")
	}
}

func TestEachWaitTimesOut(t *testing.T) {
	unanswered, _ := pair(Config{})
	unanswered.send(text("x"))
	unreported, _ := pair(Config{})
	unreported.send(Message{ContentType: "a/b", Body: strings.NewReader("x"), SuccessReport: true, FailureReport: NoResponses})
	_, unfinished := pair(Config{})
	must(0, unfinished.read(chunk("a", "1-1/2", "a", "+")))
	for e, kind := range map[*end]Kind{unanswered: Failed, unreported: Failed, unfinished: Dropped} {
		e.write()
		due := epoch.Add(30 * time.Second)
		if e.Expire(due.Add(-1)); !e.Deadline().Equal(due) || len(e.of(kind)) != 0 {
			t.Errorf("deadline %v; early: %+v", e.Deadline(), e.seen)
		}
		if e.Expire(due); len(e.of(kind)) != 1 || !errors.Is(e.of(kind)[0].Err, ErrTimeout) || !e.Deadline().IsZero() {
			t.Errorf("%+v", e.seen)
		}
	}
}

func TestARefusalStopsTheMessage(t *testing.T) {
	a, b := pair(Config{ChunkSize: 10, Window: 10, MaxMessage: 50})
	a.send(text(strings.Repeat("x", 100)))
	exchange(a, b)
	if r, _ := errors.AsType[*Refusal](a.of(Failed)[0].Err); r == nil || r.Status != StatusTooLarge || len(a.of(Response)) != 1 {
		t.Errorf("%+v", a.seen)
	}
}

func TestABodyThatCannotBeReadIsAborted(t *testing.T) {
	a, b := pair(Config{ChunkSize: 2})
	a.send(Message{ContentType: "a/b", Body: io.NewSectionReader(strings.NewReader("abc"), 0, 9)})
	if exchange(a, b); !errors.Is(a.of(Failed)[0].Err, io.EOF) || !errors.Is(b.of(Dropped)[0].Err, ErrAborted) {
		t.Errorf("%+v and %+v", a.seen, b.seen)
	}
}

func TestCloseFailsWhatBeganAndHandsBackTheRest(t *testing.T) {
	a, _ := pair(Config{ChunkSize: 2, Queue: 3})
	a.send(text("begun"))
	a.Output(epoch, nil, 1)
	a.send(text("waiting"), text("w"))
	if err := a.session.Send(text("x")); !errors.Is(err, ErrBusy) {
		t.Errorf("with a full queue: %v", err)
	}
	if out := a.Output(epoch, nil, 0); len(out) > 0 {
		t.Errorf("without room: %q", out)
	}
	unsent := a.session.Close(epoch, nil)
	if len(unsent) != 2 || unsent[0].Body.Size() != 7 || len(a.of(Failed)) != 1 || !strings.HasSuffix(a.write(), "#\r\n") {
		t.Errorf("%+v; %+v", unsent, a.seen)
	}
}

func TestAContentTypeCannotAddAHeader(t *testing.T) {
	a, _ := pair(Config{})
	if err := a.session.Send(Message{ContentType: "a/b\r\nX: y", Body: strings.NewReader("x")}); err == nil {
		t.Error("accepted")
	}
}
