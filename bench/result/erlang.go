package result

// erlangB returns the least number of channels at which no more than the target
// share of the offered traffic finds all busy, and the share that then does.
// It uses the recurrence B(0) = 1, B(n) = A·B(n-1) / (n + A·B(n-1)).
func erlangB(erlangs, target float64) (channels int, blocking float64) {
	for blocking = 1; blocking > target; {
		channels++
		blocking = erlangs * blocking / (float64(channels) + erlangs*blocking)
	}
	return channels, blocking
}

// erlangC returns the share of requests that would wait if the blocked ones were
// queued instead, given Erlang B's blocking for the same traffic and channels.
func erlangC(erlangs float64, channels int, blocking float64) float64 {
	n := float64(channels)
	if erlangs >= n {
		return 1 // the queue grows without end
	}
	return n * blocking / (n - erlangs*(1-blocking))
}
