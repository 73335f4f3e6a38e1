package client

import "time"

// Action is what a member does at a planned moment.
type Action uint8

const (
	// Talk is an ordinary press. It starts a call if none is running.
	Talk Action = iota
	// Contend is a second member's press at the moment of a Talk.
	Contend
	// Preempt is a press of higher priority in the middle of a burst.
	Preempt
	// Upgrade makes the running call an emergency in the middle of a burst,
	// pre-empts the talker, and cancels the emergency afterwards.
	Upgrade
	// EnterLate has a listener leave the call at the moment of a Talk and join
	// it again after Length, while that burst is still running.
	EnterLate
)

// Step is one planned action in a group.
type Step struct {
	At     time.Duration // since the start of the warm-up
	Action Action
	Member int           // index in the group
	Length time.Duration // of the talk, or of the absence for EnterLate
	// EndsCall marks the last Talk of a call, which is released once the floor
	// falls idle.
	EndsCall bool
}

// Timeline yields a group's steps in order of time. It is planned from the seed
// alone and never sees what the server did.
type Timeline interface {
	Next() (step Step, ok bool)
}
