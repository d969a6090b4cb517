package approval

import (
	"context"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/pkg/bundle"
)

// What a reviewer can decide.
const (
	ReviewApprove = "approve"
	ReviewDeny    = "deny"
	ReviewHuman   = "human"
)

// reviewSlack lets a reviewer's own time-out be recorded before the sweep's.
const reviewSlack = time.Second

// Review is one reviewer's answer. The JSON names are the API's.
type Review struct {
	// URL may hold a secret, so Reviewer is only its host.
	URL      string    `json:"-" cbor:"url"`
	Reviewer string    `json:"reviewer"`
	Decision string    `json:"decision"`
	Reason   string    `json:"reason,omitempty"`
	At       time.Time `json:"at"`
	// Unanswered says that the decision is only what a failure counts as.
	Unanswered bool `json:"-" cbor:"unanswered,omitempty"`
}

// Reviewed takes the answers of all of a queued request's reviewers, or one's deny.
func (s *Service) Reviewed(ctx context.Context, id string, reviews []Review) error {
	_, err := s.apply(ctx, id, nil, func(t *transition) error { return t.reviewed(reviews) })
	return err
}

// reviewDeadline is when a request goes to people, whatever became of the calls.
// They keep at least half of their time.
func (r *Request) reviewDeadline() time.Time {
	var longest time.Duration
	for _, reviewer := range r.Reviewers {
		longest = max(longest, reviewer.Timeout)
	}
	return r.CreatedAt.Add(min(longest+reviewSlack, r.ExpiresAt.Sub(r.CreatedAt)/2))
}

// Unanswered is the review of a reviewer that failed.
func Unanswered(reviewer policy.Reviewer, why string) Review {
	return Review{URL: reviewer.URL, Reviewer: reviewer.Host(), Decision: ReviewHuman, Reason: why, Unanswered: true}
}

func (t *transition) reviewed(reviews []Review) error {
	denies := func(r Review) bool { return r.Decision == ReviewDeny }
	// A late deny counts, since the agent's timeout may be what made it late.
	late := t.Status == AwaitingHuman && t.Original == nil && slices.ContainsFunc(reviews, denies)
	if t.Status != Queued && !late {
		return nil
	}
	for _, review := range reviews {
		review.At, review.Reason = t.now, t.Mask().Scrub(review.Reason, t.Args, t.Context)
		t.Reviews = append(t.Reviews, review)
		entry := t.record(audit.Reviewed, audit.Server, review.Reason)
		entry.Subject, entry.Decision = review.Reviewer, review.Decision
	}
	if i := slices.IndexFunc(t.Reviews, denies); i >= 0 {
		t.end(Denied, bundle.ModeReview, audit.Server, t.Reviews[i].Reason)
		return nil
	}
	t.Status = AwaitingHuman
	return t.reconsider()
}

// reviewerApproves reports whether the reviews answer for people, under a decision.
func (r *Request) reviewerApproves(decision policy.Decision) bool {
	unconvinced := func(reviewer policy.Reviewer) bool {
		return !slices.ContainsFunc(r.Reviews, func(review Review) bool { return review.URL == reviewer.URL && review.Decision == ReviewApprove })
	}
	// A quorum that the decision does not demand is the agent's own, or an earlier policy's.
	foreign := func(q Quorum) bool {
		return !slices.ContainsFunc(decision.Quorums, q.sameAs)
	}
	return r.ReviewMayApprove && decision.ReviewMayApprove && r.Original == nil && !r.Foreign() && r.MinApprovals == 0 &&
		!slices.ContainsFunc(decision.Reviewers, unconvinced) && !slices.ContainsFunc(r.Quorums, foreign)
}

// unreviewed reports whether a decision names a reviewer that has not answered for
// the call as it is. An agent can make one fail, as with a short timeout.
func (r *Request) unreviewed(decision policy.Decision) bool {
	return slices.ContainsFunc(decision.Reviewers, func(reviewer policy.Reviewer) bool {
		return r.Original != nil || !slices.ContainsFunc(r.Reviews, func(review Review) bool { return review.URL == reviewer.URL && !review.Unanswered })
	})
}
