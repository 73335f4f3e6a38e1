package engine

import (
	"bytes"
	"encoding/binary"
	"errors"
	"testing"

	"github.com/mcxload/mcxload/internal/testenv"
)

var controlKeys = &Keys{Key: [16]byte{9}, Salt: [12]byte{8}, MKI: []byte("csk.")}

func appPacket(ssrc uint32) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0x80, 204, 0, 3}, ssrc), "MCPT\x00\x02\x05\x00"...)
}

func seal(t testing.TB, s *Sealer, ssrc uint32) []byte {
	t.Helper()
	wire, err := s.Seal(nil, appPacket(ssrc))
	if err != nil {
		t.Fatal(err)
	}
	return wire
}

func TestLibsrtpDecryptsMediaAcrossTheWrap(t *testing.T) {
	r := newRig(t, groupKeys, 12)
	r.send(12)
	for i, wire := range r.sent {
		r.sent[i] = wire[:len(wire)-rolloverLength] // libsrtp2 has no RFC 4771, and reckons the counter itself
	}
	for i, plain := range testenv.Libsrtp(t, testenv.OpenRTP, groupKeys.Key, groupKeys.Salt, groupKeys.MKI, r.sent) {
		if !bytes.Equal(plain[rtpHeader:], r.source.Clip.Payloads[i]) {
			t.Errorf("packet %d decrypts to %x", i, plain)
		}
	}
}

func TestLibsrtpAgreesOnControlBothWays(t *testing.T) {
	var sealer Sealer
	var opener Opener
	sealer.SetKeys(controlKeys)
	opener.SetKeys(controlKeys)
	k := controlKeys
	for _, plain := range testenv.Libsrtp(t, testenv.OpenRTCP, k.Key, k.Salt, k.MKI, [][]byte{seal(t, &sealer, 5), seal(t, &sealer, 5)}) {
		if !bytes.Equal(plain, appPacket(5)) {
			t.Errorf("libsrtp2 read %x", plain)
		}
	}
	for _, wire := range testenv.Libsrtp(t, testenv.SealRTCP, k.Key, k.Salt, k.MKI, [][]byte{appPacket(6), appPacket(6)}) {
		if plain, err := opener.Open(nil, wire); err != nil || !bytes.Equal(plain, appPacket(6)) {
			t.Errorf("we read %x, %v", plain, err)
		}
	}
}

func TestSealerNeverRepeatsAnIndex(t *testing.T) {
	var s Sealer
	s.SetKeys(controlKeys)
	seen := map[string]bool{}
	for i := range 5 * ssrcsPerContext {
		if i%100 == 99 {
			s.SetKeys(controlKeys)
		}
		wire := seal(t, &s, uint32(i%(ssrcsPerContext+3)))
		index := string(wire[len(wire)-len(controlKeys.MKI)-srtcpIndex:])
		if seen[index] {
			t.Fatalf("packet %d repeats index %x", i, index)
		}
		seen[index] = true
	}
}

func TestOpenerSaysWhyItRefuses(t *testing.T) {
	var s Sealer
	var o Opener
	s.SetKeys(controlKeys)
	o.SetKeys(controlKeys)
	stale, early, late, underOldKey := seal(t, &s, 1), []byte(nil), []byte(nil), []byte(nil)
	for range 70 {
		early, late, underOldKey = late, underOldKey, seal(t, &s, 1)
	}
	flipped := func(offset int) []byte {
		bad := bytes.Clone(late)
		bad[offset] ^= 1
		return bad
	}
	open := func(what string, wire []byte, want error) {
		t.Helper()
		if _, err := o.Open(nil, wire); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", what, err, want)
		}
	}
	open("flipped bit", flipped(10), ErrAuthentication)
	open("other MKI", flipped(len(late)-1), ErrUnknownKey)
	open("cut short", late[:20], ErrTruncated)
	open("good, after its forgery", late, nil)
	open("reordered", early, nil)
	open("repeated", early, ErrReplayed)
	open("behind the window", stale, ErrReplayed)
	o.SetKeys(groupKeys)
	open("on its way during a key change", underOldKey, nil)
}

func FuzzOpen(f *testing.F) {
	var s Sealer
	s.SetKeys(controlKeys)
	f.Add(seal(f, &s, 1))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var o Opener
		o.SetKeys(controlKeys)
		if plain, err := o.Open(nil, wire); err == nil && !bytes.Equal(plain, appPacket(1)) {
			t.Errorf("%x opened as %x", wire, plain)
		}
	})
}

func TestOnlyATrailerCarriesTheRolloverCounterToANewSSRC(t *testing.T) {
	for trailer, want := range map[bool]uint64{true: 0x30007, false: 7} {
		s := Source{Keys: &Keys{RolloverTrailer: trailer}}
		s.start(1)
		s.index = 0x30007
		if s.start(1); s.index != 0x30007 {
			t.Errorf("the index went back to %#x under one SSRC", s.index)
		}
		if s.start(2); s.index != want {
			t.Errorf("trailer %v: %#x", trailer, s.index)
		}
	}
}
