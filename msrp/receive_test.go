package msrp

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const (
	alice = "msrp://127.0.0.1:9/alice;tcp"
	bob   = "msrp://127.0.0.1:2855/bob;tcp"
	paths = "To-Path: " + bob + "\r\nFrom-Path: " + alice + "\r\n"
)

var epoch = time.Unix(1e9, 0)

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

// end is a connection with one session, and all that has happened to it.
type end struct {
	*Conn
	session *Session
	seen    []Event
}

func newEnd(config Config, local, remote string) *end {
	c := must(NewConn(config))
	return &end{Conn: c, session: must(c.Open(local, remote))}
}

// read spoils the buffer afterwards, as the next read from a socket would.
func (e *end) read(data string) error {
	buffer := []byte(data)
	err := e.Receive(epoch, buffer)
	e.of(0)
	clear(buffer)
	return err
}

func (e *end) write() string { return string(e.Output(epoch, nil, 64<<10)) }

func (e *end) of(kind Kind) []Event {
	for event := range e.Events() {
		event.Data = bytes.Clone(event.Data)
		e.seen = append(e.seen, event)
	}
	if kind == 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(e.seen), func(event Event) bool { return event.Kind != kind })
}

func (e *end) delivered() (bodies []string) {
	streamed := map[string]string{}
	for _, piece := range e.of(Piece) {
		streamed[piece.MessageID] += string(piece.Data)
	}
	for _, event := range e.of(Delivered) {
		bodies = append(bodies, streamed[event.MessageID]+string(event.Data))
	}
	return bodies
}

func (e *end) statuses() string {
	var all []string
	for _, match := range regexp.MustCompile(`(?m)^MSRP \S+ (\d{3})`).FindAllStringSubmatch(e.write(), -1) {
		all = append(all, match[1])
	}
	return strings.Join(all, " ")
}

func head(id, byteRange string) string {
	return "MSRP tr01 SEND\r\n" + paths + "Message-ID: " + id + "\r\nByte-Range: " + byteRange + "\r\nContent-Type: text/plain\r\n\r\n"
}

func chunk(id, byteRange, body, flag string) string {
	return head(id, byteRange) + body + "\r\n-------tr01" + flag + "\r\n"
}

func streaming(string, int64) Handling { return Stream }

func TestChunksAreReassembled(t *testing.T) {
	for name, c := range map[string]struct{ stream, statuses, want string }{
		"interleaved":   {chunk("a", "1-2/4", "ab", "+") + chunk("b", "1-1/1", "x", "$") + chunk("a", "3-4/4", "cd", "$"), "200 200 200", "x abcd"},
		"out of order":  {chunk("a", "3-4/4", "cd", "$") + chunk("a", "1-2/4", "ab", "+"), "200 200", "abcd"},
		"latest wins":   {chunk("a", "1-3/4", "aXX", "+") + chunk("a", "2-4/4", "bcd", "$"), "200 200", "abcd"},
		"unknown total": {chunk("a", "1-*/*", "ab", "+") + chunk("a", "3-*/*", "cd", "$"), "200 200", "abcd"},
		"interrupted":   {chunk("a", "1-4/4", "a", "+") + chunk("a", "2-4/4", "bcd", "$"), "200 200", "abcd"},
		"aborted":       {chunk("a", "1-2/4", "ab", "#") + chunk("a", "3-4/4", "cd", "$") + chunk("b", "1-1/1", "x", "$"), "200 413 200", "x"},
		"repeated":      {strings.Repeat(chunk("a", "1-1/1", "x", "$"), 2), "200 200", "x"},
		"binding":       {"MSRP tr01 SEND\r\n" + paths + "Message-ID: a\r\nByte-Range: 1-0/0\r\n-------tr01$\r\n", "200", ""},
		"other method":  {"MSRP tr01 NICKNAME\r\n" + paths + "-------tr01$\r\n", "501", ""},
		"other session": {strings.Replace(chunk("a", "1-1/1", "x", "$"), "/bob", "/carol", 1), "481", ""},
		"other sender":  {strings.Replace(chunk("a", "1-1/1", "x", "$"), "/alice", "/carol", 1), "481", ""},
	} {
		for _, size := range []int{1, len(c.stream)} {
			e := newEnd(Config{}, bob, alice)
			for piece := range slices.Chunk([]byte(c.stream), size) {
				must(0, e.read(string(piece)))
			}
			if got, statuses := strings.Join(e.delivered(), " "), e.statuses(); got != c.want || statuses != c.statuses || e.buffered != 0 {
				t.Errorf("%s in reads of %d: %q, answered %s, %d bytes held", name, size, got, statuses, e.buffered)
			}
		}
	}
}

