// Package policy decides what a call needs before it may run, and what an
// "always" may cover. It does no I/O.
package policy

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"cel.dev/cel-go/cel"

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

var effects = []Effect{Allow, RequireApproval, Deny}

// Risks are the levels that a tool can have.
var Risks = []string{"low", "medium", "high"}

// DefaultGroup approves whatever names no other group.
const DefaultGroup = "default"

const (
	defaultTTL     = 5 * time.Minute
	defaultTimeout = 15 * time.Minute
)

// Policy decides calls. The zero value asks one approver from the default
// group about every call. It does not change once parsed.
type Policy struct {
	// Digest identifies the file's text; it is "" when there is no file.
	Digest                      string
	Default                     Effect
	DefaultTTL, MaxTTL, Timeout time.Duration
	TurnURL                     string
	Tools                       map[string]Tool
	Rules                       []*Rule
	Webhooks                    []Webhook
	// ReadsSignals says that some condition reads one, and CountsCalls that it is calls_last_minute.
	ReadsSignals, CountsCalls bool
}

// Tool is what a policy declares of a tool.
type Tool struct {
	Risk string
	// Target is the argument of which "always" may cover a prefix, and Kind how it is read.
	Target string
	Kind   Kind
	// Free are the arguments that "always" ignores.
	Free []string
}

// Rule is one entry of "rules".
type Rule struct {
	Name, Description string
	Line              int
	// Tools are globs; with none, the rule is for every tool.
	Tools  []string
	When   string
	Effect Effect

	Approvers      []string
	Threshold      int
	Channel        string
	OriginChannels []string
	TTL, Timeout   time.Duration
	Escalate       Escalation
	// Review is the automatic reviewer, if there is one, and MayApprove says that its yes counts.
	Review     *Reviewer
	MayApprove bool
	Terms

	globs     []*regexp.Regexp
	condition cel.Program
}

// Escalation lets more groups vote in a quorum that is still not met after a time.
type Escalation struct {
	After  time.Duration `cbor:"after"`
	Groups []string      `cbor:"groups"`
}

// Terms are what rules say beside quorums and times. All but SelfApproval
// restrict, so the zero value is the default.
type Terms struct {
	SelfApproval bool `cbor:"self_approval,omitempty"`
	NoEdit       bool `cbor:"no_edit,omitempty"`
	NoAlways     bool `cbor:"no_always,omitempty"`
	// Hold leaves the turn blocked after a denial or expiry.
	Hold bool `cbor:"hold,omitempty"`
	// RemindAfter is 0 for no reminder.
	RemindAfter time.Duration `cbor:"remind_after,omitempty"`
	// Redact are the argument paths to mask.
	Redact []string `cbor:"redact,omitempty"`
}

// Strictest returns terms that allow only what both do.
func (t Terms) Strictest(other Terms) Terms {
	return Terms{
		SelfApproval: t.SelfApproval && other.SelfApproval,
		NoEdit:       t.NoEdit || other.NoEdit,
		NoAlways:     t.NoAlways || other.NoAlways,
		Hold:         t.Hold || other.Hold,
		RemindAfter:  min(cmp.Or(t.RemindAfter, other.RemindAfter), cmp.Or(other.RemindAfter, t.RemindAfter)),
		Redact:       union(t.Redact, other.Redact),
	}
}

func union(a, b []string) []string {
	if len(b) == 0 {
		return a
	}
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// Input is what a policy may know about a call.
type Input struct {
	Tool     string
	Args     bundle.Args
	Agent    string
	Location string
	Context  bundle.Args
	Signals  Signals
}

// Signals are what the server knew of an agent when it made a request.
type Signals struct {
	CallsLastMinute int `cbor:"calls_last_minute,omitempty"`
	DenialsLastHour int `cbor:"denials_last_hour,omitempty"`
	// FirstUse holds until a call of the tool is approved, so that asking twice does not end it.
	FirstUse       bool `cbor:"first_use,omitempty"`
	DeniedRecently bool `cbor:"denied_recently,omitempty"`
}

// String says in one line what the rule does, and to what.
func (r *Rule) String() string {
	text := string(r.Effect)
	if q := r.Quorum(); r.Effect == RequireApproval {
		text = fmt.Sprintf("%d from %s", q.Need, strings.Join(q.Groups, " or "))
	}
	text += " for " + cmp.Or(strings.Join(r.Tools, ", "), "every tool")
	if r.When != "" {
		text += " when " + strings.Join(strings.Fields(r.When), " ")
	}
	return text
}

// Groups returns every group that the policy can ask.
func (p *Policy) Groups() []string {
	groups := []string{DefaultGroup}
	for _, r := range p.Rules {
		groups = union(groups, slices.Concat(r.Approvers, r.Escalate.Groups))
	}
	return groups
}

// Channels returns every channel that the rules name.
func (p *Policy) Channels() (channels []string) {
	for _, r := range p.Rules {
		channels = union(channels, slices.Concat(strings.Fields(r.Channel), r.OriginChannels))
	}
	return channels
}
