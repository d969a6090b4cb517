package approval

import (
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/pkg/bundle"
)

// Use is an agent's claim on an approval: the call that it is about to run.
type Use struct {
	Tool string
	Args bundle.Args
	// ConsumerID lets the same caller claim again after a lost reply.
	ConsumerID string
}

// consume grants the approval's one use. A retry is checked afresh, since its
// caller has yet to act.
func (t *transition) consume(use Use) error {
	if t.Status != Approved {
		return refusal.New(refusal.NotApproved, "the request is %s, not approved; do not run the call", t.Status)
	}
	call := t.Call()
	call.Tool, call.Args = use.Tool, use.Args
	if hash, err := call.Hash(); err != nil || hash != t.Hash {
		return refusal.New(refusal.CallMismatch, "this is not the call that was approved; send the tool and args from the request's reply, or make a new request")
	}
	spent := !t.ConsumedAt.IsZero()
	if spent && use.ConsumerID != t.ConsumerID {
		return refusal.New(refusal.AlreadyConsumed, "the approval was used at %s; make a new request", t.ConsumedAt.Format(time.RFC3339))
	}
	if t.Lapsed || !t.now.Before(t.ValidUntil) {
		return refusal.New(refusal.Expired, "the approval ran out at %s; make a new request", t.ValidUntil.Format(time.RFC3339))
	}
	if why := t.revoked(); why != "" {
		return refusal.New(refusal.Revoked, "%s; make a new request", why)
	}
	if t.roster.Paused {
		return refusal.New(refusal.Paused, "an admin has paused Sayso, and nothing was spent; consume again after `/sayso resume`, before %s", t.ValidUntil.Format(time.RFC3339))
	}
	if !spent {
		t.ConsumedAt, t.ConsumerID = t.now, use.ConsumerID
		t.record(audit.Consumed, t.agentActor(), "")
	}
	return nil
}

// revoked says why the call would not be approved by the same votes today, or "".
func (t *transition) revoked() string {
	decision := t.decide()
	if decision.Effect == policy.Deny {
		return "the policy now denies this call"
	}
	today := t.trial()
	today.tighten(decision, t.now)
	if !t.now.Before(t.Resolution.ResolvedAt.Add(today.Validity)) {
		return "the policy now lets an approval last for less time than this one has"
	}
	if t.Resolution.Mode == bundle.ModeOverride && !slices.ContainsFunc(today.overrides(), func(o *roster.Override) bool { return o.ID == t.Override.ID }) {
		return "the override that approved this call no longer covers it"
	}
	if t.Resolution.Mode == bundle.ModeOverride && today.unreviewed(decision) {
		return "the policy now has a reviewer look at this call before any override"
	}
	if slices.ContainsFunc(t.Votes, func(v Vote) bool { return !today.trusts(v) }) {
		return "someone who approved this call is no longer trusted to"
	}
	if t.Resolution.Mode == bundle.ModeReview && today.reviewerApproves(decision) {
		return ""
	}
	if today.count(); len(today.Quorums) > 0 && !today.allMet() {
		return "this call now needs approvals that it does not have"
	}
	return ""
}
