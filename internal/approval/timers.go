package approval

import (
	"maps"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/roster"
)

// deadline is when the request next changes by itself, or zero if it never will.
func (r *Request) deadline() time.Time {
	switch {
	case r.Status == Approved && r.ConsumedAt.IsZero() && !r.Lapsed:
		return r.ValidUntil
	case !r.Status.Open():
		return time.Time{}
	}
	times := []time.Time{r.ExpiresAt, r.reminder()}
	if r.Status == Queued {
		times = append(times, r.reviewDeadline())
	}
	for _, q := range r.Quorums {
		times = append(times, r.escalation(q))
	}
	return slices.MinFunc(slices.DeleteFunc(times, time.Time.IsZero), time.Time.Compare)
}

func (r *Request) reminder() time.Time {
	if r.Status != AwaitingHuman || r.RemindAfter == 0 || r.Reminded {
		return time.Time{}
	}
	return r.CreatedAt.Add(r.RemindAfter)
}

func (r *Request) escalation(q Quorum) time.Time {
	if r.Status != AwaitingHuman || q.Escalate.After == 0 || q.Escalated || q.Met() {
		return time.Time{}
	}
	return q.Since.Add(q.Escalate.After)
}

func (t *transition) reached(at time.Time) bool { return !at.IsZero() && !t.now.Before(at) }

// tick does what has fallen due for an open request.
func (t *transition) tick() error {
	if t.Status == Queued && t.reached(t.reviewDeadline()) {
		var reviews []Review
		for _, reviewer := range t.Reviewers {
			reviews = append(reviews, Unanswered(reviewer, "the reviewer did not answer in time"))
		}
		if err := t.reviewed(reviews); err != nil {
			return err
		}
	}
	if t.reached(t.reminder()) {
		t.Reminded = true
		t.record(audit.Reminded, audit.Server, "").Tell = true
	}
	for i, q := range t.Quorums {
		if t.reached(t.escalation(q)) {
			t.Quorums[i].Escalated = true
			t.count()
			entry := t.record(audit.Escalated, audit.Server, "")
			entry.Groups, entry.Tell = q.Escalate.Groups, true
		}
	}
	return nil
}

// Awaits reports whether a person's vote would still help.
func (r *Request) Awaits(people *roster.Roster, user string) bool {
	approver, known := people.Approvers[user]
	return known && !r.barred(user) && !r.Voted(user) && slices.ContainsFunc(r.Quorums, func(q Quorum) bool { return !q.Met() && q.holds(approver) })
}

// Awaited returns all such people, from some groups or with none from any.
func (r *Request) Awaited(people *roster.Roster, groups []string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(people.Approvers)), func(user string) bool {
		return !r.Awaits(people, user) || groups != nil && !people.Approvers[user].InAny(groups)
	})
}
