package testkit

import (
	"sync"
	"time"
)

// Clock runs with the machine's, and can jump ahead.
type Clock struct {
	mu      sync.Mutex
	ahead   time.Duration
	pending map[*time.Timer]time.Time
}

// Now returns the machine's time, plus every jump.
func (c *Clock) Now() time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Now().UTC().Add(c.ahead)
}

// After returns a channel that receives once d has passed, or been jumped.
func (c *Clock) After(d time.Duration) <-chan time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pending == nil {
		c.pending = map[*time.Timer]time.Time{}
	}
	timer := time.NewTimer(d)
	c.pending[timer] = time.Now().Add(c.ahead + d)
	return timer.C
}

// Advance jumps ahead by d.
func (c *Clock) Advance(d time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	before := time.Now().Add(c.ahead)
	c.ahead += d
	for timer, at := range c.pending {
		if at.After(before) {
			timer.Reset(at.Sub(before) - d)
		} else {
			delete(c.pending, timer)
		}
	}
}
