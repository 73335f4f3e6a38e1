package mikey

import (
	"errors"
	"fmt"

	"github.com/mcxload/mcxload/mikey/eccsi"
	"github.com/mcxload/mcxload/mikey/sakke"
)

// Every error of this package wraps exactly one of these.
var (
	ErrTruncated = errors.New("truncated MIKEY message")
	ErrMalformed = errors.New("malformed MIKEY message")
	ErrSignature = errors.New("bad MIKEY signature")
	ErrSender    = errors.New("MIKEY message from the wrong sender")
	ErrRecipient = errors.New("MIKEY message for another recipient")
	ErrPoint     = errors.New("point off the curve")
	ErrKeyPeriod = errors.New("no keys for the key period")
	ErrUnwrap    = errors.New("the key in the MIKEY message does not unwrap")
	ErrKeySet    = errors.New("bad key material")
)

// classify files an error of the sakke or eccsi package under ErrPoint, or else
// under kind.
func classify(err, kind error, place string) error {
	if errors.Is(err, sakke.ErrPoint) || errors.Is(err, eccsi.ErrPoint) {
		kind = ErrPoint
	}
	return fmt.Errorf("%w: %s: %w", kind, place, err)
}
