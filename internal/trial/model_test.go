package trial

import (
	"math/bits"

	"github.com/anishathalye/porcupine"

	"sayso.example/sayso/pkg/client"
)

// state is one request as a server with no replicas and no faults would have it.
type state struct {
	status         string
	revision       int
	votes, removed uint8 // a bit a person
	consumed       bool
}

// step is something that was done to a request.
type step struct {
	verb             string
	person           uint8
	revision, quorum int
	// brief says that the approval lasts so little time that it may have run out.
	brief bool
}

// seen is what came back. With no answer the step may have happened, or not.
type seen struct {
	answer   string
	revision int
	consumed bool
}

const (
	open               = client.StatusAwaitingHuman
	approved, denied   = client.StatusApproved, client.StatusDenied
	expired, cancelled = client.StatusExpired, client.StatusCancelled
	accepted, refused  = "accepted", "refused"
)

// after returns the state that a step leaves, and the answer that it deserves.
func (s state) after(in step) (state, string) {
	mayAnswer := s.status == open && in.revision == s.revision && s.removed&in.person == 0
	switch {
	case in.verb == "vote" && s.status == approved && s.votes&in.person != 0 && in.revision == s.revision:
		return s, accepted
	case in.verb == "edit" && mayAnswer:
		s.revision, s.votes = s.revision+1, 0
		fallthrough
	case in.verb == "vote" && mayAnswer:
		if s.votes |= in.person; bits.OnesCount8(s.votes) >= in.quorum {
			s.status = approved
		}
		return s, accepted
	case in.verb == "deny" && mayAnswer:
		s.status = denied
		return s, accepted
	case in.verb == "remove":
		if s.removed |= in.person; s.status == open {
			s.votes &^= in.person
		}
		return s, accepted
	case in.verb == "expire" && s.status == open:
		s.status = expired
	case in.verb == "cancel" && s.status == open:
		s.status = cancelled
	case in.verb == "consume":
		return s.afterConsume(in)
	}
	return s, s.status
}

func (s state) afterConsume(in step) (state, string) {
	switch {
	case s.status != approved:
		return s, "not_approved"
	case in.revision != s.revision:
		return s, "call_mismatch"
	case s.consumed:
		return s, "already_consumed"
	case s.votes&s.removed != 0:
		return s, "revoked"
	}
	s.consumed = true
	return s, accepted
}

var model = porcupine.Model{
	Init: func() any { return state{status: open, revision: 1} },
	Step: func(before, input, output any) (bool, any) {
		s, in, out := before.(state), input.(step), output.(seen)
		next, answer := s.after(in)
		switch {
		case out.answer == "":
			return true, next // placed after everything else, it is as if it had not happened
		case out.answer == refused:
			return answer != accepted, s
		case in.verb == "consume" && out.answer == expired:
			return in.brief && s.status == approved, s
		case in.verb == "read" || in.verb == "cancel":
			return out == seen{next.status, next.revision, next.consumed}, next
		}
		return out.answer == answer, next
	},
}
