package mikey

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/mcxload/mcxload/internal/octets"
	"github.com/mcxload/mcxload/internal/protected"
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

const (
	typeProtected     = 0x43
	typeAuthenticated = 0xC3
	ieiGroupID        = 0x7B
	statusValid       = 1
)

// seal returns the parameters as a protected payload.
func (p *Parameters) seal(key Key, csbID uint32, at time.Time) ([]byte, error) {
	var plain writer
	if p.write(&plain, key.Purpose()); plain.err != nil {
		return nil, plain.err
	}
	e := protected.NewEnvelope(typeAuthenticated, at)
	if p.Bare {
		e.Type, e.Bare = typeProtected, true
	}
	sealed, err := protected.NewKey(csbID, key.Secret).Seal(nil, e, plain.data)
	if err != nil {
		return nil, fmt.Errorf("%w: key parameters: %w", ErrMalformed, err)
	}
	return sealed, nil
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

func writeTime(w *writer, field string, t time.Time) {
	if t.IsZero() {
		t = time.Unix(0, 0)
	}
	w.number(field, protected.TimeSize, uint64(t.Unix()))
}

func openParameters(extension []byte, key Key) (*Parameters, error) {
	if len(extension) == 0 || extension[0]&protected.Bit == 0 {
		return readParameters(extension)
	}
	r := newReader(extension, "protected key parameters")
	payload := protected.Read(r)
	if r.Err != nil {
		return nil, r.Err
	}
	plain, bare, ok := protected.NewKey(payload.KeyID, key.Secret).Open(nil, payload)
	if !ok {
		return nil, fmt.Errorf("%w: its key parameters do not decrypt", ErrUnwrap)
	}
	p, err := readParameters(plain)
	if err == nil {
		p.Bare = bare
	}
	return p, err
}

func readParameters(plain []byte) (*Parameters, error) {
	r := newReader(plain, "key parameters")
	if len(plain) > 3 && int(binary.BigEndian.Uint16(plain[1:])) == len(plain)-3 {
		r.Take(3) // openMCX puts an IEI and a length where the status has zeros
	}
	r.Octet() // the key type repeats the purpose tag, though not in every sender
	p := &Parameters{Revoked: r.Number(4)&statusValid == 0, Activation: readTime(r), Expiry: readTime(r), Text: string(r.Sized(2))}
	if r.Left() > 0 {
		r.Within(func(list *octets.Reader) {
			if list.Left() == 0 {
				return
			}
			for range list.Octet() {
				list.Octet() // IEI
				p.Groups = append(p.Groups, string(list.Sized(2)))
			}
		})
	}
	if r.Err != nil {
		return nil, r.Err
	}
	return p, nil
}

func readTime(r *octets.Reader) time.Time {
	if seconds := r.Number(protected.TimeSize); seconds != 0 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}
