package signalling

import (
	"strconv"
	"time"

	"github.com/mcxload/mcxload/internal/text"
)

// Step names the procedure in which a request failed.
type Step string

// The procedures.
const (
	StepRegister    Step = "register"
	StepSettings    Step = "settings"
	StepAffiliation Step = "affiliation"
	StepLogout      Step = "logout"
	StepLocation    Step = "location"
	StepSession     Step = "session"
	StepCall        Step = "call"
	StepLeave       Step = "leave"
	StepUpgrade     Step = "upgrade"
	StepModify      Step = "modify"
	StepRefresh     Step = "refresh"
	StepRelease     Step = "release"
	StepConnection  Step = "connection"
)

// Failure is why a procedure failed, or why a login or session ended.
type Failure struct {
	Step Step
	// Cause is short and from a small set, for counting: "REGISTER 403",
	// "INVITE timeout", "REFER cancelled", "server unreachable".
	Cause string
	// Status and Warning are those of the final response, if there was one.
	// Warning is the peer's own text: escape it before showing it.
	Status  int
	Warning string
	// RetryAfter is how long the peer asked to be left alone.
	RetryAfter time.Duration
	// Unreachable says that the server as a whole does not answer; Err then names its address.
	Unreachable bool
	// Err holds the details, if any. It is the context's error when that ended the request.
	Err error
}

// Error is safe to print on a terminal.
func (f *Failure) Error() string {
	s := string(f.Step) + ": " + f.Cause
	if f.Warning != "" {
		s += " (Warning: " + f.Warning + ")"
	}
	if f.Err != nil {
		s += ": " + f.Err.Error()
	}
	return text.Printable(s)
}

func (f *Failure) Unwrap() error { return f.Err }

// Refusal is an error with which a callback chooses the response to a request.
// Any other error is answered with 500.
type Refusal struct {
	Status     int
	Warning    string
	RetryAfter time.Duration
}

func (r *Refusal) Error() string { return "refused with " + strconv.Itoa(r.Status) + " " + r.Warning }

// The usual refusals.
var (
	ErrBusy          error = &Refusal{Status: 486}
	ErrNotAcceptable error = &Refusal{Status: 488}
)
