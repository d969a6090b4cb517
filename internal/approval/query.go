package approval

import (
	"context"
	"time"

	"sayso.example/sayso/internal/roster"
)

func nothing(*transition) error { return nil }

// Load returns any request, as of now. It is for the server's own use.
func (s *Service) Load(ctx context.Context, id string) (*Request, error) {
	return s.apply(ctx, id, nil, nothing)
}

// Get returns an agent's own request, as of now.
func (s *Service) Get(ctx context.Context, agent roster.Agent, id string) (*Request, error) {
	return s.apply(ctx, id, &agent, nothing)
}

// Wait is Get, once the request has ended, the wait is over or stop is closed.
func (s *Service) Wait(ctx context.Context, agent roster.Agent, id string, wait time.Duration, stop <-chan struct{}) (*Request, error) {
	changed, unwatch := s.Store.Watch(id)
	defer unwatch()
	until := s.Clock.Now().Add(wait)
	for {
		r, err := s.Get(ctx, agent, id)
		now := s.Clock.Now()
		if err != nil || !r.Status.Open() || !now.Before(until) {
			return r, err
		}
		if err := s.awaitChange(ctx, min(until.Sub(now), r.ExpiresAt.Sub(now)), changed, stop); err != nil {
			until = now
		}
	}
}

// awaitChange waits for a change or the time, and fails if the wait was cut short.
func (s *Service) awaitChange(ctx context.Context, d time.Duration, changed, stop <-chan struct{}) error {
	select {
	case <-changed:
	case <-s.Clock.After(d):
	case <-stop:
		return context.Canceled
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Show returns a request to an admin or one of its approvers.
func (s *Service) Show(ctx context.Context, user, id string) (*Request, Standing, error) {
	var standing Standing
	r, err := s.apply(ctx, id, nil, func(t *transition) error {
		if standing = t.Standing(t.roster, user); !standing.Member && !standing.Admin {
			return notFound(id)
		}
		return nil
	})
	return r, standing, err
}
