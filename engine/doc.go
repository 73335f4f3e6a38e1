// Package engine carries paced SRTP streams on a few event loops and measures
// what arrives. It knows nothing of mission-critical services.
//
// A [Loop] is one locked thread that owns its endpoints, timers, streams and
// histograms, so the packet path takes no lock. Unless its documentation says
// otherwise, a method may be called only on the loop, or before the loop starts.
// Other goroutines reach the loop through [Loop.Post] and [Loop.Do].
//
// An instant is a [time.Duration] since the epoch that the loop was given.
package engine
