package audit

import (
	"context"
	"fmt"
	"sort"
	"time"

	"sayso.example/sayso/internal/store"
)

// Open decodes an entry of the log.
func Open(l store.Logged) (Entry, error) {
	var e Entry
	err := l.Open(&e)
	e.Number = l.Number
	return e, err
}

// Skim is Open without the arguments and the bundle, which are most of the work.
func Skim(l store.Logged) (Entry, error) {
	var e struct {
		Entry
		Args   skipped `json:"args"`
		Bundle skipped `json:"bundle"`
	}
	err := l.Open(&e)
	e.Number = l.Number
	return e.Entry, err
}

type skipped struct{}

func (*skipped) UnmarshalCBOR([]byte) error { return nil }

// Each visits the entries numbered first to last, until visit returns false.
// It fails if one is missing or damaged.
func Each(ctx context.Context, s *store.Store, first, last int64, visit func(Entry) bool) error {
	for next := first; next <= last; {
		logged, err := s.Log(ctx, store.Mark{Number: next - 1}, int(min(last-next+1, 64)))
		if err != nil {
			return err
		}
		if len(logged) == 0 {
			return missing(next)
		}
		for _, l := range logged {
			if l.Number != next {
				return missing(next)
			}
			entry, err := Open(l)
			if err != nil {
				return fmt.Errorf("entry %d: %w", next, err)
			}
			if next++; !visit(entry) {
				return nil
			}
		}
	}
	return nil
}

func missing(number int64) error {
	return fmt.Errorf("the log has a gap at entry %d; unless retention has just removed it, someone has changed Redis, so compare it with a backup", number)
}

// trimmed is the last entry that retention removed.
type trimmed struct {
	Number int64     `cbor:"number"`
	At     time.Time `cbor:"at"`
}

// Kept returns the numbers that the log should hold, and the time up to which
// retention has emptied it. The first number comes from a sealed value, so
// entries that retention did not remove show as a gap.
func Kept(ctx context.Context, s *store.Store) (first, last int64, emptied time.Time, err error) {
	var gone trimmed
	if _, err = s.Get(ctx, store.Trimmed, &gone); err == nil {
		_, last, err = s.Extent(ctx)
	}
	return gone.Number + 1, last, gone.At, err
}

// seek returns the first entry from a time on, or last+1.
func seek(ctx context.Context, s *store.Store, first, last int64, from time.Time) (number int64, err error) {
	// Replicas' clocks differ, so times are only nearly in order.
	const disorder = time.Minute
	number = first + int64(sort.Search(int(last-first+1), func(i int) (near bool) {
		if err == nil {
			err = Each(ctx, s, first+int64(i), first+int64(i), func(e Entry) bool { near = !e.At.Before(from.Add(-disorder)); return false })
		}
		return near
	}))
	if err != nil {
		return 0, err
	}
	err = Each(ctx, s, number, last, func(e Entry) bool {
		if e.At.Before(from) {
			number++
		}
		return e.At.Before(from)
	})
	return number, err
}

// Trim removes the entries from before a time, but none from number keep on.
func Trim(ctx context.Context, s *store.Store, before time.Time, keep int64) error {
	var gone trimmed
	tag, err := s.Get(ctx, store.Trimmed, &gone)
	if err != nil {
		return err
	}
	through := gone
	// Up to any gap, which stays for an export to find.
	err = Each(ctx, s, gone.Number+1, min(keep-1, gone.Number+10_000), func(e Entry) bool {
		if e.At.Before(before) {
			through = trimmed{e.Number, e.At}
		}
		return e.At.Before(before)
	})
	if through.Number == gone.Number {
		return err
	}
	tx := s.Begin()
	tx.Expect(store.Trimmed, tag)
	tx.Put(store.Trimmed, through)
	tx.TrimLog(through.Number)
	return tx.Commit(ctx)
}
