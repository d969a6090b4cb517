package approval

import (
	"context"
	"errors"
	"time"

	"sayso.example/sayso/internal/store"
)

// Forget removes the requests that ended before a time, with all that points to
// them. One whose approval can still be used stays until it cannot.
func (s *Service) Forget(ctx context.Context, before time.Time) error {
	return s.Store.Scan(ctx, store.Span{Index: store.Ended, To: store.Stamp(before)}, func(member string) error {
		id := store.MemberID(member)
		return s.passOver(id, store.Retry(func() error { return s.forget(ctx, id, member, before) }))
	})
}

func (s *Service) forget(ctx context.Context, id, member string, before time.Time) error {
	var r Request
	tag, err := s.Store.Get(ctx, store.Request(id), &r)
	tx := s.Store.Begin()
	switch {
	case err == nil && tag == "" || Lost(err):
		tx.Remove(store.Ended, member)
		return errors.Join(tx.Commit(ctx), err)
	case err != nil:
		return err
	case !r.deadline().IsZero() || !r.Resolution.ResolvedAt.Before(before): // the index is only a hint
		return nil
	}
	var foundBy string
	lookupTag, err := s.Store.Get(ctx, store.Lookup(r.Lookup), &foundBy)
	if err != nil && !Lost(err) {
		return err
	}
	tx.Expect(store.Request(id), tag)
	if foundBy == id {
		tx.Expect(store.Lookup(r.Lookup), lookupTag)
		tx.Delete(store.Lookup(r.Lookup))
	}
	tx.Delete(store.Request(id))
	tx.Delete(store.Card(id))
	for _, l := range r.listings() {
		tx.Remove(l.index, l.member)
	}
	return tx.Commit(ctx)
}
