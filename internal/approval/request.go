// Package approval is the life of a request.
//
//	queued ── awaiting_human ─┬─ approved ── consumed once, or lapsed
//	                          ├─ denied
//	                          ├─ expired
//	                          └─ cancelled
//
// A transition is a function of the record, a command, the roster, the policy
// and the time. It does no I/O. The Service commits its result only if the
// record and the roster are still as they were read, so a request ends once and
// is consumed once on any number of replicas. With Redis down, nothing changes
// and every call fails.
package approval

import (
	"cmp"
	"crypto/ed25519"
	"slices"
	"time"

	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/pkg/bundle"
)

// Status is where a request is in its life.
type Status string

// The statuses. All but the first two are final.
const (
	Queued        Status = "queued"
	AwaitingHuman Status = "awaiting_human"
	Approved      Status = "approved"
	Denied        Status = "denied"
	Expired       Status = "expired"
	Cancelled     Status = "cancelled"
)

// Statuses lists every status.
var Statuses = []Status{Queued, AwaitingHuman, Approved, Denied, Expired, Cancelled}

// Open reports whether a request with this status has yet to end.
func (s Status) Open() bool { return s == Queued || s == AwaitingHuman }

// Delivery is what became of a request's card; "" if it has none.
type Delivery string

// The states of delivery.
const (
	Pending Delivery = "pending"
	Posted  Delivery = "posted"
	Failed  Delivery = "failed"
)

// Request is the stored record of one Ask.
type Request struct {
	Ask `cbor:"ask"`

	ID      string `cbor:"id"`
	AgentID string `cbor:"agent_id"`
	Agent   string `cbor:"agent"`
	Owner   string `cbor:"owner,omitempty"`
	// Lookup is the keyed name under which a retry finds this request.
	Lookup string `cbor:"lookup"`

	Status   Status      `cbor:"status"`
	Revision int         `cbor:"revision"`
	Hash     bundle.Hash `cbor:"hash"`

	// Original is the call as it was asked, once Args have been edited.
	Original *Original `cbor:"original,omitempty"`

	Signals policy.Signals `cbor:"signals"`
	// Counted says that Signals has its counts and first use.
	Counted bool `cbor:"counted,omitempty"`
	// Earlier is the denial that this same call had within the hour.
	Earlier  *Denial `cbor:"earlier,omitempty"`
	TurnLink string  `cbor:"turn_link,omitempty"`

	Quorums []Quorum `cbor:"quorums,omitempty"`
	policy.Terms
	// Validity is how long an approval will last.
	Validity  time.Duration     `cbor:"validity"`
	Votes     []Vote            `cbor:"votes,omitempty"`
	Reviewers []policy.Reviewer `cbor:"reviewers,omitempty"`
	Reviews   []Review          `cbor:"reviews,omitempty"`
	// ReviewMayApprove has held under every policy since the request was made.
	ReviewMayApprove bool `cbor:"review_may_approve,omitempty"`
	// Waited says that the request did not end at once.
	Waited   bool `cbor:"waited,omitempty"`
	Reminded bool `cbor:"reminded,omitempty"`

	CreatedAt  time.Time `cbor:"created_at"`
	ExpiresAt  time.Time `cbor:"expires_at"`
	ValidUntil time.Time `cbor:"valid_until,omitzero"`
	ConsumedAt time.Time `cbor:"consumed_at,omitzero"`
	ConsumerID string    `cbor:"consumer_id,omitempty"`
	// Lapsed says that the approval ran out unused.
	Lapsed bool `cbor:"lapsed,omitempty"`

	Resolution *Resolution `cbor:"resolution,omitempty"`
	Receipt    string      `cbor:"receipt,omitempty"`
	// Override is the one that this request made, or was approved under.
	Override *roster.Override `cbor:"override,omitempty"`

	Delivery Delivery `cbor:"delivery,omitempty"`
	// Card is where the card is to go and, once posted, where it is.
	Card Place `cbor:"card,omitzero"`
	// Channels are those that rules have named for it.
	Channels []string `cbor:"channels,omitempty"`

	// size is the stored record's, in a list.
	size int
}

