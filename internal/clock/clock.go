// Package clock is where deadlines, leases and backoff get their time, so that
// tests can move it.
package clock

import (
	"context"
	"time"
)

// Clock tells the time and waits for it.
type Clock interface {
	Now() time.Time
	After(d time.Duration) <-chan time.Time
}

// System is the machine's clock, in UTC.
type System struct{}

// Now returns the current time.
func (System) Now() time.Time { return time.Now().UTC() }

// After returns a channel that receives once d has passed.
func (System) After(d time.Duration) <-chan time.Time { return time.After(d) }

// Sleep waits for d, or for wake if that comes first (nil never does). It
// reports false once ctx has ended.
func Sleep(ctx context.Context, c Clock, d time.Duration, wake <-chan struct{}) bool {
	select {
	case <-ctx.Done():
	case <-c.After(d):
	case <-wake:
	}
	return ctx.Err() == nil
}

// LongestBackoff is where Backoff stops growing.
const LongestBackoff = 10 * time.Second

// Backoff is the pause after the given number of failures in a row: a quarter
// of a second at first, and then twice as long each time.
func Backoff(failures int) time.Duration { return BackoffUpTo(failures, LongestBackoff) }

// BackoffUpTo is Backoff with another limit.
func BackoffUpTo(failures int, longest time.Duration) time.Duration {
	return min(125*time.Millisecond<<min(max(failures, 1), 20), longest)
}
