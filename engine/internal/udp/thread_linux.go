package udp

import "golang.org/x/sys/unix"

// TuneThread makes the calling thread, which must be locked, wake on time.
// Neither request needs a privilege, and a kernel that refuses one only leaves
// more send lateness, which is measured.
func TuneThread() {
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0)
	// From Linux 6.12 a thread with a shorter time slice pre-empts those with
	// longer ones when it wakes, so SIP work on the same core does not delay it.
	if attr, err := unix.SchedGetAttr(0, 0); err == nil && attr.Policy == unix.SCHED_NORMAL {
		attr.Runtime = 300_000 // ns
		_ = unix.SchedSetAttr(0, attr, 0)
	}
}
