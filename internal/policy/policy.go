// Package policy decides what a call needs before it may run. It does no I/O.
package policy

import (
	"cmp"
	"time"

	"sayso.example/sayso/pkg/bundle"
)

// Effect is what a policy says of a call.
type Effect string

// The effects, weakest first.
const (
	Allow           Effect = "allow"
	RequireApproval Effect = "require_approval"
	Deny            Effect = "deny"
)

// DefaultGroup approves whatever names no other group.
const DefaultGroup = "default"

const (
	defaultTTL     = 5 * time.Minute
	defaultTimeout = 15 * time.Minute
)

// Input is what a policy may know about a call.
type Input struct {
	Tool     string
	Args     bundle.Args
	Agent    string
	Location string
	Context  bundle.Args
}

// Quorum is a number of people who must approve, from any of some groups.
type Quorum struct {
	Rule        string   `cbor:"rule"`
	Description string   `cbor:"description,omitempty"`
	Groups      []string `cbor:"groups"`
	Need        int      `cbor:"need"`
}

// Decision is everything that a policy says of one call.
type Decision struct {
	Effect Effect
	// Reason says which rule allowed or denied.
	Reason string
	// Quorums must all be met.
	Quorums []Quorum
	// Channel is where the card goes; "" is the default channel.
	Channel      string
	SelfApproval bool
	// Timeout is the longest that people have to answer.
	Timeout time.Duration
	// TTL is how long an approval lasts unless the request says, and MaxTTL is
	// the most that it may ask for.
	TTL, MaxTTL time.Duration
}

// Validity returns how long an approval lasts when the request asked for the
// given time; 0 is when it did not ask.
func (d Decision) Validity(asked time.Duration) time.Duration {
	return min(cmp.Or(asked, d.TTL), d.MaxTTL)
}

// Patience returns how long people have to answer, in the same way.
func (d Decision) Patience(asked time.Duration) time.Duration {
	return min(cmp.Or(asked, d.Timeout), d.Timeout)
}

// Policy decides calls. The zero value asks one approver from the default
// group about every call.
type Policy struct {
	DefaultTTL, MaxTTL, Timeout time.Duration
}

// Decide returns what the call needs.
func (p *Policy) Decide(Input) Decision {
	ttl := cmp.Or(p.DefaultTTL, defaultTTL)
	return Decision{
		Effect:  RequireApproval,
		Quorums: []Quorum{{Rule: "default", Groups: []string{DefaultGroup}, Need: 1}},
		Timeout: cmp.Or(p.Timeout, defaultTimeout),
		TTL:     ttl,
		MaxTTL:  cmp.Or(p.MaxTTL, ttl),
	}
}
