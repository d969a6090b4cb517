package approval

import (
	"slices"
	"strings"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

// Click is a person acting on the revision of a request that they were shown.
type Click struct {
	RequestID string
	Revision  int
	User      string
	// Outsider is set for someone of another Slack organisation.
	Outsider bool
}

// Intent is what a click is for.
type Intent int

// The intents.
const (
	ToApprove Intent = iota
	ToDeny
	ToEdit
	ToRepeat
)

// admit is the one gate that every click passes. It records a refusal.
func (t *transition) admit(c Click, intent Intent) error {
	if (intent == ToApprove || intent == ToRepeat) && t.Status == Approved && t.Voted(c.User) && c.Revision == t.Revision {
		return nil // a repeat, which is no refusal
	}
	if err := t.reconsider(); err != nil {
		return err
	}
	if refused := t.objection(c, intent); refused != nil {
		t.note(audit.Refused, c.User, refused.Message)
		return refused
	}
	return nil
}

func (t *transition) objection(c Click, intent Intent) *refusal.Error {
	standing := t.Standing(t.roster, c.User)
	switch {
	case c.Outsider:
		return refusal.New(refusal.Forbidden, "only people in this Slack workspace can answer its requests")
	case t.Status == Expired:
		return refusal.New(refusal.Expired, "this request has expired, so nothing was signed; the agent can ask again")
	case !t.Status.Open():
		return refusal.New(refusal.Conflict, "this request is already %s, so nothing was signed", t.Status)
	case !standing.Member:
		var who []string
		for _, q := range t.Quorums {
			who = append(who, q.Who())
		}
		return refusal.New(refusal.Forbidden, "you are not an approver for this request, which is for %s; an admin can add you with `/sayso approvers add`",
			strings.Join(slices.Compact(slices.Sorted(slices.Values(who))), " and "))
	case intent != ToDeny && !standing.Voter:
		return refusal.New(refusal.Forbidden, "you cannot approve a request that was made for you or by your own agent; another approver has to")
	case intent != ToDeny && t.roster.Paused:
		return refusal.New(refusal.Paused, "Sayso is paused, so nothing was signed; try again once an admin has typed `/sayso resume`")
	case intent != ToDeny && t.Status == Queued:
		return refusal.New(refusal.Conflict, "this request is still with the automatic reviewer, so nothing was signed; try again in a moment")
	case c.Revision != t.Revision:
		return refusal.New(refusal.Conflict, "the arguments have changed since you saw them, so nothing was signed; read the card again")
	case intent == ToEdit && !t.Editable():
		return refusal.New(refusal.Forbidden, "this request's arguments may not be edited; approve it as it is, or deny it with a reason")
	case intent == ToRepeat && !t.Repeatable():
		return refusal.New(refusal.Forbidden, "this call may only be approved once")
	}
	return nil
}

// vote signs a person's yes. Saying it again changes nothing.
func (t *transition) vote(c Click) error {
	if err := t.admit(c, ToApprove); err != nil || t.Voted(c.User) {
		return err
	}
	return t.cast(c.User, nil)
}

// cast adds the vote of someone who has been admitted.
func (t *transition) cast(user string, always *Wish) error {
	vote, mode, reason := Vote{User: user, Key: t.roster.Approvers[user].Key.Public, At: t.now, Always: always}, bundle.ModeOnce, ""
	if always != nil {
		mode, reason = bundle.ModeAlways, bundle.ModeAlways
	}
	var err error
	if vote.Signed, err = t.signVote(vote, mode, t.ExpiresAt); err != nil {
		return err
	}
	t.Votes = append(t.Votes, vote)
	t.count()
	t.record(audit.Voted, user, reason)
	return t.reconsider()
}

// deny ends the request. Saying it again changes nothing.
func (t *transition) deny(c Click, reason string) error {
	if t.Status == Denied && slices.Contains(t.Resolution.ResolvedBy, c.User) {
		return nil
	}
	if err := t.admit(c, ToDeny); err != nil {
		return err
	}
	t.end(Denied, bundle.ModeOnce, c.User, reason)
	return nil
}
