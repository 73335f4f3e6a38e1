// Package signalling is the SIP side of MCPTT (TS 36.579-1 clauses 5.5.2 and
// 5.5.3), for both ends. It knows nothing of floor control or RTP.
//
// A client makes one [Stack], an [Account] for each user, and a [Session] for
// each dialog with media. A server implements [Service] and calls [Listen].
//
// Methods block until the last answer, and may be called from any goroutine.
// A request that fails returns a *[Failure]. Callbacks run on goroutines of the
// package, concurrently, and may block.
package signalling
