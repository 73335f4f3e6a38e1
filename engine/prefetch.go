package engine

import (
	"unsafe"

	"github.com/mcxload/mcxload/engine/internal/udp"
)

// A stream's state has left the cache by the time of its next packet, and reading
// it is a chain of misses that cost more than the encryption. So the loop first
// asks for the state of a whole batch, which lets the misses overlap.

// prefetch asks the processor for the cache lines of so many bytes. It never faults.
func prefetch[T any](p *T, size uintptr) { fetchLines(unsafe.Pointer(p), size) }

// Prefetch says that the member is about to receive a packet. It only saves time.
func (a *Audience) Prefetch(member int) {
	prefetch(&a.listeners[member], unsafe.Sizeof(listener{}))
	if len(a.streams) > 0 {
		s := a.streams[len(a.streams)-1]
		prefetch(s, unsafe.Sizeof(*s))
		prefetch(unsafe.SliceData(s.verified), verifiedCopies*unsafe.Sizeof(s.verified[0]))
	}
}

// prefetch asks for what the next packet needs.
func (s *Stream) prefetch() {
	prefetch(s, unsafe.Sizeof(*s))
	prefetch(s.audience, unsafe.Sizeof(*s.audience))
	prefetch(s.source, unsafe.Sizeof(*s.source))
	fetchLines(s.cipher.state, s.cipher.stateSize)
	r, expected, _ := s.slot(s.sent)
	prefetch(r, 1)
	prefetch(&expected[0], 1)
	prefetch(&s.audience.joined[0], 1)
	prefetch(s.source.Endpoint, 1)
}

func (l *Loop) prefetch(batch []udp.Datagram) {
	for i := range batch {
		prefetch(l.endpoints[batch[i].Port], 1)
	}
	for i := range batch {
		if warn := l.endpoints[batch[i].Port].prefetch; warn != nil {
			warn()
		}
	}
}
