package signalling

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/mcxload/mcxload/internal/signalling/sipnet"
	"github.com/mcxload/mcxload/internal/text"
	"github.com/mcxload/mcxload/internal/xmlsec"
)

// Step names the procedure in which a request failed.
type Step string

// The procedures.
const (
	StepRegister      Step = "register"
	StepSettings      Step = "settings"
	StepAffiliation   Step = "affiliation"
	StepConfiguration Step = "configuration"
	StepGroups        Step = "group configuration"
	StepKeys          Step = "keys"
	StepLogout        Step = "logout"
	StepLocation      Step = "location"
	StepSession       Step = "session"
	StepCall          Step = "call"
	StepLeave         Step = "leave"
	StepUpgrade       Step = "upgrade"
	StepModify        Step = "modify"
	StepRefresh       Step = "refresh"
	StepRelease       Step = "release"
	StepConnection    Step = "connection"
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
	ErrNoAnswer      error = &Refusal{Status: 480}
	ErrNoCall        error = &Refusal{Status: 481}
	// The warning texts are those of TS 24.379 4.4.2.
	ErrNoGroup       error = &Refusal{Status: 404, Warning: "113 group document does not exist"}
	ErrNotAffiliated error = &Refusal{Status: 403, Warning: "120 user is not affiliated to this group"}
)

// maxWarning bounds the peer's text that a Failure keeps.
const maxWarning = 300

// refused describes a final response that is no success.
func refused(step Step, response *sipnet.Message) *Failure {
	warning := response.Get("Warning")
	if _, quoted, ok := strings.Cut(warning, `"`); ok {
		warning = strings.NewReplacer(`\"`, `"`, `\\`, `\`).Replace(strings.TrimSuffix(quoted, `"`))
	}
	f := &Failure{
		Step: step, Cause: response.Method + " " + strconv.Itoa(response.Status),
		Status: response.Status, Warning: warning[:min(len(warning), maxWarning)],
	}
	f.RetryAfter, _ = sipnet.Seconds(response.Get("Retry-After"))
	return f
}

// unanswered describes a request that got no final response.
func unanswered(step Step, method string, err error) *Failure {
	if f, ok := errors.AsType[*Failure](err); ok {
		same := *f
		same.Step = step
		return &same
	}
	cause := "not sent"
	switch {
	case errors.Is(err, sipnet.ErrTimeout), errors.Is(err, context.DeadlineExceeded):
		cause = "timeout"
	case errors.Is(err, sipnet.ErrClosed), errors.Is(err, context.Canceled):
		cause = "cancelled"
	case errors.Is(err, sipnet.ErrLinkClosed):
		cause = "connection lost"
	}
	return &Failure{Step: step, Cause: method + " " + cause, Err: err}
}

// asError keeps a nil *Failure from becoming an error that is not nil.
func (f *Failure) asError() error {
	if f == nil {
		return nil
	}
	return f
}

// refuse answers a request as err asks.
func refuse(in *sipnet.Incoming, err error) {
	refusal, ok := errors.AsType[*Refusal](err)
	if !ok || refusal.Status < 300 || refusal.Status > 699 {
		refusal = &Refusal{Status: 500, Warning: err.Error()}
	}
	var headers []Header
	if refusal.Warning != "" {
		headers = append(headers, header("Warning", "399 mcxload "+sipnet.Quote(refusal.Warning)))
	}
	if refusal.RetryAfter > 0 {
		headers = append(headers, header("Retry-After", sipnet.FormatSeconds(refusal.RetryAfter)))
	}
	in.Reply(refusal.Status, headers...)
}

// badRequest refuses a body that cannot be read, with the warnings of TS 24.379 4.4.2.
func badRequest(err error) error {
	switch {
	case errors.Is(err, xmlsec.ErrSignature):
		return &Refusal{Status: 403, Warning: "139 integrity protection check failed"}
	case errors.Is(err, xmlsec.ErrDecryption), errors.Is(err, xmlsec.ErrUnknownKey):
		return &Refusal{Status: 403, Warning: "140 unable to decrypt XML content"}
	}
	return &Refusal{Status: 400, Warning: err.Error()}
}
