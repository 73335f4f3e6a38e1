package recording

import "time"

// Format turns RTP payloads into the bytes of one file. A value serves one
// recording, whose writer alone calls Append.
type Format interface {
	// Extension ends the file's name, as ".amr" does.
	Extension() string
	// Append adds to dst what the packet completes, which may be nothing. The
	// file must be playable if it ends there. After an error dst is not used.
	Append(dst []byte, p Packet) ([]byte, error)
}

// Packet is an RTP packet in its turn. Payload is only valid during Append.
type Packet struct {
	Payload   []byte
	Timestamp uint32
	Arrival   time.Duration
	// First begins a stream, whose timestamps owe nothing to those before.
	First bool
	// AfterGap says that packets are missing just before this one.
	AfterGap bool
}
