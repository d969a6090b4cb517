package approval

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"time"

	"github.com/fxamacker/cbor/v2"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
)

const (
	idPrefix   = "req_"
	rateWindow = time.Minute
)

var idForm = regexp.MustCompile(`^` + idPrefix + `[0-9a-z]{28}$`)

// IsID reports whether text has the form of a request's ID.
func IsID(text string) bool { return idForm.MatchString(text) }

// Submit makes a request, or finds the one that this Ask repeats.
func (s *Service) Submit(ctx context.Context, agent roster.Agent, ask Ask) (r *Request, created bool, err error) {
	if strings.HasPrefix(ask.WarrantID, bundle.AgentWarrantPrefix) && ask.WarrantID != bundle.AgentWarrantPrefix+agent.Name {
		return nil, false, refusal.New(refusal.Forbidden, "warrant_id names another agent; leave it out, or send agent:%s", agent.Name)
	}
	id := idPrefix + store.NewID(s.Clock.Now())
	hash, err := ask.Call().Hash()
	if err != nil {
		return nil, false, err
	}
	lookup, err := s.lookupName(agent, ask)
	if err != nil {
		return nil, false, err
	}
	fresh := func() *Request {
		return &Request{Ask: ask, ID: id, AgentID: agent.ID, Agent: agent.Name, Owner: agent.Owner, Hash: hash, Lookup: lookup}
	}
	// Most requests are new, within their limits and never denied. The commit
	// checks all of that, so assuming it saves a round trip and skips nothing.
	if people := s.Roster.Cached(); people != nil {
		r = fresh()
		if err := s.create(ctx, agent, r, situation{people: people}); err == nil {
			return r, true, nil
		} else if errors.Is(err, store.ErrUnavailable) {
			return nil, false, err
		}
	}
	err = store.Retry(func() error {
		r, err = s.submit(ctx, agent, fresh())
		return err
	})
	if err != nil {
		return nil, false, err
	}
	return r, r.ID == id, nil
}

var canonical, _ = cbor.CoreDetEncOptions().EncMode()

// lookupName is the same for every retry: of the key, or else of the whole body.
func (s *Service) lookupName(agent roster.Agent, ask Ask) (string, error) {
	if ask.ApprovalKey != "" {
		return s.Store.Keys().Name("key", agent.ID, ask.ApprovalKey), nil
	}
	body, err := canonical.Marshal(ask)
	if err != nil {
		return "", fmt.Errorf("encode the request: %w", err)
	}
	return s.Store.Keys().Name("body", agent.ID, string(body)), nil
}

// situation is what a new request is decided on, beside its signals.
type situation struct {
	people               *roster.Roster
	opened               int
	lookupTag, denialTag store.Tag
}

func (s *Service) submit(ctx context.Context, agent roster.Agent, fresh *Request) (_ *Request, err error) {
	var found situation
	var earlierID string
	var denial Denial
	var take func()
	found.people, err = s.Roster.With(ctx, func(b *store.Batch) {
		b.Count(store.Open.Prefixed(agent.ID+":"), &found.opened)
		take = s.countSignals(b, fresh, s.Clock.Now())
		b.Get(s.denialKey(fresh, fresh.Args), &denial, &found.denialTag)
		b.Get(store.Lookup(fresh.Lookup), &earlierID, &found.lookupTag) // after the counts, or a retry could count its own original
	})
	if err != nil {
		return nil, err
	}
	if earlierID != "" {
		if earlier, err := s.repeated(ctx, agent, earlierID, fresh); earlier != nil || err != nil {
			return earlier, err
		}
	}
	take()
	fresh.recall(denial, s.Clock.Now())
	return fresh, s.create(ctx, agent, fresh, found)
}

// create commits a new request, if its situation is still as it was found.
func (s *Service) create(ctx context.Context, agent roster.Agent, fresh *Request, found situation) error {
	t := s.transition(fresh, found.people)
	if t.uncounted() {
		return store.ErrConflict
	}
	if _, err := t.roster.Agent(agent.Token); err != nil {
		return err
	}
	tx, recent, made := s.Store.Begin(), fresh.lastMinute(t.now), fresh.Signals.CallsLastMinute
	tx.Expect(store.Lookup(fresh.Lookup), found.lookupTag)
	tx.Expect(s.denialKey(fresh, fresh.Args), found.denialTag)
	tx.Put(store.Lookup(fresh.Lookup), fresh.ID)
	switch {
	case s.RateLimit > 0 && made >= s.RateLimit:
		return s.rateLimited(ctx, recent)
	case t.policy.CountsCalls:
		tx.ExpectAtMost(recent, made) // or a burst would all see the same low count
	case s.RateLimit > 0:
		tx.ExpectAtMost(recent, s.RateLimit-1)
	}
	if err := t.begin(); err != nil {
		matches := s.Store.Begin()
		s.keepMatches(matches, t.verdicts)
		_ = matches.Commit(ctx) // the refusal matters more
		return err
	}
	if s.MaxOpen > 0 && t.Status.Open() {
		if found.opened >= s.MaxOpen {
			refused := refusal.New(refusal.TooManyOpen, "this agent already has %d open requests; wait for one to end, or cancel one", found.opened)
			refused.RetryAfter = 5 * time.Second
			return refused
		}
		tx.ExpectAtMost(store.Open.Prefixed(agent.ID+":"), s.MaxOpen-1)
	}
	return s.commit(ctx, tx, t, nil)
}

// repeated returns the earlier request if fresh is a retry of it, else nil.
func (s *Service) repeated(ctx context.Context, agent roster.Agent, id string, fresh *Request) (*Request, error) {
	earlier, err := s.Get(ctx, agent, id)
	switch {
	case refusal.Is(err, refusal.NotFound):
		return nil, nil
	case err != nil:
		return nil, err
	case fresh.ApprovalKey == "" && (!earlier.Status.Open() || earlier.Revision > 1):
		return nil, nil
	case earlier.asked().Hash != fresh.Hash || earlier.Location != fresh.Location || !reflect.DeepEqual(earlier.Warrant, fresh.Warrant):
		return nil, refusal.New(refusal.KeyReused, "this approval key belongs to request %s, which is for another call; use a new key for each call", id)
	}
	return earlier, nil
}

func (s *Service) rateLimited(ctx context.Context, recent store.Span) error {
	oldest, err := s.Store.First(ctx, recent, 1)
	if err != nil {
		return err
	}
	refused := refusal.New(refusal.RateLimited, "this agent may make %d requests a minute; wait as long as Retry-After says", s.RateLimit)
	refused.RetryAfter = time.Second
	if len(oldest) > 0 {
		made := store.StampTime(strings.TrimPrefix(store.MemberID(oldest[0]), idPrefix))
		refused.RetryAfter = max(made.Add(rateWindow).Sub(s.Clock.Now()), time.Second)
	}
	return refused
}
