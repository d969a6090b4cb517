package approval

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
)

// The quorums that come from the request instead of a rule.
const (
	RuleMinApprovals   = "min_approvals"
	RuleWarrant        = "warrant"
	RuleForeignWarrant = "foreign_warrant"
)

// clockSlack is how far apart replicas' clocks may be.
const clockSlack = 2 * time.Second

// holds reports whether the quorum takes this approver's vote.
func (q Quorum) holds(a roster.Approver) bool {
	return lists(q.Keys, a.Key.Public) || a.InAny(q.Admitted())
}

// Admitted returns the groups whose people may vote in the quorum now.
func (q Quorum) Admitted() []string {
	if !q.Escalated {
		return q.Groups
	}
	return slices.Concat(q.Groups, slices.DeleteFunc(slices.Clone(q.Escalate.Groups), func(g string) bool { return slices.Contains(q.Groups, g) }))
}

func (q Quorum) sameAs(other policy.Quorum) bool {
	return q.Rule == other.Rule && slices.Equal(q.Groups, other.Groups)
}

// Who names the people that the quorum takes.
func (q Quorum) Who() string {
	if len(q.Groups) == 0 {
		return "the warrant's approvers"
	}
	return strings.Join(q.Admitted(), " or ")
}

// demands returns the quorums that a decision and the agent's own terms add up to.
func (r *Request) demands(decision policy.Decision) []Quorum {
	var quorums []Quorum
	for _, q := range decision.Quorums {
		quorums = append(quorums, Quorum{Quorum: q})
	}
	if r.MinApprovals > 0 {
		quorums = append(quorums, Quorum{Quorum: policy.Quorum{Rule: RuleMinApprovals, Groups: decision.Groups, Need: r.MinApprovals}})
	}
	if r.Warrant != nil && len(r.Warrant.Keys) > 0 {
		quorums = append(quorums, Quorum{Quorum: policy.Quorum{Rule: RuleWarrant, Need: r.Warrant.Need}, Keys: r.Warrant.Keys})
	}
	if r.Foreign() && len(quorums) == 0 {
		quorums = append(quorums, Quorum{Quorum: policy.Quorum{Rule: RuleForeignWarrant, Groups: decision.Groups, Need: 1}})
	}
	return quorums
}

// tighten adds what a decision demands, drops nothing, and reports any change.
func (r *Request) tighten(decision policy.Decision, now time.Time) (changed bool) {
	for _, q := range r.demands(decision) {
		i := slices.IndexFunc(r.Quorums, func(old Quorum) bool { return old.sameAs(q.Quorum) })
		if q.Since = now; i < 0 {
			r.Quorums, changed = append(r.Quorums, q), true
		} else if old := &r.Quorums[i]; q.Need > old.Need || !reflect.DeepEqual(q.Escalate, old.Escalate) {
			old.Escalated = old.Escalated && q.Escalate.After > 0 && !now.Before(old.Since.Add(q.Escalate.After))
			old.Need, old.Escalate, changed = max(q.Need, old.Need), q.Escalate, true
		}
	}
	if terms := r.Strictest(decision.Terms); !reflect.DeepEqual(terms, r.Terms) {
		r.Terms, changed = terms, true
	}
	if r.ReviewMayApprove && !decision.ReviewMayApprove {
		r.ReviewMayApprove, changed = false, true
	}
	// The slack keeps a replica whose clock is behind from finding a change.
	if deadline := now.Add(decision.Timeout); deadline.Add(clockSlack).Before(r.ExpiresAt) {
		r.ExpiresAt, changed = deadline, true
	}
	if validity := decision.Validity(seconds(r.TTLSeconds)); validity < r.Validity {
		r.Validity, changed = validity, true
	}
	return changed
}

// Standing is what one person may do with one request.
type Standing struct {
	// Member is in one of its quorums, and may deny it.
	Member bool
	// Voter may also approve it, and see what the card masks.
	Voter bool
	Admin bool
}

// Standing returns what user may do with the request.
func (r *Request) Standing(people *roster.Roster, user string) Standing {
	approver, known := people.Approvers[user]
	member := known && slices.ContainsFunc(r.Quorums, func(q Quorum) bool { return q.holds(approver) })
	return Standing{Member: member, Voter: member && !r.barred(user), Admin: people.IsAdmin(user)}
}

// barred reports whether user would be approving their own request.
func (r *Request) barred(user string) bool {
	return !r.SelfApproval && (user == r.RequestedBy || user == r.Owner)
}

func (t *transition) trusts(v Vote) bool {
	return t.Standing(t.roster, v.User).Voter && t.roster.Approvers[v.User].Key.Public.Equal(v.Key)
}

// recount voids the votes of people who have lost trust, and counts the rest.
func (t *transition) recount() {
	var voided []string
	t.Votes = slices.DeleteFunc(t.Votes, func(v Vote) bool {
		if !t.trusts(v) {
			voided = append(voided, v.User)
			return true
		}
		return false
	})
	moved := t.count()
	for _, user := range voided {
		t.record(audit.VoteVoided, audit.Server, "no longer trusted for this request").Subject = user
	}
	if moved && len(voided) == 0 {
		t.record(audit.Recounted, audit.Server, "the votes now count in other quorums")
	}
}

// count fills in each quorum's voters, and reports any change.
func (t *transition) count() (changed bool) {
	for i, q := range t.Quorums {
		var voters []string
		for _, vote := range t.Votes {
			if q.holds(t.roster.Approvers[vote.User]) {
				voters = append(voters, vote.User)
			}
		}
		changed = changed || !slices.Equal(voters, q.Voters)
		t.Quorums[i].Voters = voters
	}
	return changed
}

// metBy reports whether these votes alone would meet every quorum.
func (t *transition) metBy(votes []Vote) bool {
	trial := t.trial()
	trial.Votes = votes
	trial.count()
	return trial.allMet()
}

// trial returns a copy in which terms, quorums and counts can change.
func (t *transition) trial() *transition {
	trial, record := *t, *t.Request
	trial.Request, record.Quorums = &record, slices.Clone(t.Quorums)
	return &trial
}

// allMet is false with no quorums: a call that needs nobody is never open.
func (r *Request) allMet() bool {
	return len(r.Quorums) > 0 && !slices.ContainsFunc(r.Quorums, func(q Quorum) bool { return !q.Met() })
}

// unreachable says which quorum the roster cannot meet and what to do, or "".
func (t *transition) unreachable() string {
	for _, q := range t.Quorums {
		able, barred := 0, ""
		for user, approver := range t.roster.Approvers {
			switch {
			case !q.holds(approver):
			case t.barred(user):
				barred = " (the requester and the agent's owner may not)"
			default:
				able++
			}
		}
		if able >= q.Need {
			continue
		}
		remedy := "list approvers' current keys from `/sayso keys` in the warrant"
		if len(q.Groups) > 0 {
			remedy = fmt.Sprintf("an admin can add people with `/sayso approvers add @someone %s`", q.Groups[0])
		}
		return fmt.Sprintf("quorum %s needs %d from %s, and %d can approve%s; %s", q.Rule, q.Need, q.Who(), able, barred, remedy)
	}
	return ""
}
