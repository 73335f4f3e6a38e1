package msrp

import (
	"cmp"
	"fmt"
	"time"
)

// Handling is what a receiver does with a message.
type Handling uint8

// The ways to handle a message.
const (
	Buffer Handling = iota // deliver it whole
	Stream                 // pass it on in Piece events and keep none of it
	Refuse                 // answer 415
)

// Config tunes a Conn. A zero field takes the default in its comment. A peer
// that goes past a Max limit is answered 413.
type Config struct {
	ChunkSize int           // body bytes in each chunk sent: 16 KiB, at most 16 MiB
	Window    int           // unanswered bytes at which messages of several chunks wait: 1 MiB
	Queue     int           // unfinished messages at which a session's Send says ErrBusy: 1024
	Timeout   time.Duration // for a response, a success report or a message's next bytes: 30 s

	MaxMessage  int64 // bytes in a message: 16 GiB
	MaxChunk    int64 // bytes in a chunk: MaxMessage, since a file may come as one
	MaxBuffered int64 // bytes of unfinished messages held for a connection: 16 MiB
	MaxOpen     int   // unfinished messages of a session: 256

	// Handle is asked at the first chunk of each message; size may be Unknown.
	// The default is Buffer.
	Handle func(contentType string, size int64) Handling
}

const maxChunkSize = 16 << 20

// WithDefaults fills in the zero fields, and refuses values out of range.
func (c Config) WithDefaults() (Config, error) {
	if c.ChunkSize < 0 || c.ChunkSize > maxChunkSize {
		return c, fmt.Errorf("msrp: chunk size %d is not between 1 and %d", c.ChunkSize, maxChunkSize)
	}
	if least := min(int64(min(c.Window, c.Queue, c.MaxOpen)), int64(c.Timeout), c.MaxMessage, c.MaxChunk, c.MaxBuffered); least < 0 {
		return c, fmt.Errorf("msrp: a limit or the timeout is negative (%d)", least)
	}
	c.ChunkSize = cmp.Or(c.ChunkSize, 16<<10)
	c.Window = cmp.Or(c.Window, 1<<20)
	c.Queue = cmp.Or(c.Queue, 1024)
	c.Timeout = cmp.Or(c.Timeout, 30*time.Second)
	c.MaxMessage = cmp.Or(c.MaxMessage, 16<<30)
	c.MaxChunk = cmp.Or(c.MaxChunk, c.MaxMessage)
	c.MaxBuffered = cmp.Or(c.MaxBuffered, 16<<20)
	c.MaxOpen = cmp.Or(c.MaxOpen, 256)
	if c.Handle == nil {
		c.Handle = func(string, int64) Handling { return Buffer }
	}
	return c, nil
}
