package client

import (
	"slices"
	"time"

	"sayso.example/sayso/pkg/bundle"
)

// Ask is a call that needs approval. Only Tool is required.
type Ask struct {
	Tool string      `json:"tool"`
	Args bundle.Args `json:"args"`
	// Location is the directory, host or environment where the call runs.
	Location string `json:"location,omitempty"`
	// ApprovalKey makes a repeat find the same request. Left empty, it is random.
	ApprovalKey string `json:"approval_key,omitempty"`
	// WarrantID defaults to the agent's own, and Holder is a key in hex.
	WarrantID string `json:"warrant_id,omitempty"`
	Holder    string `json:"holder,omitempty"`

	// People see these as the agent's own claims.
	Kind           string      `json:"kind,omitempty"`
	Prompt         string      `json:"prompt,omitempty"`
	Motivation     string      `json:"motivation,omitempty"`
	ConversationID string      `json:"conversation_id,omitempty"`
	TurnID         string      `json:"turn_id,omitempty"`
	EvidenceIDs    []string    `json:"evidence_ids,omitempty"`
	Context        bundle.Args `json:"context,omitempty"`
	RequestedBy    string      `json:"requested_by,omitempty"`
	Origin         *Origin     `json:"origin,omitempty"`

	// These can tighten the policy, and never loosen it.
	TTLSeconds     int   `json:"ttl_seconds,omitempty"`
	TimeoutSeconds int   `json:"timeout_seconds,omitempty"`
	MinApprovals   int   `json:"min_approvals,omitempty"`
	AllowEdit      *bool `json:"allow_edit,omitempty"`

	SuggestedOverrides []Suggestion `json:"suggested_overrides,omitempty"`
	// ResumeToken comes back in replies and events, and is never shown in Slack.
	ResumeToken string `json:"resume_token,omitempty"`
}

// Origin is the Slack conversation that a request came from.
type Origin struct {
	Channel  string `json:"channel"`
	ThreadTS string `json:"thread_ts,omitempty"`
}

// Suggestion is a scope to offer under "Approve always".
type Suggestion struct {
	Prefix string `json:"prefix"`
}

// The statuses of a request. Take any other for a no.
const (
	StatusQueued        = "queued"
	StatusAwaitingHuman = "awaiting_human"
	StatusApproved      = "approved"
	StatusDenied        = "denied"
	StatusExpired       = "expired"
	StatusCancelled     = "cancelled"
)

// Request is the server's record of an Ask. Its Args are those after any edit.
type Request struct {
	ID       string `json:"id"`
	Status   string `json:"status"`
	Revision int    `json:"revision"`
	Ask
	OriginalArgs bundle.Args `json:"original_args,omitzero"`
	RequestHash  string      `json:"request_hash"`
	Quorums      []Quorum    `json:"quorums"`
	Delivery     string      `json:"delivery,omitempty"`
	Reviews      []Review    `json:"reviews,omitempty"`
	LatestReview *Review     `json:"latest_review,omitempty"`

	CreatedAt time.Time `json:"created_at"`
	// ExpiresAt is the deadline to answer, and ValidUntil the approval's expiry.
	ExpiresAt  time.Time `json:"expires_at"`
	ValidUntil time.Time `json:"valid_until,omitzero"`
	ConsumedAt time.Time `json:"consumed_at,omitzero"`

	Resolution *Resolution    `json:"resolution,omitempty"`
	Bundle     *bundle.Bundle `json:"bundle,omitempty"`

	consumer string
}

// Open reports whether the request has yet to end.
func (r *Request) Open() bool { return r.Status == StatusQueued || r.Status == StatusAwaitingHuman }

// ByPeople reports whether people approved, now or in advance, and not a rule or a reviewer.
func (r *Request) ByPeople() bool {
	return r.Status == StatusApproved && r.Resolution != nil && slices.Contains([]string{bundle.ModeOnce, bundle.ModeAlways, bundle.ModeOverride}, r.Resolution.Mode)
}

// EditNote returns a sentence that tells a model of an edit, or "" if there was none.
func (r *Request) EditNote() string {
	if r.OriginalArgs == nil {
		return ""
	}
	args, _ := r.Args.MarshalJSON() // they were read as JSON
	return "An approver edited this call before approving it. Do not retry the original. It runs with these arguments: " + string(args)
}

// Quorum is how many people a rule needs, and how many have approved.
type Quorum struct {
	Rule   string   `json:"rule"`
	Groups []string `json:"groups"`
	Need   int      `json:"need"`
	Got    int      `json:"got"`
}

// Review is an automatic reviewer's answer: approve, deny or human.
type Review struct {
	Reviewer string    `json:"reviewer"`
	Decision string    `json:"decision"`
	Reason   string    `json:"reason,omitempty"`
	At       time.Time `json:"at"`
}

// Resolution says how a request ended.
type Resolution struct {
	Mode             string      `json:"mode"`
	ResolvedAt       time.Time   `json:"resolved_at"`
	ResolvedBy       []string    `json:"resolved_by"`
	Reason           string      `json:"reason,omitempty"`
	PolicyOverrideID string      `json:"policy_override_id,omitempty"`
	PatchedArgs      bundle.Args `json:"patched_args,omitzero"`
	PatchedFields    []string    `json:"patched_fields,omitempty"`
}

// Keys are a server's public keys, in hex.
type Keys struct {
	ServiceKey string     `json:"service_key"`
	Approvers  []Approver `json:"approvers"`
}

// Approver is a person who can sign.
type Approver struct {
	User      string   `json:"user"`
	PublicKey string   `json:"public_key"`
	Groups    []string `json:"groups"`
}
