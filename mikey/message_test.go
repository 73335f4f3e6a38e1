package mikey

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"unicode"
)

const (
	alice = "sip:alice@example.org"
	bob   = "sip:bob@example.org"
	month = 30 * 24 * time.Hour
)

var (
	testTime = time.Date(2026, 3, 1, 12, 0, 0, 500_000_000, time.UTC)
	testKMS  = sync.OnceValue(func() *KMS { return NewKMS("kms.example.org", month, testTime) })
	allErrs  = []error{ErrTruncated, ErrMalformed, ErrSignature, ErrSender, ErrRecipient, ErrPoint, ErrKeyPeriod, ErrUnwrap, ErrKeySet}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func identityAt(uri string, times ...time.Time) *Identity {
	var sets []KeySet
	for _, at := range times {
		sets = append(sets, must(testKMS().Issue(uri, testKMS().Domain().PeriodAt(at))))
	}
	return must(NewIdentity(testKMS().Domain(), sets...))
}

// kindOf returns the one exported error that err wraps.
func kindOf(t testing.TB, err error) error {
	t.Helper()
	kinds := slices.DeleteFunc(slices.Clone(allErrs), func(kind error) bool { return !errors.Is(err, kind) })
	if len(kinds) != 1 {
		t.Fatalf("%v is of the kinds %v", err, kinds)
	}
	return kinds[0]
}

// fullMessage has every kind of payload, and is for bob.
func fullMessage() []byte {
	return must(identityAt(alice, testTime).Seal(NewKey(GMK), Envelope{
		To: bob, Time: testTime, Map: GenericMap, Sessions: []Session{{ID: VoiceGroup, SSRC: 1, ROC: 2, SPI: []byte{3}}},
		Parameters: &Parameters{Groups: []string{"sip:patrol@example.org"}},
	}))
}

func TestEveryKeyArrives(t *testing.T) {
	after2036 := testTime.AddDate(20, 0, 0)
	sender, recipient := identityAt(alice, testTime, after2036), identityAt(bob, testTime, after2036)
	recipient.Precompute()
	full := Parameters{Revoked: true, Activation: time.Unix(1e9, 0).UTC(), Expiry: time.Unix(5e9, 0).UTC(), Text: "night", Groups: []string{"sip:a@b", "sip:c@d"}}
	for _, purpose := range []Purpose{GMK, PCK, CSK, MSCCK, MuSiK} {
		for i, e := range []Envelope{
			{Time: testTime},
			{Time: after2036, UIDs: true, Parameters: &full},
			{Time: testTime, Map: SRTPMap, Sessions: []Session{{ID: 1, SSRC: 7, ROC: 8}, {ID: 2}}, Parameters: &Parameters{Bare: true}},
			{Time: testTime, Map: GenericMap, Sessions: []Session{{ID: 6, SPI: []byte{1, 2}}, {SSRC: 9}, {ID: 1, ROC: 2, Sequence: 3}}},
		} {
			t.Run(fmt.Sprint(purpose, i), func(t *testing.T) {
				t.Parallel()
				key := NewKey(purpose)
				e.To = bob
				csbID := key.ID
				if purpose == GMK {
					csbID = key.GUKID(bob)
					if e.Parameters == nil {
						e.Parameters = &Parameters{}
					}
				}
				m := must(Parse(must(sender.Seal(key, e))))
				if m.CSBID != csbID || m.Purpose() != purpose || m.Map != e.Map || !reflect.DeepEqual(m.Sessions, e.Sessions) ||
					!m.Time.Equal(e.Time) || (m.Sender.URI == "") != e.UIDs {
					t.Errorf("parsed as\n%s", m.Explain())
				}
				got, parameters, err := recipient.Open(m, alice)
				if err != nil || !reflect.DeepEqual(got, key) || !reflect.DeepEqual(parameters, e.Parameters) {
					t.Errorf("%v, %+v, %v; want %v, %+v", got, parameters, err, key, e.Parameters)
				}
			})
		}
	}
}

func TestEachFaultHasItsOwnError(t *testing.T) {
	sender, recipient := identityAt(alice, testTime), identityAt(bob, testTime)
	good := fullMessage()
	resigned := func(change func(*Message)) []byte {
		m := must(Parse(good))
		change(m)
		signed := must(m.signedPart())
		return append(signed, must(sender.keysAt(testTime)).signing.Sign(signed)...)
	}
	flipped := slices.Clone(good)
	flipped[len(good)/2] ^= 1
	for name, c := range map[string]struct {
		message    []byte
		recipient  *Identity
		from       string
		want       error
		onlyOpened bool
	}{
		"flipped bit":        {flipped, recipient, alice, ErrSignature, false},
		"wrong sender":       {good, recipient, bob, ErrSender, false},
		"wrong recipient":    {good, sender, "", ErrRecipient, false},
		"expired message":    {good, identityAt(bob, testTime.Add(month)), alice, ErrKeyPeriod, false},
		"expired recipient":  {good, identityAt(bob, testTime.Add(-time.Second)), alice, ErrKeyPeriod, false},
		"off the curve":      {resigned(func(m *Message) { m.encapsulation[9] ^= 1 }), recipient, alice, ErrPoint, false},
		"damaged hint":       {resigned(func(m *Message) { m.encapsulation[260] ^= 1 }), recipient, alice, ErrUnwrap, true},
		"damaged parameters": {resigned(func(m *Message) { m.parameters[40] ^= 1 }), recipient, alice, ErrUnwrap, true},
	} {
		m := must(Parse(c.message))
		if _, _, err := c.recipient.Open(m, c.from); !errors.Is(kindOf(t, err), c.want) {
			t.Errorf("%s: Open: %v", name, err)
		}
		if err := c.recipient.Verify(m, c.from); errors.Is(err, c.want) == c.onlyOpened {
			t.Errorf("%s: Verify: %v", name, err)
		}
	}
}

func TestNoDamageGoesUnnoticed(t *testing.T) {
	recipient, good := identityAt(bob, testTime), fullMessage()
	for at := range good {
		if _, err := Parse(good[:at]); !errors.Is(kindOf(t, err), ErrTruncated) {
			t.Errorf("cut at %d: %v", at, err)
		}
		flipped := slices.Clone(good)
		flipped[at] ^= 1 << (at % 8)
		m, err := Parse(flipped)
		if err == nil {
			err = recipient.Verify(m, alice)
		}
		if !slices.Contains([]error{ErrTruncated, ErrMalformed, ErrSignature, ErrPoint}, kindOf(t, err)) {
			t.Errorf("octet %d flipped: %v", at, err)
		}
	}
	for _, long := range [][]byte{append(good, 0), make([]byte, maxMessageSize+1)} {
		if _, err := Parse(long); !errors.Is(err, ErrMalformed) {
			t.Errorf("%d octets: %v", len(long), err)
		}
	}
}

func TestSealRefuses(t *testing.T) {
	sender, csk := identityAt(alice, testTime), NewKey(CSK)
	for want, c := range map[string]struct {
		Key
		Envelope
	}{
		"lies in period":  {csk, Envelope{To: bob, Time: testTime.Add(month)}},
		"no recipient":    {csk, Envelope{Time: testTime}},
		"no RAND":         {Key{ID: csk.ID}, Envelope{To: bob, Time: testTime}},
		"a GMK needs":     {NewKey(GMK), Envelope{To: bob, Time: testTime}},
		"with 1 sessions": {csk, Envelope{To: bob, Time: testTime, Sessions: []Session{{}}}},
		"group count":     {csk, Envelope{To: bob, Time: testTime, Parameters: &Parameters{Groups: make([]string, 256)}}},
		"the limit is":    {csk, Envelope{To: strings.Repeat("x", 65500), Time: testTime}},
	} {
		if _, err := sender.Seal(c.Key, c.Envelope); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
}

func TestBadKeyMaterial(t *testing.T) {
	domain := testKMS().Domain()
	mine, other := must(testKMS().Issue(alice, 1)), must(testKMS().Issue(bob, 1))
	if _, err := NewIdentity(domain, mine, other); !errors.Is(err, ErrKeySet) {
		t.Errorf("two users' key sets: %v", err)
	}
	mine.RSK = other.RSK
	if err := must(NewIdentity(domain, mine)).Validate(); !errors.Is(err, ErrKeySet) {
		t.Errorf("another's RSK: %v", err)
	}
	if _, err := NewDomain(Certificate{Period: 1}); !errors.Is(err, ErrPoint) {
		t.Errorf("no public keys: %v", err)
	}
	if got := fmt.Sprintf("%#v", mine); got != `key set of "sip:alice@example.org" for period 1` {
		t.Errorf("printed as %s", got)
	}
	if got := string(must(json.Marshal(mine))); strings.Contains(got, "SK\"") {
		t.Errorf("JSON %s", got)
	}
}

func TestParametersInsideAnIEI(t *testing.T) {
	want, w := &Parameters{Text: "x", Groups: []string{"sip:g@h"}}, writer{data: []byte{0x7a}}
	w.within("", func(inner *writer) { want.write(inner, GMK) })
	if got, err := readParameters(w.data); !reflect.DeepEqual(got, want) {
		t.Errorf("%+v, %v", got, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(fullMessage())
	f.Add(must(identityAt(alice, testTime).Seal(NewKey(PCK), Envelope{To: "\x1b[2J\u009b\u202e\n", Time: testTime})))
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := Parse(data)
		if err != nil {
			_ = kindOf(t, err)
		} else if strings.ContainsFunc(m.Explain(), func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("unsafe for a terminal: %q", m.Explain())
		}
	})
}

func FuzzParameters(f *testing.F) {
	key, p := Key{}, Parameters{Text: "x", Groups: []string{"sip:g@h"}}
	var plain writer
	p.write(&plain, GMK)
	f.Add(plain.data)
	f.Add(must(p.seal(key, 1, testTime)))
	f.Fuzz(func(t *testing.T, data []byte) {
		first, err := openParameters(data, key)
		if err != nil || len(data) > maxMessageSize/2 {
			return
		}
		if again := must(openParameters(must(first.seal(key, 1, testTime)), key)); !reflect.DeepEqual(again, first) {
			t.Errorf("%+v becomes %+v", first, again)
		}
	})
}

// BenchmarkDefaultRun does both ends' key work for 200 users in 20 groups, on
// one goroutine, from a new KMS on.
func BenchmarkDefaultRun(b *testing.B) {
	for b.Loop() {
		kms := NewKMS("kms.example.org", month, testTime)
		period, clients := kms.Domain().PeriodAt(testTime), must(NewDomain(kms.Domain().Certificate()))
		server := must(NewIdentity(kms.Domain(), must(kms.Issue(alice, period))))
		server.Precompute()
		for group := range 20 {
			gmk := NewKey(GMK)
			for member := range 10 {
				uri := fmt.Sprintf("sip:user%d-%d@example.org", group, member)
				user := must(NewIdentity(clients, must(kms.Issue(uri, period))))
				_, _, uploadErr := server.Open(must(Parse(must(user.Seal(NewKey(CSK), Envelope{To: alice, Time: testTime})))), uri)
				m := must(Parse(must(server.Seal(gmk, Envelope{To: uri, Time: testTime, Parameters: &Parameters{}}))))
				var err error
				if member == 0 {
					_, _, err = user.Open(m, alice)
				} else {
					err = user.Verify(m, alice)
				}
				if uploadErr != nil || err != nil {
					b.Fatal(uploadErr, err)
				}
			}
		}
	}
}
