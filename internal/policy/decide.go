package policy

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Verdict is what one rule says of one call.
type Verdict struct {
	Rule *Rule
	// ForTool says that the rule's globs match the tool.
	ForTool bool
	// Effect is "" if the rule does not match.
	Effect Effect
	// Fault says why its condition could not be evaluated. It may quote arguments.
	Fault error
}

// Quorum is a number of people who must approve, from any of some groups.
type Quorum struct {
	Rule        string     `cbor:"rule"`
	Description string     `cbor:"description,omitempty"`
	Groups      []string   `cbor:"groups"`
	Need        int        `cbor:"need"`
	Escalate    Escalation `cbor:"escalate,omitzero"`
}

// Decision is everything that a policy says of one call.
type Decision struct {
	Effect Effect
	// Reason says which rule allowed or denied.
	Reason   string
	Verdicts []Verdict
	// Quorums must all be met.
	Quorums []Quorum
	// Groups are those of the deciding rules, for a quorum that the agent adds.
	Groups []string
	// Channel is where the card goes; "" is the default channel. The request's
	// origin replaces it if it is among OriginChannels.
	Channel        string
	OriginChannels []string
	Terms
	// Reviewers are all asked first. ReviewMayApprove says that every rule lets them answer for people.
	Reviewers        []Reviewer
	ReviewMayApprove bool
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

// Risk returns a tool's risk.
func (p *Policy) Risk(tool string) string { return cmp.Or(p.Tools[tool].Risk, "high") }

// defaultRule stands in when no rule matches.
var defaultRule = &Rule{Name: "default"}

// Decide returns what a call needs. The rules with the strongest effect decide,
// all of them, so their order matters only to the channel.
func (p *Policy) Decide(in Input) Decision {
	d := Decision{Verdicts: make([]Verdict, len(p.Rules))}
	var redact []string
	for i, rule := range p.Rules {
		v := rule.judge(facts{&in, p})
		if d.Verdicts[i] = v; v.Effect != "" {
			redact = union(redact, rule.Redact)
		}
		if slices.Index(effects, v.Effect) > slices.Index(effects, d.Effect) {
			d.Effect = v.Effect
		}
	}
	deciding := d.Verdicts
	if d.Effect == "" {
		d.Effect = cmp.Or(p.Default, RequireApproval)
		deciding = []Verdict{{Rule: defaultRule, Effect: d.Effect}}
		d.Reason = "no rule matches this call, and the policy's default is " + string(d.Effect)
	}
	for _, v := range deciding {
		if v.Effect == d.Effect {
			d.add(p, v)
		}
	}
	d.Redact = redact
	return d
}

func (r *Rule) isFor(tool string) bool {
	return len(r.globs) == 0 || slices.ContainsFunc(r.globs, func(g *regexp.Regexp) bool { return g.MatchString(tool) })
}

// Redacts returns the paths that any rule masks in some call of a tool.
func (p *Policy) Redacts(tool string) (paths []string) {
	for _, r := range p.Rules {
		if r.isFor(tool) {
			paths = union(paths, r.Redact)
		}
	}
	return paths
}

func (r *Rule) judge(f facts) Verdict {
	v := Verdict{Rule: r}
	v.ForTool = r.isFor(f.Tool)
	holds := v.ForTool
	if holds && r.condition != nil {
		holds, v.Fault = evaluate(r.condition, f)
	}
	if v.Fault != nil && r.Effect == Allow {
		v.Effect = RequireApproval
	} else if holds || v.Fault != nil {
		v.Effect = r.Effect
	}
	return v
}

// Quorum returns the people that the rule asks, if it asks any.
func (r *Rule) Quorum() Quorum {
	q := Quorum{Rule: r.Name, Description: r.Description, Groups: r.Approvers, Need: max(r.Threshold, 1), Escalate: r.Escalate}
	if len(q.Groups) == 0 {
		q.Groups = []string{DefaultGroup}
	}
	return q
}

// add holds the decision to one more deciding rule. A key that the rule leaves
// out counts as its default, so that adding a rule never loosens another.
func (d *Decision) add(p *Policy, v Verdict) {
	r, q := v.Rule, v.Rule.Quorum()
	if v.Fault != nil {
		doubted := *r // leaving an argument out must not win what the rule permits
		r, doubted.SelfApproval, doubted.MayApprove, doubted.OriginChannels = &doubted, false, false, nil
		doubted.TTL = min(r.TTL, cmp.Or(p.DefaultTTL, defaultTTL))
		q.Description = strings.TrimSpace(fmt.Sprintf("%s (the condition of rule %s cannot be evaluated for this call)", q.Description, r.Name))
	}
	ttl := cmp.Or(r.TTL, p.DefaultTTL, defaultTTL)
	maxTTL, timeout := cmp.Or(r.TTL, p.MaxTTL, ttl), cmp.Or(r.Timeout, p.Timeout, defaultTimeout)
	if first := d.Groups == nil; first {
		d.Terms, d.OriginChannels, d.TTL, d.MaxTTL, d.Timeout = r.Terms, r.OriginChannels, ttl, maxTTL, timeout
		d.ReviewMayApprove = true
		d.Reason = cmp.Or(d.Reason, strings.TrimSuffix("rule "+r.Name+": "+q.Description, ": "))
	}
	d.Terms, d.TTL, d.MaxTTL, d.Timeout = d.Strictest(r.Terms), min(d.TTL, ttl), min(d.MaxTTL, maxTTL), min(d.Timeout, timeout)
	d.OriginChannels = slices.DeleteFunc(slices.Clone(d.OriginChannels), func(c string) bool { return !slices.Contains(r.OriginChannels, c) })
	d.Groups, d.Channel = union(d.Groups, q.Groups), cmp.Or(d.Channel, r.Channel)
	d.ReviewMayApprove = d.ReviewMayApprove && r.MayApprove
	if r.Review != nil && !slices.ContainsFunc(d.Reviewers, func(other Reviewer) bool { return other.URL == r.Review.URL }) {
		d.Reviewers = append(d.Reviewers, *r.Review)
	}
	if d.Effect == RequireApproval {
		d.Quorums = append(d.Quorums, q)
	}
}

// TurnLink fills in turn_url, or returns "" if the request lacks what it needs.
func (p *Policy) TurnLink(conversationID, turnID string) string {
	const longest = 600
	link := p.TurnURL
	for _, field := range [][2]string{{"{conversation_id}", conversationID}, {"{turn_id}", turnID}} {
		if strings.Contains(link, field[0]) && strings.Trim(field[1], ".") == "" {
			return ""
		}
		link = strings.ReplaceAll(link, field[0], strings.ReplaceAll(url.QueryEscape(field[1]), "+", "%20"))
	}
	if len(link) > longest {
		return ""
	}
	return link
}
