package msrp

import "time"

// Kind says what an Event is about.
type Kind uint8

// Each message given to Send ends in exactly one Sent or Failed, unless Close
// hands it back. Each message that starts to arrive ends in one Delivered or
// Dropped.
const (
	Bound     Kind = iota + 1 // the session is tied to this connection
	Unbound                   // Bind failed: Err
	Response                  // a chunk was answered: Tag, Status, Range, Elapsed
	Report                    // a REPORT came: Status, Range, and Tag if the message is under way
	Sent                      // every response and report asked for came: Tag, Size, Elapsed
	Failed                    // a message did not get through: Tag, Err
	Piece                     // the next bytes of a streamed message: Data, Size if known
	Delivered                 // a message is whole: Size, Elapsed, and Data unless streamed
	Duplicate                 // the last chunk of one of the 32 latest messages came again
	Dropped                   // an arriving message will not be whole: Err
	Rejected                  // a frame was of no use: Err; Session may be nil
)

// Event is something that happened on a connection.
type Event struct {
	Kind        Kind
	Session     *Session
	Time        time.Time // as given to the call that caused it
	MessageID   string
	Tag         uint64 // the Message's
	ContentType string
	Status      int
	Range       Range
	Size        int64
	// Elapsed runs from the output of the chunk for Response, and from the
	// message's first bytes for Sent and Delivered.
	Elapsed time.Duration
	// Data is the caller's to keep in Delivered. In Piece it may alias the bytes
	// given to Receive.
	Data []byte
	Err  error
}
