// Package audit defines the log. Every change writes its entries in the commit
// that makes it, and the store numbers them without gaps. The same entries
// drive delivery, so nothing happens that is not on record.
package audit

import (
	"time"

	"sayso.example/sayso/pkg/bundle"
)

// Action says what an entry records.
type Action string

// What can happen to a request.
const (
	Requested  Action = "requested"
	Voted      Action = "voted"
	Edited     Action = "edited"
	VoteVoided Action = "vote_voided"
	Recounted  Action = "recounted"
	Tightened  Action = "tightened"
	Reviewed   Action = "reviewed"
	Reminded   Action = "reminded"
	Escalated  Action = "escalated"
	Refused    Action = "refused"
	Approved   Action = "approved"
	Denied     Action = "denied"
	Expired    Action = "expired"
	Cancelled  Action = "cancelled"
	Consumed   Action = "consumed"
	Lapsed     Action = "lapsed"
	CardPosted Action = "card_posted"
)

// What can happen to the roster, and to the namespace as a whole.
const (
	WorkspaceBound  Action = "workspace_bound"
	ApproverAdded   Action = "approver_added"
	ApproverRemoved Action = "approver_removed"
	AdminAdded      Action = "admin_added"
	AdminRemoved    Action = "admin_removed"
	AgentAdded      Action = "agent_added"
	AgentRotated    Action = "agent_rotated"
	AgentRemoved    Action = "agent_removed"

	UserGroupFollowed   Action = "user_group_followed"
	UserGroupUnfollowed Action = "user_group_unfollowed"
	KeyRotated          Action = "key_rotated"
	KeysRewrapped       Action = "keys_rewrapped"
	Paused              Action = "paused"
	Resumed             Action = "resumed"
)

// What can happen to an override, and to the policy.
const (
	OverrideCreated Action = "override_created"
	OverrideRevoked Action = "override_revoked"
	OverrideExpired Action = "override_expired"
	PolicyLoaded    Action = "policy_loaded"
	PolicyRejected  Action = "policy_rejected"
)

// Actors other than a Slack user, whose ID stands for them, or "agent:<name>".
const (
	// Operator has the server's settings: the command line, or SAYSO_ADMINS.
	Operator = "operator"
	// Server is Sayso itself: a clock, a rule or a dead end.
	Server = "sayso"
)

// Entry is one numbered change.
type Entry struct {
	// Number is the entry's place in the log, set when it is read.
	Number int64     `json:"number" cbor:"-"`
	At     time.Time `json:"at"`
	Action Action    `json:"action"`
	Actor  string    `json:"actor"`
	Reason string    `json:"reason,omitempty"`

	RequestID   string         `json:"request_id,omitempty"`
	AgentID     string         `json:"agent_id,omitempty"`
	Revision    int            `json:"revision,omitempty"`
	RequestHash string         `json:"request_hash,omitempty"`
	Tool        string         `json:"tool,omitempty"`
	Args        bundle.Args    `json:"args,omitzero"`
	Location    string         `json:"location,omitempty"`
	Bundle      *bundle.Bundle `json:"bundle,omitempty"`
	// Mode is how a request ended, and Decision what a reviewer said.
	Mode     string `json:"mode,omitempty"`
	Decision string `json:"decision,omitempty"`
	// Channel is set when the request has come to concern another one.
	Channel string `json:"channel,omitempty"`

	// Subject is the user, agent, workspace, override or policy that changed.
	Subject   string   `json:"subject,omitempty"`
	Groups    []string `json:"groups,omitempty"`
	PublicKey string   `json:"public_key,omitempty"`
	Owner     string   `json:"owner,omitempty"`
	// Prefix and Until are an override's.
	Prefix string    `json:"prefix,omitempty"`
	Until  time.Time `json:"until,omitzero"`

	// Events are what this change tells agents and webhooks.
	Events []Event `json:"-" cbor:"events,omitempty"`
	// These say what else it calls for: a card, a redraw, a message to people, or a review.
	Post   bool `json:"-" cbor:"post,omitempty"`
	Redraw bool `json:"-" cbor:"redraw,omitempty"`
	Tell   bool `json:"-" cbor:"tell,omitempty"`
	Review bool `json:"-" cbor:"review,omitempty"`
}
