package approval

import (
	"context"
	"slices"
	"strings"
	"time"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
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

// Filter narrows a list. Empty fields match everything.
type Filter struct {
	Status Status
	Tool   string
	// Cursor is where the previous page stopped.
	Cursor string
}

// A page stops at whichever comes first, so that no list is slow.
const (
	pageItems   = 50
	pageScanned = 1000
)

// List returns a page of an agent's requests, newest first. The cursor is ""
// after the last page; an earlier page may be short, or empty.
func (s *Service) List(ctx context.Context, agent roster.Agent, f Filter) (page []*Request, cursor string, err error) {
	if err := s.Roster.Confirm(ctx, agent); err != nil {
		return nil, "", err
	}
	index := store.All
	if f.Status.Open() {
		index = store.Open
	}
	span := index.Prefixed(agent.ID + ":")
	if f.Cursor != "" {
		if !strings.HasPrefix(f.Cursor, idPrefix) {
			return nil, "", refusal.New(refusal.InvalidField, "cursor is not one of ours; send the next_cursor of the previous page, or none")
		}
		span.To = span.From + f.Cursor
	}
	scanned := 0
	err = s.each(ctx, span, func(r *Request) bool {
		if len(page) == pageItems || scanned == pageScanned {
			cursor = f.Cursor
			return false
		}
		scanned, f.Cursor = scanned+1, r.ID
		if r.AgentID == agent.ID && (f.Status == "" || f.Status == r.Status) && (f.Tool == "" || f.Tool == r.Tool) {
			page = append(page, r)
		}
		return true
	})
	return page, cursor, err
}

// Pending returns up to limit of the open requests that user may see, soonest
// deadline first, and how many there are. A filter of nil passes all.
func (s *Service) Pending(ctx context.Context, user string, limit int, filter func(*Request) bool) (first []*Request, total int, err error) {
	err = s.eachVisible(ctx, store.Open, user, filter, func(r *Request, shown bool) bool {
		if shown && r.Status.Open() {
			at, _ := slices.BinarySearchFunc(first, r, func(a, b *Request) int { return a.ExpiresAt.Compare(b.ExpiresAt) })
			total++
			first = slices.Insert(first, at, r)[:min(total, limit)]
		}
		return true
	})
	return first, total, err
}

// Recent is Pending for the requests that have ended, last first. It looks no
// further back than a page of a list does.
func (s *Service) Recent(ctx context.Context, user string, limit int, filter func(*Request) bool) (last []*Request, total int, err error) {
	scanned := 0
	err = s.eachVisible(ctx, store.Ended, user, filter, func(r *Request, shown bool) bool {
		if scanned++; shown {
			total++
			last = append(last, r)[:min(total, limit)]
		}
		return scanned < pageScanned
	})
	return last, total, err
}

func (s *Service) eachVisible(ctx context.Context, index store.Index, user string, filter func(*Request) bool, visit func(r *Request, shown bool) bool) error {
	people, err := s.Roster.Current(ctx)
	if err != nil || !people.IsAdmin(user) && people.Approvers[user].Groups == nil {
		return err
	}
	return s.each(ctx, index.Prefixed(""), func(r *Request) bool {
		standing := r.Standing(people, user)
		return visit(r, (standing.Member || standing.Admin) && (filter == nil || filter(r)))
	})
}

// each visits the requests in a span as of now, last first, until visit returns
// false. One that cannot be read is logged and left out, so that it hides no other.
func (s *Service) each(ctx context.Context, span store.Span, visit func(*Request) bool) error {
	const batch = 32 // which bounds the memory that large ones take
	for {
		members, err := s.Store.Last(ctx, span, batch)
		if err != nil || len(members) == 0 {
			return err
		}
		records, tags := make([]Request, len(members)), make([]store.Tag, len(members))
		people, unread := s.Roster.With(ctx, func(b *store.Batch) {
			for i, member := range members {
				b.Get(store.Request(store.MemberID(member)), &records[i], &tags[i])
			}
		})
		for i, member := range members {
			id, r := store.MemberID(member), &records[i]
			if unread != nil || tags[i] == "" || !s.transition(r, people).settled() {
				if r, err = s.Load(ctx, id); s.passOver(id, err) != nil {
					return err
				}
			}
			if span.To = member; r != nil && !visit(r) {
				return nil
			}
		}
		if len(members) < batch {
			return nil
		}
	}
}

// settled reports whether the record needs no commit to be up to date.
func (t *transition) settled() bool {
	return !t.uncounted() && t.settle() == nil && len(t.entries) == 0
}
