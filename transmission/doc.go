// Package transmission is MCVideo media plane control (TS 24.581): its
// messages, and the state machines at both ends.
//
// A [Message] is any MCV0, MCV1 or MCV2 message of TS 36.579-1 5.5.11.
// [Participant] and [Arbiter] decide who transmits and who receives what.
//
// Deciding who transmits is floor control in other words, so the machines run
// those of package floor and share their states, events and conventions: no
// I/O, no clock, no concurrent use, and no header SSRC in what they send.
package transmission
