package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/policy"
)

const (
	reviewsAtOnce = 32
	maxReason     = 2000
)

// ReviewLane puts each queued request to its reviewers.
func ReviewLane(s *approval.Service) delivery.Lane {
	return delivery.Lane{Name: "review", Workers: reviewsAtOnce, Job: func(e audit.Entry) *delivery.Job {
		if !e.Review {
			return nil
		}
		id := e.RequestID
		return &delivery.Job{Key: id, Owner: e.AgentID, Do: func(ctx context.Context) error { return review(ctx, s, id) }}
	}}
}

func review(ctx context.Context, s *approval.Service, id string) error {
	r, err := s.Load(ctx, id)
	if approval.Lost(err) || err == nil && r.Status != approval.Queued {
		return nil
	} else if err != nil {
		return err
	}
	ask := r.Ask
	ask.ResumeToken, ask.ApprovalKey = "", ""
	body, err := json.Marshal(struct {
		Type        string `json:"type"`
		RequestID   string `json:"request_id"`
		Agent       string `json:"agent"`
		RequestHash string `json:"request_hash"`
		approval.Ask
	}{"review.requested", r.ID, r.Agent, r.Hash.String(), ask})
	if err != nil {
		return err
	}
	reviews := make([]approval.Review, len(r.Reviewers))
	var calls sync.WaitGroup
	for i, reviewer := range r.Reviewers {
		calls.Go(func() {
			if reviews[i] = consult(ctx, s, reviewer, r.ID, body); reviews[i].Decision == approval.ReviewDeny {
				_ = s.Reviewed(ctx, id, reviews[i:i+1]) // it waits for no other, and is given again below
			}
		})
	}
	calls.Wait()
	return s.Reviewed(ctx, id, reviews) // after a shutdown this fails, and the next replica asks again
}

// consult turns every failure into a referral to people.
func consult(ctx context.Context, s *approval.Service, reviewer policy.Reviewer, id string, body []byte) approval.Review {
	ctx, cancel := context.WithTimeout(ctx, reviewer.Timeout)
	defer cancel()
	data, err := Post(ctx, reviewer.Endpoint, "review_"+id, s.Clock.Now(), body)
	if err != nil {
		s.Log.WithError(err).WithField("request_id", id).Warn("a reviewer failed")
		if errors.Is(err, context.DeadlineExceeded) {
			return approval.Unanswered(reviewer, "the reviewer did not answer in time")
		}
		return approval.Unanswered(reviewer, "the reviewer failed; the server's log has the cause")
	}
	answer, _ := jsonval.ParseObject(data, jsonval.MaxDepth)
	decision, _ := answer["decision"].(string)
	reason, isText := answer["reason"].(string)
	review := approval.Unanswered(reviewer, `the reviewer's answer is not {"decision": "approve", "deny" or "human", "reason": text}`)
	if slices.Contains([]string{approval.ReviewApprove, approval.ReviewDeny, approval.ReviewHuman}, decision) && (isText || answer["reason"] == nil) {
		review.Decision, review.Reason, review.Unanswered = decision, literal.Head(reason, maxReason), false
	}
	return review
}
