package approval

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/pkg/bundle"
)

// transition changes a private copy of a record, and lists what it did. When a
// command returns a refusal, what is listed is still committed; after any other
// error, nothing is.
type transition struct {
	*Request
	roster *roster.Roster
	policy *policy.Policy
	keys   *keystore.Keystore
	now    time.Time

	entries []audit.Entry
	// changed says that the record has, and ended that it has just become final.
	changed, ended bool
	// granted is an override to add to the roster.
	granted *roster.Override
	// verdicts are those of the last decision.
	verdicts []policy.Verdict
}

// note lists something that leaves the record as it is.
func (t *transition) note(action audit.Action, actor, reason string) *audit.Entry {
	t.entries = append(t.entries, audit.Entry{
		At: t.now, Action: action, Actor: actor, Reason: reason,
		RequestID: t.ID, AgentID: t.AgentID, Revision: t.Revision, RequestHash: t.Hash.String(), Tool: t.Tool,
	})
	return &t.entries[len(t.entries)-1]
}

// record lists a change that has been made to the record.
func (t *transition) record(action audit.Action, actor, reason string) *audit.Entry {
	t.changed = true
	entry := t.note(action, actor, reason)
	entry.Events = t.events(action)
	return entry
}

func (t *transition) agentActor() string { return bundle.AgentWarrantPrefix + t.Agent }

// begin takes a new request to its first status.
func (t *transition) begin(defaultChannel string) error {
	decision := t.decide()
	t.Status, t.Revision, t.CreatedAt = AwaitingHuman, 1, t.now
	t.ExpiresAt = t.withinWarrant(t.now.Add(decision.Patience(seconds(t.TimeoutSeconds))))
	t.Validity, t.Terms = decision.Validity(seconds(t.TTLSeconds)), decision.Terms
	t.TurnLink = t.policy.TurnLink(t.ConversationID, t.TurnID)
	if !t.now.Before(t.ExpiresAt) {
		return refusal.New(refusal.Expired, "the warrant has expired; ask again under a new one")
	}
	if decision.Effect != policy.Deny {
		t.tighten(decision, t.now)
		if why := t.unreachable(); why != "" {
			return refusal.New(refusal.Unreachable, "%s", why)
		}
	}
	override := t.covering()
	waits := len(t.Quorums) > 0 && override == nil
	if waits {
		t.Delivery, t.Card = Pending, t.place(decision, defaultChannel)
		t.Channels = []string{cmp.Or(decision.Channel, t.Card.Channel)}
	}
	entry := t.record(audit.Requested, t.agentActor(), "")
	if entry.Args, entry.Location = t.Args, t.Location; waits {
		return nil
	}
	entry.Events = nil
	switch {
	case override != nil:
		return t.approveUnder(override)
	case decision.Effect == policy.Allow:
		return t.approve(bundle.ModePolicy, decision.Reason)
	}
	t.end(Denied, bundle.ModePolicy, audit.Server, decision.Reason)
	return nil
}

func (t *transition) place(decision policy.Decision, defaultChannel string) Place {
	if t.Origin != nil && slices.Contains(decision.OriginChannels, t.Origin.Channel) {
		return Place{Channel: t.Origin.Channel, ThreadTS: t.Origin.ThreadTS}
	}
	return Place{Channel: cmp.Or(decision.Channel, defaultChannel)}
}

// reroute notes on an entry a channel that the rules now name, and that has yet to hear of the request.
func (t *transition) reroute(entry *audit.Entry, decision policy.Decision) {
	if channel := decision.Channel; channel != "" && channel != t.Card.Channel && !slices.Contains(t.Channels, channel) {
		t.Channels, entry.Channel = append(t.Channels, channel), channel
	}
}

func (t *transition) decide() policy.Decision {
	d := t.policy.Decide(policy.Input{Tool: t.Tool, Args: t.Args, Agent: t.Agent, Location: t.Location, Context: t.Context, Signals: t.Signals})
	t.verdicts = d.Verdicts
	return d
}

