package octets

import (
	"errors"
	"testing"
)

func TestTheFirstFailureStaysAndNamesItsPlace(t *testing.T) {
	short, bad := errors.New("short"), errors.New("bad")
	for want, read := range map[string]func(*Reader){
		"short: offset 0, head: 9 octets wanted, 4 left": func(r *Reader) { r.Take(9) },
		"short: offset 2, head: 2 octets wanted, 1 left": func(r *Reader) { r.Within(func(inner *Reader) { inner.Number(2) }) },
		"bad: offset 2, head: the kind is 7, not 6":      func(r *Reader) { r.Take(2); r.Expect("the kind", 6) },
	} {
		r := Reader{Data: []byte{0, 1, 7, 8}, Place: "head", Truncated: short, Malformed: bad}
		read(&r)
		r.Refuse("a later fault")
		if next := r.Octet(); next != 0 || r.Err.Error() != want || errors.Is(r.Err, short) == errors.Is(r.Err, bad) {
			t.Errorf("read %d after %q, want 0 after %q", next, r.Err, want)
		}
	}
}
