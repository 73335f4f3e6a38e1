package mcdata

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/mcxload/mcxload/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

const fixed = "0061c08d3b 01000000000000000000000000000000 02000000000000000000000000000000 " // time, conversation, message

var (
	gmk, pck = NewKey(1, [16]byte{1}), NewKey(0x10000001, [16]byte{2})
	stamp    = time.Unix(0x61c08d3b, 0).UTC()
	data     = Message{Type: DataPayload, Payloads: []Payload{{Text, []byte("Test")}}}

	// After the tables of TS 36.579-1 5.5.3.8 and 5.5.3.9.
	layouts = map[string]Message{
		"03 01 78 0005 01 54657374": data,
		"01" + fixed + "21 03000000000000000000000000000000 22 09 83 51 0001 61": {
			Type: SDSSignalling, Time: stamp, Conversation: ID{1}, ID: ID{2},
			InReplyTo: ID{3}, Application: []byte{9}, Request: WantDelivery | WantRead, Sender: []byte("a"),
		},
		"02" + fixed + "91 a1 78 0002 04 75 79 0001 6d": {
			Type: FDSignalling, Time: stamp, Conversation: ID{1}, ID: ID{2},
			Request: WantDelivery, MandatoryDownload: true, Payloads: []Payload{{FileURL, []byte("u")}}, Metadata: []byte("m"),
		},
		"05 04" + fixed: {Type: SDSNotification, Disposition: DeliveredAndRead, Time: stamp, Conversation: ID{1}, ID: ID{2}},
		"06 03" + fixed: {Type: FDNotification, Disposition: FileCompleted, Time: stamp, Conversation: ID{1}, ID: ID{2}},
	}
)

func fromHex(text string) []byte { return must(hex.DecodeString(strings.ReplaceAll(text, " ", ""))) }

func TestLayouts(t *testing.T) {
	for text, m := range layouts {
		want := fromHex(text)
		if got := must(m.Append(nil, nil)); !bytes.Equal(got, want) {
			t.Errorf("got %x, want %x", got, want)
		}
		for _, key := range []*Key{nil, gmk, pck} {
			wire := must(m.Append(nil, key))
			if got, err := Parse(wire, gmk, pck); !reflect.DeepEqual(got, m) {
				t.Errorf("%x under %v: %+v, %v", want, key, got, err)
			}
			for n := range wire {
				if got, err := Parse(wire[:n], key); err == nil && (key != nil || reflect.DeepEqual(got, m)) || err != nil && !errors.Is(err, ErrMalformed) {
					t.Errorf("%x under %v: %v", wire[:n], key, err)
				}
			}
		}
	}
}

func TestProtectedLayoutsAndTampering(t *testing.T) {
	for key, layout := range map[*Key]string{
		gmk: `^43.{10}000000010101.{32}0000000178001b02.{52}$`,
		pck: `^03017a.{10}000000010101.{32}1000000178001902.{48}$`,
	} {
		wire := must(data.Append(nil, key))
		if !regexp.MustCompile(layout).MatchString(hex.EncodeToString(wire)) {
			t.Errorf("%v: %x", key, wire)
		}
		for _, at := range []int{5, 20, len(wire) - 20, len(wire) - 1} {
			spoilt := bytes.Clone(wire)
			spoilt[at] ^= 1
			if _, err := Parse(spoilt, key); !errors.Is(err, ErrUnauthentic) {
				t.Errorf("%v with octet %d changed: %v", key, at, err)
			}
		}
	}
	if got := fmt.Sprintf("%#v", gmk); got != "payload key 00000001" {
		t.Error(got)
	}
}

// Streamwide's I_MESSAGEs carry their key's parameters as a protected payload,
// under the last ID listed, which for a GMK is the GUK-ID.
func TestStreamwidesProtectedPayloadsOpen(t *testing.T) {
	vectors := must(os.ReadFile(testenv.Fixture(t, "mikey/streamwide-vectors.md")))
	pattern := regexp.MustCompile(`(?s)\* \w{3} +: (\w{32})[^#]*-ID +: (\w{8})[^#]*I-MESSAGE +: mikey (\S+)`)
	opened := 0
	for _, v := range pattern.FindAllStringSubmatch(string(vectors), 3) {
		key, message := NewKey(binary.BigEndian.Uint32(fromHex(v[2])), [16]byte(fromHex(v[1]))), must(base64.StdEncoding.DecodeString(v[3]))
		for at := range message {
			if _, _, err := Open(nil, message[at:], key); err == nil {
				opened++
			}
		}
	}
	if opened != 3 {
		t.Errorf("%d of 3 opened", opened)
	}
}

func TestPortionsRepeatOnlyUnderTheirOwnNumber(t *testing.T) {
	s, plain := NewFileSealer(gmk), []byte("portion")
	first, iv := must(s.Append(nil, 0, plain)), func(b []byte) string { return string(b[12:28]) }
	if !bytes.Equal(first, must(s.Append(nil, 0, plain))) || len(first) != len(plain)+Overhead ||
		iv(first) == iv(must(s.Append(nil, 256, plain))) || iv(first) == iv(must(NewFileSealer(gmk).Append(nil, 0, plain))) {
		t.Errorf("%x", first)
	}
}

func TestWhatCannotBeWrittenIsRefused(t *testing.T) {
	for i, m := range []Message{
		{Type: 4}, {Type: DataPayload}, {Type: SDSNotification}, {Type: FDSignalling, Request: WantRead},
		{Type: DataPayload, Payloads: []Payload{{Text, make([]byte, MaxPayload+1)}}},
		{Type: SDSSignalling, Sender: make([]byte, 1<<16)},
	} {
		if _, err := m.Append(nil, gmk); err == nil {
			t.Errorf("message %d was written", i)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text, m := range layouts {
		f.Add(fromHex(text))
		f.Add(must(m.Append(nil, pck)))
	}
	f.Fuzz(func(t *testing.T, wire []byte) {
		if m, err := Parse(wire, pck); err == nil {
			if again := must(Parse(must(m.Append(nil, nil)))); !reflect.DeepEqual(again, m) {
				t.Errorf("%+v became %+v", m, again)
			}
		}
	})
}