// settle brings the record up to date with the clock and the roster. It runs
// before every command, so no command relies on the sweep being on time.
func (t *transition) settle() error {
	switch {
	case t.due(t.now) && t.Status == Approved:
		t.Lapsed = true
		t.record(audit.Lapsed, audit.Server, "")
	case t.due(t.now):
		t.end(Expired, bundle.ModeOnce, audit.Server, "not enough people answered before the deadline")
	case !t.Status.Open():
	case t.roster.Agents[t.Agent].ID != t.AgentID:
		t.end(Cancelled, bundle.ModeOnce, audit.Server, fmt.Sprintf("agent %s was removed; an admin can add it again with `/sayso agents add %[1]s`", t.Agent))
	default:
		t.recount()
		if t.allMet() || t.covering() != nil { // a voter has joined the missing group, or an override has come
			return t.reconsider()
		}
		t.endIfUnreachable()
	}
	return nil
}

// reconsider holds an open request to the current policy, and approves it if
// votes or an override then meet every quorum. Votes become an approval only here.
func (t *transition) reconsider() error {
	if !t.Status.Open() {
		return nil
	}
	decision := t.decide()
	if decision.Effect == policy.Deny {
		t.Terms = t.Strictest(decision.Terms)
		t.end(Denied, bundle.ModePolicy, audit.Server, decision.Reason)
		return nil
	}
	if t.tighten(decision, t.now) {
		t.reroute(t.record(audit.Tightened, audit.Server, "the policy changed"), decision)
	}
	t.recount()
	if t.allMet() {
		return t.approveByVotes()
	}
	if override := t.covering(); override != nil {
		return t.approveUnder(override)
	}
	t.endIfUnreachable()
	return nil
}

func (t *transition) endIfUnreachable() {
	if why := t.unreachable(); why != "" {
		t.end(Cancelled, bundle.ModeOnce, audit.Server, why)
	}
}

var endings = map[Status]audit.Action{Approved: audit.Approved, Denied: audit.Denied, Expired: audit.Expired, Cancelled: audit.Cancelled}

// end makes a request final.
func (t *transition) end(status Status, mode, actor, reason string) *audit.Entry {
	t.Status, t.ended = status, true
	t.Resolution = &Resolution{Mode: mode, ResolvedAt: t.now, ResolvedBy: []string{}, Reason: reason}
	if status == Approved {
		for _, vote := range t.Votes {
			t.Resolution.ResolvedBy = append(t.Resolution.ResolvedBy, vote.User)
		}
	} else if actor != audit.Server {
		t.Resolution.ResolvedBy = []string{actor}
	}
	if t.Delivery == Pending {
		t.Delivery = ""
	}
	return t.record(endings[status], actor, reason)
}

// cancel ends an open request, and leaves an ended one as it is.
func (t *transition) cancel(actor, reason string) {
	if t.Status.Open() {
		t.end(Cancelled, bundle.ModeOnce, actor, reason)
	}
}

// posted records where the card is. The request may have ended meanwhile.
func (t *transition) posted(card Place) {
	if t.Delivery != Posted {
		t.Delivery, t.Card = Posted, card
		t.record(audit.CardPosted, audit.Server, "")
	}
}

// undeliverable ends a request whose card nobody can click.
func (t *transition) undeliverable(reason string) {
	if t.Status.Open() {
		t.Delivery = Failed
		t.cancel(audit.Server, reason)
	}
}

// withinWarrant keeps a time from outliving the warrant.
func (t *transition) withinWarrant(until time.Time) time.Time {
	if t.Warrant != nil && t.Warrant.ExpiresAt != 0 && t.Warrant.ExpiresAt <= until.Unix() {
		return time.Unix(t.Warrant.ExpiresAt, 0).UTC()
	}
	return until
}

func seconds(n int) time.Duration { return time.Duration(n) * time.Second }
