package approval

import (
	"context"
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
	fresh := Request{Ask: ask, ID: idPrefix + store.NewID(s.Clock.Now()), AgentID: agent.ID, Agent: agent.Name, Owner: agent.Owner}
	if fresh.Hash, err = ask.Call().Hash(); err != nil {
		return nil, false, err
	}
	if fresh.Lookup, err = s.lookupName(agent, ask); err != nil {
		return nil, false, err
	}
	err = store.Retry(func() error {
		r, err = s.submit(ctx, agent, fresh)
		return err
	})
	if err != nil {
		return nil, false, err
	}
	return r, r.ID == fresh.ID, nil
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

func (s *Service) submit(ctx context.Context, agent roster.Agent, fresh Request) (*Request, error) {
	own := agent.ID + ":"
	lookup, open, recent := store.Lookup(fresh.Lookup), store.Open.Prefixed(own), store.All.Prefixed(own)
	recent.From += idPrefix + store.Stamp(s.Clock.Now().Add(-rateWindow))
	var earlierID string
	var lookupTag store.Tag
	var opened int
	signals := s.signalsFor(&fresh)
	people, err := s.Roster.With(ctx, func(b *store.Batch) {
		b.Count(open, &opened)
		b.Count(recent, &fresh.Signals.CallsLastMinute)
		signals.read(b)
		b.Get(lookup, &earlierID, &lookupTag) // after the counts, or a retry could count its own original
	})
	if err == nil {
		_, err = people.Agent(agent.Token)
	}
	if err != nil {
		return nil, err
	}
	if earlierID != "" {
		if earlier, err := s.repeated(ctx, agent, earlierID, &fresh); earlier != nil || err != nil {
			return earlier, err
		}
	}

	made, tx := fresh.Signals.CallsLastMinute, s.Store.Begin()
	tx.Expect(lookup, lookupTag)
	tx.Put(lookup, fresh.ID)
	if s.RateLimit > 0 {
		if made >= s.RateLimit {
			return nil, s.rateLimited(ctx, recent)
		}
		tx.ExpectAtMost(recent, s.RateLimit-1)
	}
	t := s.transition(&fresh, people)
	if signals.take(); t.policy.CountsCalls {
		tx.ExpectAtMost(recent, made) // or a burst would all see the same low count
	}
	if err := t.begin(); err != nil {
		matches := s.Store.Begin()
		s.keepMatches(matches, t.verdicts)
		_ = matches.Commit(ctx) // the refusal matters more
		return nil, err
	}
	if s.MaxOpen > 0 && t.Status.Open() {
		if opened >= s.MaxOpen {
			refused := refusal.New(refusal.TooManyOpen, "this agent already has %d open requests; wait for one to end, or cancel one", opened)
			refused.RetryAfter = 5 * time.Second
			return nil, refused
		}
		tx.ExpectAtMost(open, s.MaxOpen-1)
	}
	return t.Request, s.commit(ctx, tx, t, nil)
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
