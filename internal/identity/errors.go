package identity

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
)

// ErrRefused is wrapped by errors that come of a password, token or key that was
// not accepted.
var ErrRefused = errors.New("refused")

var errNoURL = errors.New("its URL is not set")

// Step is a part of the login.
type Step string

// The steps, in their usual order.
const (
	StepAuthentication Step = "authentication"
	StepToken          Step = "token request"
	StepRefresh        Step = "token refresh"
	StepKMSInit        Step = "KMS init"
	StepKeyProvision   Step = "key provisioning"
	StepDocument       Step = "document fetch"
	StepRekey          Step = "re-key order"
)

// Error is the type of every error from a Session. It holds no secret.
type Error struct {
	Step  Step
	Cause error
}

func (e *Error) Error() string { return fmt.Sprintf("%s: %v", e.Step, e.Cause) }
func (e *Error) Unwrap() error { return e.Cause }

// failed blames a step, unless an earlier one is to blame already.
func failed(step Step, err error) error {
	if _, blamed := errors.AsType[*Error](err); err == nil || blamed {
		return err
	}
	return &Error{step, err}
}

// statusError leaves out the server's own words, which could echo a secret.
func statusError(status int) error {
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		return fmt.Errorf("%w: HTTP %d %s", ErrRefused, status, http.StatusText(status))
	}
	return fmt.Errorf("HTTP %d %s", status, http.StatusText(status))
}

var errorCode = regexp.MustCompile(`^[a-z_]{1,40}$`)

// oauthError reports an error code of RFC 6749.
func oauthError(code string) error {
	switch {
	case !errorCode.MatchString(code):
		return errors.New("the server gave an unreadable error code")
	case code == "server_error" || code == "temporarily_unavailable":
		return errors.New(code)
	}
	return fmt.Errorf("%w: %s", ErrRefused, code)
}

// withoutURL drops the URL, whose query may hold a secret, from an HTTP error.
func withoutURL(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	}
	return err
}