func TestAMessageIsTheSameHoweverItIsCut(t *testing.T) {
	nearEndLines := rapid.SampledFrom([]string{"x", "\r", "\n", "\r\n", "-", "-------", "\r\n-------tr0", "\r\n-------tr01x", "\r\n-------tr01$\rx", "MSRP "})
	rapid.Check(t, func(t *rapid.T) {
		var chunks, want []string
		for _, id := range []string{"a", "b", "c"} {
			body := id + strings.Join(rapid.SliceOfN(nearEndLines, 0, 30).Draw(t, "body"), "")
			total := rapid.SampledFrom([]string{"*", fmt.Sprint(len(body))}).Draw(t, "total")
			for at := 0; at < len(body); {
				from, to, flag := rapid.IntRange(max(0, at-5), at).Draw(t, "overlap"), rapid.IntRange(at+1, len(body)).Draw(t, "to"), "+"
				for strings.HasSuffix(body[:to], "tr01$") { // with the CRLF that follows, a true end-line
					to++
				}
				if at = to; to == len(body) {
					flag = "$"
				}
				chunks = append(chunks, chunk(id, fmt.Sprintf("%d-*/%s", from+1, total), body[from:to], flag))
			}
			want = append(want, body)
		}
		stream := strings.Join(rapid.Permutation(chunks).Draw(t, "order"), "")
		handling := rapid.SampledFrom([]Handling{Buffer, Stream}).Draw(t, "handling")
		e := newEnd(Config{Handle: func(string, int64) Handling { return handling }}, bob, alice)
		for most := rapid.IntRange(4, 2000).Draw(t, "most"); stream != ""; {
			n := rapid.IntRange(1, min(most, len(stream))).Draw(t, "read")
			must(0, e.read(stream[:n]))
			stream = stream[n:]
		}
		if got := slices.Sorted(slices.Values(e.delivered())); !slices.Equal(got, want) || e.buffered != 0 {
			t.Fatalf("got %q, want %q; %d bytes held", got, want, e.buffered)
		}
	})
}

// No stream has the end of the chunk that is at fault.
func TestLimitsAreAnsweredAtOnceWithoutTheDeclaredMemory(t *testing.T) {
	var gaps strings.Builder
	for i := range maxGaps {
		gaps.WriteString(chunk("a", fmt.Sprintf("%d-*/*", 2+2*i), "x", "+"))
	}
	for name, c := range map[string]struct {
		config       Config
		stream, want string
	}{
		"message":       {Config{Handle: streaming}, head("a", "1-*/99999999999999"), "413"},
		"buffered":      {Config{}, head("a", "1-*/1000000000"), "413"},
		"offset":        {Config{}, head("a", "1000000000-*/*"), "413"},
		"chunk":         {Config{MaxChunk: 10}, head("a", "1-11/20"), "413"},
		"unstated":      {Config{MaxChunk: 10}, head("a", "1-*/*") + "12345678901", "413"},
		"held":          {Config{MaxBuffered: 3}, chunk("a", "1-2/3", "ab", "+") + head("b", "1-2/3") + "ab", "200 413"},
		"open":          {Config{MaxOpen: 1}, chunk("a", "1-1/2", "a", "+") + head("b", "1-1/2"), "200 413"},
		"gaps":          {Config{}, gaps.String() + head("a", "9000-*/*") + "x", strings.Repeat("200 ", maxGaps) + "413"},
		"overflow":      {Config{}, head("a", "1-*/99999999999999999999"), "400"},
		"backwards":     {Config{}, head("a", "5-2/9"), "400"},
		"over total":    {Config{}, head("a", "1-*/1") + "ab", "400"},
		"changed total": {Config{}, chunk("a", "1-1/2", "a", "+") + head("a", "2-2/3"), "200 400"},
		"head":          {Config{}, "MSRP tr01 SEND\r\n" + paths + "X: " + strings.Repeat("x", maxHead), "400"},
		"type":          {Config{Handle: func(string, int64) Handling { return Refuse }}, head("a", "1-1/1"), "415"},
		"within limits": {Config{}, head("a", "15000000-*/16000000") + "x", ""},
	} {
		e := newEnd(c.config, bob, alice)
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		err := e.read(c.stream)
		runtime.ReadMemStats(&after)
		if got, used := e.statuses(), after.TotalAlloc-before.TotalAlloc; got != c.want || used > 2<<20 || errors.Is(err, ErrMalformed) != (name == "head") {
			t.Errorf("%s: answered %.40q with %d bytes allocated; %v", name, got, used, err)
		}
		if name != "head" && name != "type" && name != "open" { // the others leave room for more
			must(0, e.read("\r\n-------tr01+\r\n"+chunk("z", "1-1/1", "z", "$")))
			if got := e.delivered(); !slices.Equal(got, []string{"z"}) {
				t.Errorf("%s: then came %q", name, got)
			}
		}
	}
}

func TestAPeerThatNeverReadsIsGivenUp(t *testing.T) {
	e := newEnd(Config{}, bob, alice)
	if err := e.read(strings.Repeat("MSRP tr01 SEND\r\n"+paths+"-------tr01$\r\n", maxControl/100)); !errors.Is(err, ErrNotRead) {
		t.Error(err)
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(chunk("a", "3-4/4", "cd", "$")+chunk("a", "1-*/*", "ab", "+"), uint8(3))
	f.Add("MSRP tr01 REPORT\r\n"+paths+"Message-ID: a\r\nStatus: 000 200 OK\r\n-------tr01$\r\nMSRP tr01 200 OK\r\n"+paths+"-------tr01$\r\n", uint8(0))
	f.Fuzz(func(t *testing.T, stream string, size uint8) {
		whole, cut := newEnd(Config{}, bob, alice), newEnd(Config{}, bob, alice)
		wholeErr := whole.read(stream)
		var cutErr error
		for piece := range slices.Chunk([]byte(stream), int(size)+1) {
			cutErr = cut.read(string(piece))
		}
		if (wholeErr == nil) != (cutErr == nil) || !slices.Equal(whole.delivered(), cut.delivered()) {
			t.Errorf("whole: %q, %v; cut: %q, %v", whole.delivered(), wholeErr, cut.delivered(), cutErr)
		}
		if err := newEnd(Config{}, alice, bob).read(whole.write()); errors.Is(err, ErrMalformed) && len(stream) < maxHead/2 {
			t.Errorf("our answer: %v", err)
		}
	})
}
