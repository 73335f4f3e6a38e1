package amrwb

import "fmt"

// Packing is one of the two RTP payload formats. Each is a mode request, an
// entry for each frame, and the frames' bits:
//
//	CMR (4) | F (1) FT (4) Q (1) ... | data ...
//
// OctetAligned pads every one of these to whole octets, BandwidthEfficient only
// the end. F is set in all entries but the last. Frame CRCs, robust sorting and
// interleaving are not supported. A payload holds at most 50 frames.
type Packing uint8

// SDP without octet-align=1 means BandwidthEfficient.
const (
	BandwidthEfficient Packing = iota // RFC 4867 4.3
	OctetAligned                      // RFC 4867 4.4
)

const (
	maxPacketFrames = 50 // a second of sound

	requestBits   = 4
	entryBits     = 6
	moreFrames    = 1 << 5 // F, within an entry
	noModeRequest = 15
)

// width returns the bits that a field of n bits takes up.
func (p Packing) width(n int) int {
	if p == OctetAligned {
		return (n + 7) &^ 7
	}
	return n
}

// Pack returns the payload that holds the frames and requests no mode.
func (p Packing) Pack(frames []Frame) ([]byte, error) {
	if err := checkPacketFrames(len(frames)); err != nil {
		return nil, err
	}
	if err := checkFrames(frames); err != nil {
		return nil, err
	}
	var w bitWriter
	endField := func() {
		if p == OctetAligned {
			w.free = 0
		}
	}
	w.put(noModeRequest, requestBits)
	endField()
	for i, f := range frames {
		entry := f.entry()
		if i < len(frames)-1 {
			entry |= moreFrames
		}
		w.put(entry, entryBits)
		endField()
	}
	for _, f := range frames {
		w.putData(f.Data, f.Type.bits())
		endField()
	}
	return w.out, nil
}

// Count checks a payload and returns how many frames it holds. It allocates
// only to report an error.
func (p Packing) Count(payload []byte) (int, error) {
	at, dataBits := p.width(requestBits), 0
	for count := 1; count <= maxPacketFrames; count++ {
		if at+entryBits > 8*len(payload) {
			return 0, fmt.Errorf("%w: the payload ends before the entry of frame %d", ErrMalformed, count)
		}
		entry := bitsAt(payload, at, entryBits)
		kind := frameOf(entry).Type
		if !kind.valid() {
			return 0, fmt.Errorf("%w: frame %d has the reserved type %d", ErrMalformed, count, kind)
		}
		at += p.width(entryBits)
		dataBits += p.width(kind.bits())
		if entry&moreFrames != 0 {
			continue
		}
		if want := (at + dataBits + 7) / 8; want != len(payload) {
			return 0, fmt.Errorf("%w: the payload has %d octets, but its entries call for %d; is octet-align the same at both ends?", ErrMalformed, len(payload), want)
		}
		return count, nil
	}
	return 0, fmt.Errorf("%w: more than %d frames in a payload", ErrMalformed, maxPacketFrames)
}

// Unpack returns copies of a payload's frames. It ignores the mode request.
func (p Packing) Unpack(payload []byte) ([]Frame, error) {
	count, err := p.Count(payload)
	if err != nil {
		return nil, err
	}
	frames := make([]Frame, count)
	at := p.width(requestBits)
	for i := range frames {
		frames[i] = frameOf(bitsAt(payload, at, entryBits))
		at += p.width(entryBits)
	}
	for i, f := range frames {
		frames[i].Data = dataAt(payload, at, f.Type.bits())
		at += p.width(f.Type.bits())
	}
	return frames, nil
}

// Payloads packs a clip into payloads of perPacket frames each. The start of
// the clip fills up the last one, so that they can be sent in a loop.
func (p Packing) Payloads(clip []Frame, perPacket int) ([][]byte, error) {
	if err := checkPacketFrames(perPacket); err != nil {
		return nil, err
	}
	if err := checkFrames(clip); err != nil {
		return nil, err
	}
	payloads := make([][]byte, (len(clip)+perPacket-1)/perPacket)
	frames := make([]Frame, perPacket)
	for i := range payloads {
		for j := range frames {
			frames[j] = clip[(i*perPacket+j)%len(clip)]
		}
		var err error
		if payloads[i], err = p.Pack(frames); err != nil {
			return nil, err
		}
	}
	return payloads, nil
}

func checkPacketFrames(n int) error {
	if n < 1 || n > maxPacketFrames {
		return fmt.Errorf("%w: a payload holds 1 to %d frames, not %d", ErrMalformed, maxPacketFrames, n)
	}
	return nil
}
