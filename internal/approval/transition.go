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
	// policy is nil for a command that is not a server's. Then only deadlines and cancelling apply.
	policy  *policy.Policy
	channel string
	keys    *keystore.Keystore
	now     time.Time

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
	entry.Events, entry.Redraw = t.events(action), t.Card.TS != ""
	return entry
}

func (t *transition) agentActor() string { return bundle.AgentWarrantPrefix + t.Agent }

// begin takes a new request to its first status.
func (t *transition) begin() error {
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
	if t.Reviewers, t.ReviewMayApprove = decision.Reviewers, decision.ReviewMayApprove; len(t.Reviewers) > 0 {
		t.Status = Queued
	}
	entry := t.record(audit.Requested, t.agentActor(), "")
	entry.Args, entry.Location, entry.Review = t.Args, t.Location, t.Status == Queued
	var err error
	if decision.Effect == policy.Deny {
		t.end(Denied, bundle.ModePolicy, audit.Server, decision.Reason)
	} else {
		err = t.advance(decision)
	}
	if t.Waited = t.Status.Open(); !t.Waited {
		t.entries[0].Events = nil
	}
	return err
}

// advance approves an open request that has what it needs, and otherwise sees
// that people are asked. Every approval is made here.
func (t *transition) advance(decision policy.Decision) error {
	switch {
	case t.Status == Queued || t.roster.Paused:
	case len(t.Quorums) == 0:
		return t.approve(bundle.ModePolicy, decision.Reason)
	case t.allMet():
		return t.approveByVotes()
	case t.reviewerApproves(decision):
		t.Votes = nil
		t.count()
		return t.approve(bundle.ModeReview, t.Reviews[len(t.Reviews)-1].Reason)
	case !t.unreviewed(decision):
		if override := t.covering(); override != nil {
			return t.approveUnder(override)
		}
	}
	if t.endIfUnreachable(); t.Status == AwaitingHuman && len(t.Quorums) > 0 && t.Card.Channel == "" {
		t.Delivery, t.Card = Pending, t.place(decision)
		t.Channels = []string{cmp.Or(decision.Channel, t.Card.Channel)}
		// Only a change leads here: a new request, a review or a first quorum.
		last := &t.entries[len(t.entries)-1]
		if last.Post = true; last.Action == audit.Reviewed {
			last.Events = t.events(last.Action)
		}
	}
	return nil
}

func (t *transition) place(decision policy.Decision) Place {
	if t.Origin != nil && slices.Contains(decision.OriginChannels, t.Origin.Channel) {
		return Place{Channel: t.Origin.Channel, ThreadTS: t.Origin.ThreadTS}
	}
	return Place{Channel: cmp.Or(decision.Channel, t.channel)}
}

// reroute notes on an entry a channel that the rules now name, and that has yet to hear of the request.
func (t *transition) reroute(entry *audit.Entry, decision policy.Decision) {
	if channel := decision.Channel; channel != "" && t.Card.Channel != "" && channel != t.Card.Channel && !slices.Contains(t.Channels, channel) {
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
	case t.Status == Approved && t.reached(t.deadline()):
		t.Lapsed = true
		t.record(audit.Lapsed, audit.Server, "")
	case !t.Status.Open():
	case t.reached(t.ExpiresAt):
		t.end(Expired, bundle.ModeOnce, audit.Server, cmp.Or(map[bool]string{true: "Sayso was paused at the deadline"}[t.roster.Paused], "not enough people answered before the deadline"))
	case t.roster.Agents[t.Agent].ID != t.AgentID:
		t.end(Cancelled, bundle.ModeOnce, audit.Server, fmt.Sprintf("agent %s was removed; an admin can add it again with `/sayso agents add %[1]s`", t.Agent))
	case t.policy != nil:
		t.recount()
		if err := t.tick(); err != nil || !t.Status.Open() {
			return err
		}
		// A pause has ended, a voter has joined the missing group, or an override has come.
		if len(t.Quorums) == 0 || len(t.Reviews) > 0 || t.allMet() || t.covering() != nil {
			return t.reconsider()
		}
		t.endIfUnreachable()
	}
	return nil
}

// reconsider holds an open request to the current policy, and advances it.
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
	return t.advance(decision)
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
	entry := t.record(endings[status], actor, reason)
	entry.Mode, entry.Tell = mode, t.Waited && t.RequestedBy != ""
	return entry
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