// Place is a Slack message, or with no TS the place for one.
type Place struct {
	Channel  string `cbor:"channel"`
	ThreadTS string `cbor:"thread_ts,omitempty"`
	TS       string `cbor:"ts,omitempty"`
}

// Thread returns the ts under which replies to the message go.
func (p Place) Thread() string { return cmp.Or(p.ThreadTS, p.TS) }

// Quorum is a policy's quorum, or a warrant's, and who has voted in it.
type Quorum struct {
	policy.Quorum
	// Keys replace Groups in a warrant's quorum.
	Keys   []ed25519.PublicKey `cbor:"keys,omitempty"`
	Voters []string            `cbor:"voters,omitempty"`
	// Since is when the quorum was added, from which its escalation counts.
	Since     time.Time `cbor:"since"`
	Escalated bool      `cbor:"escalated,omitempty"`
}

// Met reports whether enough people have voted.
func (q Quorum) Met() bool { return len(q.Voters) >= q.Need }

// Vote is one person's yes to the current revision.
type Vote struct {
	User string            `cbor:"user"`
	Key  ed25519.PublicKey `cbor:"key"`
	At   time.Time         `cbor:"at"`
	// Signed is the click's own signature, which never leaves the server, until
	// the deciding commit replaces it with the one for the bundle.
	Signed string `cbor:"signed"`
	// Always is set if they chose "Approve always".
	Always *Wish `cbor:"always,omitempty"`
}

// Resolution says how a request ended.
type Resolution struct {
	Mode       string    `json:"mode"`
	ResolvedAt time.Time `json:"resolved_at"`
	ResolvedBy []string  `json:"resolved_by"`
	Reason     string    `json:"reason,omitempty"`
}

// Voted reports whether user's vote is counted.
func (r *Request) Voted(user string) bool {
	return slices.ContainsFunc(r.Votes, func(v Vote) bool { return v.User == user })
}

// Foreign reports whether the call is bound to a warrant that is not the agent's own.
func (r *Request) Foreign() bool { return r.WarrantID != bundle.AgentWarrantPrefix+r.Agent }

// Editable reports whether people may change the arguments.
func (r *Request) Editable() bool { return !r.NoEdit && (r.AllowEdit == nil || *r.AllowEdit) }

// Repeatable reports whether people may approve calls like this one in advance.
func (r *Request) Repeatable() bool { return !r.NoAlways && !r.Foreign() }

// Mask says what only its approvers may see.
func (r *Request) Mask() literal.Mask { return literal.Mask{Secrets: true, Paths: r.Redact} }

// Bundle returns the proof of approval, or nil if there is none.
func (r *Request) Bundle() *bundle.Bundle {
	if r.Status != Approved {
		return nil
	}
	approvals := make([]string, len(r.Votes))
	for i, vote := range r.Votes {
		approvals[i] = vote.Signed
	}
	return &bundle.Bundle{
		Version: bundle.Version, RequestID: r.ID, WarrantID: r.WarrantID, Tool: r.Tool, Args: r.Args,
		Holder: r.Holder, RequestHash: r.Hash.String(), Approvals: approvals, Receipt: r.Receipt,
	}
}

// WarrantApprovals returns the signatures that an approved request's Tenuo
// warrant will accept.
func (r *Request) WarrantApprovals() []string {
	if r.Warrant.Receipt {
		return []string{r.Receipt}
	}
	var signed []string
	for _, vote := range r.Votes {
		if len(r.Warrant.Keys) == 0 || lists(r.Warrant.Keys, vote.Key) {
			signed = append(signed, vote.Signed)
		}
	}
	return signed
}

func lists(keys []ed25519.PublicKey, key ed25519.PublicKey) bool {
	return slices.ContainsFunc(keys, func(k ed25519.PublicKey) bool { return k.Equal(key) })
}
