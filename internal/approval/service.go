package approval

import (
	"context"
	"slices"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
)

// Service runs transitions against the store.
type Service struct {
	Store  *store.Store
	Roster *roster.Book
	Clock  clock.Clock
	Log    logrus.FieldLogger
	// Policy returns the policy in force, or nil outside a server.
	Policy func() *policy.Policy
	// Ended, if set, hears of each request that ends here.
	Ended func(*Request)
	// Channel takes the cards that no rule sends elsewhere.
	Channel string
	// RateLimit and MaxOpen bound each agent's new requests a minute, and its
	// open ones; 0 is no limit.
	RateLimit, MaxOpen int
}

// Check refuses a click, on record, if it would be refused. It lets a dialog
// stay shut for someone who could not submit it.
func (s *Service) Check(ctx context.Context, c Click, intent Intent) (*Request, error) {
	return s.apply(ctx, c.RequestID, nil, func(t *transition) error { return t.admit(c, intent) })
}

// Approve signs a person's vote.
func (s *Service) Approve(ctx context.Context, c Click) (*Request, error) {
	return s.apply(ctx, c.RequestID, nil, func(t *transition) error { return t.vote(c) })
}

// ApproveAlways signs a person's vote, with their wish for an override.
func (s *Service) ApproveAlways(ctx context.Context, c Click, wish Wish) (*Request, error) {
	return s.apply(ctx, c.RequestID, nil, func(t *transition) error { return t.voteAlways(c, wish) })
}

// Edit merges a patch over the arguments, and signs the editor's vote for the result.
func (s *Service) Edit(ctx context.Context, c Click, patch bundle.Args) (*Request, error) {
	r, err := s.Load(ctx, c.RequestID)
	var earlier Denial
	if err == nil { // the click's revision ties this to the arguments that are edited
		_, err = s.Store.Get(ctx, s.denialKey(r, merged(r.Args, patch)), &earlier)
	}
	if err != nil {
		return nil, err
	}
	return s.apply(ctx, c.RequestID, nil, func(t *transition) error { return t.edit(c, patch, earlier) })
}

// Deny ends a request with a person's no.
func (s *Service) Deny(ctx context.Context, c Click, reason string) (*Request, error) {
	return s.apply(ctx, c.RequestID, nil, func(t *transition) error { return t.deny(c, reason) })
}

// Consume spends an agent's approval.
func (s *Service) Consume(ctx context.Context, agent roster.Agent, id string, use Use) (*Request, error) {
	if use.ConsumerID == "" {
		use.ConsumerID = store.NewID(s.Clock.Now()) // so that no other caller matches it
	}
	return s.apply(ctx, id, &agent, func(t *transition) error { return t.consume(use) })
}

// Withdraw cancels an agent's own request.
func (s *Service) Withdraw(ctx context.Context, agent roster.Agent, id string) (*Request, error) {
	return s.apply(ctx, id, &agent, func(t *transition) error {
		t.cancel(t.agentActor(), "the agent withdrew the request")
		return nil
	})
}

// Cancel cancels a request for an admin.
func (s *Service) Cancel(ctx context.Context, admin, id string) (*Request, error) {
	return s.apply(ctx, id, nil, func(t *transition) error {
		if !t.roster.IsAdmin(admin) {
			return roster.ErrNotAdmin
		}
		t.cancel(admin, "an admin cancelled the request")
		return nil
	})
}

// Posted records where a request's card is.
func (s *Service) Posted(ctx context.Context, id string, card Place) error {
	_, err := s.apply(ctx, id, nil, func(t *transition) error { t.posted(card); return nil })
	return err
}

// Undeliverable ends a request whose card Slack has refused for good.
func (s *Service) Undeliverable(ctx context.Context, id, reason string) error {
	_, err := s.apply(ctx, id, nil, func(t *transition) error { t.undeliverable(reason); return nil })
	return err
}

// apply settles a request, runs a command on it and commits the result. If an
// agent is given, the request must be its own.
func (s *Service) apply(ctx context.Context, id string, agent *roster.Agent, command func(*transition) error) (*Request, error) {
	var r *Request
	err := store.Retry(func() error {
		r = new(Request)
		var tag store.Tag
		people, err := s.Roster.With(ctx, func(b *store.Batch) { b.Get(store.Request(id), r, &tag) })
		if err == nil && agent != nil {
			_, err = people.Agent(agent.Token)
		}
		if err != nil {
			return err
		}
		if tag == "" || agent != nil && agent.ID != r.AgentID {
			return notFound(id)
		}
		t, before := s.transition(r, people), r.listings()
		if t.uncounted() {
			if err := s.countLate(ctx, r); err != nil {
				return err
			}
		}
		if err = t.settle(); err == nil {
			err = command(t)
		}
		if len(t.entries) == 0 || err != nil && refusal.From(err) == nil {
			return err
		}
		tx := s.Store.Begin()
		tx.Expect(store.Request(id), tag)
		if failed := s.commit(ctx, tx, t, before); failed != nil {
			return failed
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return r, nil
}

func notFound(id string) error {
	return refusal.New(refusal.NotFound, "there is no request %s that you can see; check the ID", jsonval.Quote(id))
}

func (s *Service) transition(r *Request, people *roster.Roster) *transition {
	return &transition{Request: r, roster: people, policy: s.Policy(), channel: s.Channel, keys: s.Store.Keys(), now: s.Clock.Now()}
}

// commit writes a transition's record, entries and listings together.
func (s *Service) commit(ctx context.Context, tx *store.Tx, t *transition, before []listing) error {
	tx.Expect(store.Roster, t.roster.Tag)
	for i := range t.entries {
		tx.Log(&t.entries[i])
	}
	if t.changed {
		tx.Put(store.Request(t.ID), t.Request)
		after := t.listings()
		for _, l := range before {
			if !slices.Contains(after, l) {
				tx.Remove(l.index, l.member)
			}
		}
		for _, l := range after {
			if !slices.Contains(before, l) {
				tx.Add(l.index, l.member)
			}
		}
		tx.Wake(t.ID)
		s.keepSignals(tx, t)
		s.keepMatches(tx, t.verdicts)
	}
	if t.granted != nil {
		tx.Put(store.Roster, t.roster.With(t.granted))
		tx.Wake(roster.Subject)
	}
	if err := tx.Commit(ctx); err != nil {
		return err
	}
	for _, entry := range t.entries {
		s.logEntry(entry)
	}
	if t.ended && s.Ended != nil {
		s.Ended(t.Request)
	}
	return nil
}

// logEntry leaves out tool, arguments and reasons: they are outside text.
func (s *Service) logEntry(e audit.Entry) {
	s.Log.WithFields(logrus.Fields{"request_id": e.RequestID, "request_hash": e.RequestHash, "actor": e.Actor}).Info(string(e.Action))
}
