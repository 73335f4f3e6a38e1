// Package floor is MCPTT media plane control (TS 24.380): its messages, and
// the state machines at both ends.
//
// A [Message] is any MCPT, MCPC or MCMC message of TS 36.579-1 5.5.6.
// [Participant] and [Arbiter] decide who talks. [ClientSession] and
// [ServerSession] start and end calls on a pre-established session.
//
// The machines do no I/O, read no clock and are not safe for concurrent use.
// An instant is a [time.Duration] from any fixed origin. After calling a
// machine, ask for its Deadline and call Expire when that comes; an early
// Expire does nothing. The messages that a machine sends have no header SSRC:
// the caller sets it, and encodes the message before returning.
package floor
