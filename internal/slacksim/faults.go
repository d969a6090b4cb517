package slacksim

import (
	"slices"
	"time"

	"golang.org/x/time/rate"
)

// Fault is how a Web API call goes wrong. The zero value is no fault.
type Fault struct {
	// Error answers ok:false with this code.
	Error string
	// Status answers with this HTTP status and no body.
	Status int
	// RetryAfter answers 429.
	RetryAfter time.Duration
	// Hang answers nothing until the caller gives up.
	Hang bool
	// Until holds the answer back until it is closed.
	Until chan struct{}
	// Applied makes the call take effect all the same.
	Applied bool
}

// Disturb asks next for the fate of each call of a method; nil ends that.
func (s *Sim) Disturb(method string, next func() Fault) {
	s.change(func() { s.faults[method] = next })
}

// Fail gives the next calls of a method one fault each.
func (s *Sim) Fail(method string, faults ...Fault) {
	s.Disturb(method, func() (next Fault) {
		if len(faults) > 0 {
			next, faults = faults[0], faults[1:]
		}
		return next
	})
}

// Limit turns Slack's rate limits on.
func (s *Sim) Limit() { s.change(func() { s.limiters = map[string]*rate.Limiter{} }) }

// perMinute has the published rates. Bursts are not published; 3 is a guess.
var perMinute = map[string]float64{
	"chat.postMessage": 60, "chat.update": 50, "conversations.history": 50, "conversations.replies": 50,
	"users.info": 100, "usergroups.users.list": 20, "views.publish": 100, "views.open": 100, "views.push": 100, "views.update": 100,
}

func (s *Sim) faultFor(method string, c call) Fault {
	if next := s.faults[method]; next != nil {
		if fault := next(); fault != (Fault{}) {
			return fault
		}
	}
	if s.limiters == nil || perMinute[method] == 0 {
		return Fault{}
	}
	name := method
	if method == "chat.postMessage" {
		name += c.text("channel")
	}
	if s.limiters[name] == nil {
		s.limiters[name] = rate.NewLimiter(rate.Limit(perMinute[method]/60), 3)
	}
	if s.limiters[name].AllowN(s.clock.Now(), 1) {
		return Fault{}
	}
	return Fault{RetryAfter: time.Duration(60 / perMinute[method] * float64(time.Second))}
}

// DropSockets closes every Socket Mode connection.
func (s *Sim) DropSockets() { s.eachSocket(func(c *socket) { _ = c.Close() }) }

// RefuseSockets drops the connections and lets no new one open, as a firewall may.
func (s *Sim) RefuseSockets() {
	s.change(func() { s.walled = true })
	s.DropSockets()
}

// MuteSockets leaves the connections open, and sends nothing more on them.
func (s *Sim) MuteSockets() { s.eachSocket(func(c *socket) { c.muted.Store(true) }) }

func (s *Sim) eachSocket(do func(*socket)) {
	s.change(func() {
		for _, c := range s.sockets {
			do(c)
		}
		s.sockets = nil
	})
}

// Delete removes a message, as a workspace admin may.
func (s *Sim) Delete(m Message) {
	s.change(func() {
		if i := s.find(m.Channel, m.TS); i >= 0 {
			s.state.Messages = slices.Delete(s.state.Messages, i, i+1)
		}
	})
}
