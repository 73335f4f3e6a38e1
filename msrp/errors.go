package msrp

import (
	"errors"
	"fmt"
)

// Causes of failure, to be tested with errors.Is.
var (
	ErrMalformed = errors.New("msrp: malformed")
	ErrTimeout   = errors.New("msrp: timed out")
	ErrAborted   = errors.New("msrp: the sender gave the message up")
	ErrClosed    = errors.New("msrp: the session is closed")
	ErrBusy      = errors.New("msrp: too many messages are under way")
	ErrNotRead   = errors.New("msrp: the peer does not read")
)

// ErrPending is what a Source returns, after the bytes it has, when the rest is
// still to come. The message goes on at a later call of Output.
var ErrPending = errors.New("msrp: the body is not there yet")

// Status codes (RFC 4975 section 10).
const (
	StatusOK              = 200
	StatusBadRequest      = 400
	StatusTooLarge        = 413
	StatusUnsupportedType = 415
	StatusNoSession       = 481
	StatusUnknownMethod   = 501
	StatusAlreadyBound    = 506
)

// Refusal is a status other than 200, given by either end.
type Refusal struct {
	Status int
	Reason string
}

func (r *Refusal) Error() string { return fmt.Sprintf("msrp: status %d %.120q", r.Status, r.Reason) }

func refusal(status int, format string, args ...any) *Refusal {
	return &Refusal{status, fmt.Sprintf(format, args...)}
}

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}
