package msrp

import (
	"bytes"
	"hash/maphash"
	"slices"
	"time"
)

// maxGaps is how many holes a message may have at a time.
const maxGaps = 1024

// incoming is a message being put together. Its memory follows the bytes that
// came, never a size or offset that was declared.
type incoming struct {
	session         *Session
	id, contentType string
	handling        Handling
	report, sawLast bool
	size            int64 // may be Unknown
	status          int   // not zero once it has ended
	begun, nextBy   time.Time

	next  int64      // every byte before this offset has come
	data  []byte     // those bytes, unless streamed
	ahead []fragment // beyond a gap; sorted and disjoint
	held  int64      // bytes in data and ahead
}

type fragment struct {
	offset int64
	data   []byte
}

func (f fragment) end() int64 { return f.offset + int64(len(f.data)) }

// extent is the offset after the furthest byte that came.
func (m *incoming) extent() int64 {
	if len(m.ahead) > 0 {
		return m.ahead[len(m.ahead)-1].end()
	}
	return m.next
}

func (m *incoming) event(kind Kind) Event {
	return Event{Kind: kind, Session: m.session, MessageID: m.id, ContentType: m.contentType, Size: m.size}
}

// add places bytes. Where they overlap the latest win (RFC 4975 7.3.1), except
// over what has been streamed.
func (m *incoming) add(offset int64, data []byte) {
	if offset > m.next {
		m.hold(offset, data)
		return
	}
	if m.handling == Buffer {
		copy(m.data[offset:], data)
	}
	m.advance(fragment{offset, data})
	reached := 0
	for ; reached < len(m.ahead) && m.ahead[reached].offset <= m.next; reached++ {
		m.held -= int64(len(m.ahead[reached].data))
		m.advance(m.ahead[reached])
	}
	m.ahead = slices.Delete(m.ahead, 0, reached)
}

// advance takes what is new in a fragment that starts at or before next.
func (m *incoming) advance(f fragment) {
	if f.end() <= m.next {
		return
	}
	fresh := f.data[m.next-f.offset:]
	if m.handling == Buffer {
		m.data = append(m.data, fresh...)
		m.held += int64(len(fresh))
	} else {
		e := m.event(Piece)
		e.Data = fresh
		m.session.conn.emit(e)
	}
	m.next = f.end()
}

func (m *incoming) hold(offset int64, data []byte) {
	for i := 0; len(data) > 0; {
		for i < len(m.ahead) && m.ahead[i].end() <= offset {
			i++
		}
		n := len(data)
		if i < len(m.ahead) && m.ahead[i].offset <= offset {
			n = copy(m.ahead[i].data[offset-m.ahead[i].offset:], data)
		} else {
			if i < len(m.ahead) {
				n = int(min(int64(n), m.ahead[i].offset-offset))
			}
			if i > 0 && m.ahead[i-1].end() == offset {
				m.ahead[i-1].data = append(m.ahead[i-1].data, data[:n]...)
			} else {
				m.ahead = slices.Insert(m.ahead, i, fragment{offset, bytes.Clone(data[:n])})
			}
			m.held += int64(n)
		}
		offset, data = offset+int64(n), data[n:]
	}
}

// recent remembers how the latest messages ended, so that a chunk that comes
// afterwards does not open one again.
type recent struct {
	ids      [32]uint64 // hashed, so as not to keep the heads alive
	statuses [32]int16
	next     int
}

var idSeed = maphash.MakeSeed()

func (r *recent) add(id string, status int) {
	r.ids[r.next], r.statuses[r.next] = maphash.String(idSeed, id), int16(status)
	r.next = (r.next + 1) % len(r.ids)
}

// status is zero for a message that is not remembered.
func (r *recent) status(id string) int {
	if i := slices.Index(r.ids[:], maphash.String(idSeed, id)); i >= 0 {
		return int(r.statuses[i])
	}
	return 0
}
