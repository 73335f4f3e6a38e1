// Package wait has the waits that a context can end.
package wait

import (
	"context"
	"time"
)

// For reports whether the time passed before ctx ended.
func For(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// Until asks done at intervals, and reports whether it came true before ctx ended.
func Until(ctx context.Context, done func() bool) bool {
	const poll = 10 * time.Millisecond
	for !done() {
		if !For(ctx, poll) {
			return false
		}
	}
	return true
}
