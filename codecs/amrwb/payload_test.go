package amrwb

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

var packings = map[string]Packing{"bandwidth-efficient": BandwidthEfficient, "octet-aligned": OctetAligned}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// everyType returns a frame of each defined type, with arbitrary data.
func everyType() []Frame {
	noise := make([]byte, 64)
	source := rand.NewChaCha8([32]byte{})
	var frames []Frame
	for kind := range FrameType(16) {
		if kind.valid() {
			must(source.Read(noise))
			frames = append(frames, Frame{Type: kind, Damaged: kind%3 == 1, Data: dataAt(noise, 0, kind.bits())})
		}
	}
	return frames
}

func TestPackedBits(t *testing.T) {
	frames := []Frame{{Type: NoData}, {Type: SID, Damaged: true, Data: []byte{1, 2, 3, 4, 5}}}
	for p, want := range map[Packing][]byte{
		BandwidthEfficient: {0b1111_1_111, 0b1_1_0_1001_0, 1, 2, 3, 4, 5},
		OctetAligned:       {0b1111_0000, 0b1_1111_1_00, 0b0_1001_0_00, 1, 2, 3, 4, 5},
	} {
		if got := must(p.Pack(frames)); !bytes.Equal(got, want) {
			t.Errorf("packing %d: %08b, want %08b", p, got, want)
		}
	}
}

func TestRoundTripAndWrongLengths(t *testing.T) {
	all := everyType()
	for name, p := range packings {
		for from := range all {
			for to := from + 1; to <= len(all); to++ {
				payload := must(p.Pack(all[from:to]))
				if got := must(p.Unpack(payload)); !reflect.DeepEqual(got, all[from:to]) {
					t.Fatalf("%s: %v, want %v", name, got, all[from:to])
				}
				longer := append(slices.Clone(payload), 0)
				for n := range len(longer) + 1 {
					if _, err := p.Unpack(longer[:n]); errors.Is(err, ErrMalformed) == (n == len(payload)) {
						t.Fatalf("%s: %d of %d octets: %v", name, n, len(payload), err)
					}
				}
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	refusal := func(_ any, err error) error { return err }
	for name, err := range map[string]error{
		"no frames":       refusal(OctetAligned.Pack(nil)),
		"type 16":         refusal(OctetAligned.Pack([]Frame{{Type: 16}})),
		"short data":      refusal(OctetAligned.Pack([]Frame{{Type: SID, Data: []byte{1}}})),
		"empty clip":      refusal(OctetAligned.Payloads(nil, 1)),
		"empty packets":   refusal(OctetAligned.Payloads(Speech(), 0)),
		"huge packets":    refusal(OctetAligned.Payloads(Speech(), maxPacketFrames+1)),
		"reserved type":   refusal(OctetAligned.Unpack([]byte{0xf0, 10 << 3})),
		"endless entries": refusal(OctetAligned.Unpack(append(bytes.Repeat([]byte{0xfc}, maxPacketFrames+1), 0x7c))),
		"other packing":   refusal(BandwidthEfficient.Unpack(must(OctetAligned.Pack(Speech()[:1])))),
	} {
		if !errors.Is(err, ErrMalformed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestLastPayloadIsFilledFromTheStart(t *testing.T) {
	clip := Speech()[:4]
	payloads := must(BandwidthEfficient.Payloads(clip, 3))
	if len(payloads) != 2 || !reflect.DeepEqual(must(BandwidthEfficient.Unpack(payloads[1])), []Frame{clip[3], clip[0], clip[1]}) {
		t.Errorf("payloads %x", payloads)
	}
}

func TestCountAllocatesNothing(t *testing.T) {
	payload := must(BandwidthEfficient.Pack(everyType()))
	if n := testing.AllocsPerRun(10, func() { must(BandwidthEfficient.Count(payload)) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func FuzzUnpack(f *testing.F) {
	for _, p := range packings {
		f.Add(must(p.Pack(everyType())))
	}
	f.Fuzz(func(t *testing.T, payload []byte) {
		for _, p := range packings {
			if frames, err := p.Unpack(payload); err == nil && !reflect.DeepEqual(must(p.Unpack(must(p.Pack(frames)))), frames) {
				t.Errorf("%v changes when packed again", frames)
			}
		}
	})
}
