package approval

import (
	"context"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
)

// How long an override may last.
const (
	ShortestOverride = 30 * time.Minute
	LongestOverride  = 30 * 24 * time.Hour
)

// Wish is the override that one voter chose.
type Wish struct {
	Scope policy.Scope  `cbor:"scope"`
	For   time.Duration `cbor:"for"`
}

func (r *Request) site() roster.Site {
	return roster.Site{AgentID: r.AgentID, Tool: r.Tool, Location: r.Location}
}

// Offers returns the scopes that people may choose from, narrowest first.
func (r *Request) Offers(p *policy.Policy) []policy.Offer {
	var suggested []string
	for _, s := range r.SuggestedOverrides {
		suggested = append(suggested, s.Prefix)
	}
	return p.Shape(r.Tool, r.Args).Offers(suggested)
}

// voteAlways is vote, with a wish.
func (t *transition) voteAlways(c Click, wish Wish) error {
	if err := t.admit(c, ToRepeat); err != nil || t.Voted(c.User) {
		return err
	}
	offered := slices.ContainsFunc(t.Offers(t.policy), func(o policy.Offer) bool { return o.Scope == wish.Scope })
	if !offered || wish.For < ShortestOverride || wish.For > LongestOverride {
		return refusal.New(refusal.Conflict, "that choice is not on offer now, so nothing was signed; click Approve always again")
	}
	return t.cast(c.User, &wish)
}

// approveByVotes approves, and makes an override if enough people wished for the same one.
func (t *transition) approveByVotes() error {
	why := ""
	for _, vote := range t.Votes {
		if vote.Always == nil {
			continue
		}
		alike := slices.DeleteFunc(slices.Clone(t.Votes), func(v Vote) bool { return v.Always == nil || v.Always.Scope != vote.Always.Scope })
		switch {
		case !t.metBy(alike):
			why = "approved once, and no override was made: that takes the full quorum choosing Approve always with the same scope"
		case !t.Repeatable() || !t.policy.Shape(t.Tool, t.Args).In(vote.Always.Scope):
			why = "approved once, and no override was made: the policy no longer allows that scope"
		default:
			return t.grant(alike)
		}
	}
	return t.approve(bundle.ModeOnce, why)
}

func (t *transition) grant(votes []Vote) error {
	scope, lasts := votes[0].Always.Scope, LongestOverride
	o := &roster.Override{
		ID: "ovr_" + t.ID[len(idPrefix):], Site: t.site(), Agent: t.Agent, RequestID: t.ID, Revision: t.Revision,
		Scope: scope, Free: t.policy.Tools[t.Tool].Free, Masked: scope.Target != "" && t.Mask().Hides(scope.Target),
	}
	for _, vote := range votes {
		lasts = min(lasts, vote.Always.For)
		counted := slices.DeleteFunc(slices.Clone(t.roster.Approvers[vote.User].Groups), func(group string) bool {
			return !slices.ContainsFunc(t.Quorums, func(q Quorum) bool { return slices.Contains(q.Admitted(), group) })
		})
		o.Granters = append(o.Granters, roster.Granter{User: vote.User, Key: vote.Key, Groups: counted})
	}
	o.ExpiresAt = t.now.Add(lasts).Truncate(time.Second)
	t.Override, t.granted = o, o
	entry := o.Entry(audit.OverrideCreated, "")
	entry.At, entry.Actor = t.now, votes[len(votes)-1].User
	t.entries = append(t.entries, entry)
	return t.approve(bundle.ModeAlways, "")
}

// overrides returns those whose scope has the call in it, if any may answer for
// it. An agent that sets min_approvals has asked for people.
func (t *transition) overrides() []*roster.Override {
	if !t.Repeatable() || t.MinApprovals > 0 || !t.roster.HasOverrides(t.site()) {
		return nil
	}
	return t.roster.Covering(t.site(), t.policy.Shape(t.Tool, t.Args), t.now)
}

// covering returns an override whose granters meet every quorum, or nil.
func (t *transition) covering() *roster.Override {
	for _, o := range t.overrides() {
		if t.metBy(t.votesOf(o)) {
			return o
		}
	}
	return nil
}

// votesOf leaves out a granter who could not vote on this request.
func (t *transition) votesOf(o *roster.Override) (votes []Vote) {
	for _, g := range o.Granters {
		if vote := (Vote{User: g.User, Key: g.Key, At: t.now}); t.trusts(vote) {
			votes = append(votes, vote)
		}
	}
	return votes
}

func (t *transition) approveUnder(o *roster.Override) error {
	t.Override, t.Votes = o, t.votesOf(o)
	t.count()
	return t.approve(bundle.ModeOverride, "")
}

// coverable leaves out the requests that no override could have answered.
func (r *Request) coverable() bool {
	return r.Repeatable() && r.MinApprovals == 0 && (r.Status != Denied || r.Resolution.Mode != bundle.ModePolicy)
}

// Preview counts the agent's other recent calls of the tool, and how many of
// them each offer would have covered. It counts as many as it can read before
// ctx ends, since a dialog cannot wait.
func (s *Service) Preview(ctx context.Context, r *Request, offers []policy.Offer) (covered []int, of int) {
	const most = 100
	covered, p, scanned := make([]int, len(offers)), s.Policy(), 0
	_ = s.each(ctx, store.All.Prefixed(r.AgentID+":"), func(other *Request) bool {
		if scanned++; other.ID == r.ID || other.Tool != r.Tool {
			return scanned <= most
		}
		of++
		shape := p.Shape(other.Tool, other.asked().Args)
		for i, offer := range offers {
			if other.site() == r.site() && other.coverable() && shape.In(offer.Scope) {
				covered[i]++
			}
		}
		return scanned <= most
	})
	return covered, of
}
