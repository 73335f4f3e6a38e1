//go:build !linux

package udp

import (
	"errors"
	"time"
)

// NewMmsg fails: the back end is built on Linux system calls.
func NewMmsg(time.Time) (Backend, error) {
	return nil, errors.New("the mmsg back end needs Linux")
}

// TuneThread has nothing to tune outside Linux.
func TuneThread() {}
