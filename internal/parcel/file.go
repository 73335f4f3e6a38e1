package parcel

import (
	"errors"
	"io"
	"time"

	"github.com/mcxload/mcxload/codecs/mcdata"
	"github.com/mcxload/mcxload/msrp"
)

// A protected file is a row of protected payloads, each with a portion of it
// (TS 36.579-1 5.5.3.10). Chunks of a multiple of sealedSize seal nothing twice.
const (
	sealedSize  = 16 << 10
	portionSize = sealedSize - mcdata.Overhead
)

// Sealed returns the content as a file goes on the wire: protected under the
// key, or as it is if that is nil.
func (c Content) Sealed(key *mcdata.Key) msrp.Source {
	if key == nil {
		return c
	}
	return &sealedFile{c, mcdata.NewFileSealer(key)}
}

type sealedFile struct {
	content Content
	sealer  *mcdata.FileSealer
}

func (f *sealedFile) Size() int64 {
	return f.content.size + (f.content.size+portionSize-1)/portionSize*mcdata.Overhead
}

func (f *sealedFile) ReadAt(p []byte, offset int64) (n int, err error) {
	scratch := scratches.Get().(*[64 << 10]byte)
	defer scratches.Put(scratch)
	for n < len(p) {
		at := offset + int64(n)
		if at >= f.Size() {
			return n, io.EOF
		}
		portion := at / sealedSize
		plain := scratch[:min(portionSize, f.content.size-portion*portionSize)]
		if read, err := f.content.ReadAt(plain, portion*portionSize); read < len(plain) {
			return n, err
		}
		// Append fails only on a larger portion.
		if at%sealedSize == 0 && len(p)-n >= len(plain)+mcdata.Overhead {
			sealed, _ := f.sealer.Append(p[n:n], portion, plain)
			n += len(sealed)
		} else {
			sealed, _ := f.sealer.Append(scratch[sealedSize:sealedSize], portion, plain)
			n += copy(p[n:], sealed[at%sealedSize:])
		}
	}
	return n, nil
}

// Receipt checks a file as it comes. One that is never finished stays undelivered.
type Receipt struct {
	ledger  *Ledger
	id      mcdata.ID
	user    int
	keys    []*mcdata.Key // the first is nil for a file in clear
	content Content
	checked int64
	wrong   bool
	partial []byte // of a protected payload
}

// Receive starts to check the file that the request with this ID announced.
func (l *Ledger) Receive(id mcdata.ID, user int, key *mcdata.Key, others ...*mcdata.Key) *Receipt {
	return &Receipt{ledger: l, id: id, user: user, keys: append([]*mcdata.Key{key}, others...), content: l.contentOf(id)}
}

// Announced checks the file-selector of the request against the name and type that
// were sent, and returns the size on the wire.
func (r *Receipt) Announced(selector []byte, sent mcdata.File) (size int64, ok bool) {
	file, err := mcdata.ParseFile(string(selector))
	sent.Size = r.content.Sealed(r.keys[0]).Size()
	r.wrong = err != nil || file != sent
	return file.Size, !r.wrong
}

// Write takes the next octets from the wire. It never fails.
func (r *Receipt) Write(p []byte) (int, error) {
	switch {
	case r.wrong:
	case r.keys[0] == nil:
		r.compare(p)
	default:
		r.open(p)
	}
	return len(p), nil
}

func (r *Receipt) compare(plain []byte) {
	r.wrong = !r.content.matches(r.checked, plain)
	r.checked += int64(len(plain))
}

func (r *Receipt) open(data []byte) {
	scratch := scratches.Get().(*[64 << 10]byte)
	defer scratches.Put(scratch)
	if len(r.partial) > 0 {
		r.partial = append(r.partial, data...)
		data = r.partial
	}
	for len(data) > 0 && !r.wrong {
		plain, rest, err := mcdata.Open(scratch[:0], data, r.keys...)
		if err != nil {
			r.wrong = !errors.Is(err, io.ErrUnexpectedEOF)
			break
		}
		r.compare(plain)
		data = rest
	}
	r.partial = append(r.partial[:0], data...)
}

// Finish enters the whole file in the ledger, and says whether it was as sent.
func (r *Receipt) Finish(at time.Time) (intact bool) {
	intact = !r.wrong && len(r.partial) == 0 && r.checked == r.content.size
	return r.ledger.enter(r.id, r.user, at, intact) && intact
}
