package udp

import (
	"errors"
	"fmt"
	"time"
)

// The names that New takes.
const (
	Auto  = "auto"
	Mmsg  = "mmsg"
	Uring = "uring"
	Gnet  = "gnet"
)

type constructors map[string]func(epoch time.Time) (Backend, error)

// New returns a back end on real sockets whose clock counts from epoch, and its
// name. Auto takes the fastest that works, for a few shared sockets or for many.
func New(name string, shared bool, epoch time.Time) (Backend, string, error) {
	return constructors{Mmsg: newMmsg, Uring: newUring, Gnet: newGnet}.choose(name, shared, epoch)
}

func (c constructors) choose(name string, shared bool, epoch time.Time) (Backend, string, error) {
	candidates := []string{name}
	switch {
	case name == Auto && shared:
		candidates = []string{Mmsg, Uring, Gnet}
	case name == Auto:
		candidates = []string{Uring, Mmsg, Gnet}
	case c[name] == nil:
		return nil, "", fmt.Errorf("there is no back end %q: choose %s, %s, %s or %s", name, Auto, Mmsg, Uring, Gnet)
	}
	var failures error
	for _, candidate := range candidates {
		b, err := c[candidate](epoch)
		if err == nil {
			return b, candidate, nil
		}
		failures = errors.Join(failures, fmt.Errorf("the %s back end cannot run: %w", candidate, err))
	}
	return nil, "", failures
}
