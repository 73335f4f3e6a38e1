package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// Parameters is the key-parameter extension (TS 33.180 E.6).
type Parameters struct {
	Revoked    bool
	Activation time.Time // zero: at once
	Expiry     time.Time // zero: never
	Text       string
	Groups     []string // the URIs of the groups that the key serves

	// Bare picks the framing of Streamwide's library over that of TS 36.579-1:
	// message type 0x43, IEI 0 and no content type. Open reads both, and
	// parameters in clear.
	Bare bool
}

// The parameters travel as a protected payload (TS 33.180 8.5.4):
//
//	type | time (5) | ID (4) | sequence | algorithm | IV (16) | key ID (4) |
//	IEI | length (2) | content type | ciphertext | tag (16)
//
// The first line is the associated data.
const (
	protectedBit      = 0x40
	typeProtected     = 0x43
	typeAuthenticated = 0xC3
	algorithmGCM      = 1
	ivSize            = 16
	ieiPayload        = 0x78
	ieiGroupID        = 0x7B
	contentBinary     = 2

	statusValid = 1
	timeSize    = 5
)

// payloadCipher is AES-GCM under the DPCK, with the whole IV as its nonce.
func payloadCipher(key Key, keyID uint32) cipher.AEAD {
	dpck := Derive(key.Secret[:], functionPayloadKey, binary.BigEndian.AppendUint32(nil, keyID))
	block, _ := aes.NewCipher(dpck[16:]) // the sizes are constant, so neither can fail
	gcm, _ := cipher.NewGCMWithNonceSize(block, ivSize)
	return gcm
}

func (p *Parameters) seal(key Key, csbID uint32, at time.Time) ([]byte, error) {
	var plain writer
	p.write(&plain, key.Purpose())

	kind, iei, content := byte(typeAuthenticated), byte(ieiPayload), []byte{contentBinary}
	if p.Bare {
		kind, iei, content = typeProtected, 0, nil
	}
	w, iv := writer{err: plain.err}, random(ivSize)
	w.octets(kind)
	writeTime(&w, "timestamp", at)
	w.octets(0, 0, 0, 0, 0, algorithmGCM)
	w.octets(iv...)
	w.number("key ID", 4, uint64(csbID))
	content = payloadCipher(key, csbID).Seal(content, iv, plain.data, w.data)
	w.octets(iei)
	w.sized("key parameters", 2, content)
	return w.data, w.err
}

// write appends:
//
//	key type | status (4) | activation (5) | expiry (5) | length (2) | text |
//	length (2) | count | (IEI | length (2) | group URI) ...
func (p *Parameters) write(w *writer, purpose Purpose) {
	status := byte(statusValid)
	if p.Revoked {
		status = 0
	}
	w.octets(byte(purpose), 0, 0, 0, status)
	writeTime(w, "activation time", p.Activation)
	writeTime(w, "expiry time", p.Expiry)
	w.sized("text", 2, []byte(p.Text))
	if len(p.Groups) == 0 && !slices.Contains([]Purpose{GMK, MKFC, MuSiK}, purpose) {
		return
	}
	w.within("group IDs", func(list *writer) {
		list.number("group count", 1, uint64(len(p.Groups)))
		for _, group := range p.Groups {
			list.octets(ieiGroupID)
			list.sized("group ID", 2, []byte(group))
		}
	})
}

func openParameters(extension []byte, key Key) (*Parameters, error) {
	if len(extension) == 0 || extension[0]&protectedBit == 0 {
		return readParameters(extension)
	}
	r := reader{data: extension, place: "protected key parameters"}
	r.take(1 + timeSize + 4 + 1)
	r.expect("the algorithm", algorithmGCM)
	iv, keyID := r.take(ivSize), uint32(r.number(4))
	associated := extension[:r.at]
	r.octet() // IEI
	content := r.sized(2)
	if r.err != nil {
		return nil, r.err
	}
	// A ciphertext may start like a content type, so only the tag tells them apart.
	gcm := payloadCipher(key, keyID)
	plain, err := gcm.Open(nil, iv, content, associated)
	bare := err == nil
	if !bare && len(content) > 0 {
		plain, err = gcm.Open(nil, iv, content[1:], associated)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: its key parameters do not decrypt", ErrUnwrap)
	}
	p, err := readParameters(plain)
	if err == nil {
		p.Bare = bare
	}
	return p, err
}

func readParameters(plain []byte) (*Parameters, error) {
	r := reader{data: plain, place: "key parameters"}
	if len(plain) > 3 && int(binary.BigEndian.Uint16(plain[1:])) == len(plain)-3 {
		r.take(3) // openMCX puts an IEI and a length where the status has zeros
	}
	r.octet() // the key type repeats the purpose tag, though not in every sender
	p := &Parameters{Revoked: r.number(4)&statusValid == 0, Activation: readTime(&r), Expiry: readTime(&r), Text: string(r.sized(2))}
	if r.left() > 0 {
		r.within(func(list *reader) {
			if list.left() == 0 {
				return
			}
			for range list.octet() {
				list.octet() // IEI
				p.Groups = append(p.Groups, string(list.sized(2)))
			}
		})
	}
	if r.err != nil {
		return nil, r.err
	}
	return p, nil
}

func writeTime(w *writer, field string, t time.Time) {
	if t.IsZero() {
		t = time.Unix(0, 0)
	}
	w.number(field, timeSize, uint64(t.Unix()))
}

func readTime(r *reader) time.Time {
	if seconds := r.number(timeSize); seconds != 0 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}
