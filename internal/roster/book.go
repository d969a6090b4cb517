package roster

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

// Subject is what to watch for changes to the roster.
const Subject = "roster"

// Book reads and changes the stored roster, and caches the last one read.
type Book struct {
	store  *store.Store
	clock  clock.Clock
	cached atomic.Pointer[Roster]
}

// NewBook returns the book of a namespace.
func NewBook(s *store.Store, c clock.Clock) *Book { return &Book{store: s, clock: c} }

// Current returns the roster as it is stored now.
func (b *Book) Current(ctx context.Context) (*Roster, error) {
	return b.With(ctx, func(*store.Batch) {})
}

// With is Current, with other reads in the same round trip.
func (b *Book) With(ctx context.Context, reads func(*store.Batch)) (*Roster, error) {
	var tag store.Tag
	err := b.store.Read(ctx, func(batch *store.Batch) {
		reads(batch)
		batch.Tag(store.Roster, &tag) // last, so that it is no older than what was read with it
	})
	if err != nil {
		return nil, err
	}
	if cached := b.cached.Load(); cached != nil && cached.Tag == tag {
		return cached, nil
	}
	r, err := b.Load(ctx)
	if err == nil {
		b.cached.Store(r)
	}
	return r, err
}

// Cached returns the last roster read, or nil. Only a commit that expects its tag may rely on it.
func (b *Book) Cached() *Roster { return b.cached.Load() }

// Load returns a copy of the stored roster that nobody else holds.
func (b *Book) Load(ctx context.Context) (*Roster, error) {
	r := new(Roster)
	tag, err := b.store.Get(ctx, store.Roster, r)
	r.Tag = tag
	r.index()
	if err != nil && !errors.Is(err, store.ErrUnavailable) {
		// Not wrapped: a caller must not take it for a fault of one request.
		return nil, fmt.Errorf("%w: %s", store.ErrUnavailable, err.Error())
	}
	return r, err
}

// Recognise returns the agent that holds a token. It may still pass one that
// was just revoked, so whatever acts for the agent checks it again, against
// the roster that it commits with.
func (b *Book) Recognise(ctx context.Context, token string) (Agent, error) {
	credential := credentialOf(token)
	if cached := b.cached.Load(); cached != nil {
		if agent, err := cached.Agent(credential); err == nil {
			return agent, nil
		}
	}
	r, err := b.Current(ctx)
	if err != nil {
		return Agent{}, err
	}
	return r.Agent(credential)
}

// Confirm fails unless the agent's token is current.
func (b *Book) Confirm(ctx context.Context, agent Agent) error {
	r, err := b.Current(ctx)
	if err == nil {
		_, err = r.Agent(agent.Token)
	}
	return err
}

// Change commits what edit does, with its log entries, if actor is an admin at
// that moment. edit runs again if another change gets in first.
func (b *Book) Change(ctx context.Context, actor string, edit func(*Change) error) error {
	return b.change(ctx, actor, func(c *Change) error {
		if !c.IsAdmin(actor) {
			return ErrNotAdmin
		}
		return edit(c)
	})
}

func (b *Book) change(ctx context.Context, actor string, edit func(*Change) error) error {
	return store.Retry(func() error {
		r, err := b.Load(ctx)
		if err != nil {
			return err
		}
		c := &Change{Roster: r, actor: actor, now: b.clock.Now(), keys: b.store.Keys()}
		if err := edit(c); err != nil || len(c.entries) == 0 && !c.touched {
			return err
		}
		c.endUntrustedOverrides()
		tx := b.store.Begin()
		tx.Expect(store.Roster, r.Tag)
		tx.Put(store.Roster, r)
		for _, entry := range c.entries {
			tx.Log(entry)
		}
		tx.Wake(Subject)
		return tx.Commit(ctx)
	})
}

// RotateKey replaces an approver's own key, which voids what the old one signed and is still unused.
func (b *Book) RotateKey(ctx context.Context, user string) error {
	return b.change(ctx, user, func(c *Change) error { return c.rotateKey(user) })
}

// Issue is Change for an edit that returns a token.
func (b *Book) Issue(ctx context.Context, actor string, edit func(*Change) (string, error)) (token string, err error) {
	err = b.Change(ctx, actor, func(c *Change) error {
		token, err = edit(c)
		return err
	})
	return token, err
}

// ErrNotAdmin refuses someone who is not an admin.
var ErrNotAdmin = refusal.New(refusal.Forbidden, "only a Sayso admin can do that; `/sayso admins list` shows whom to ask")
