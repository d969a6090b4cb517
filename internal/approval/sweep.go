package approval

import (
	"context"
	"errors"
	"time"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
)

const sweepEvery = 500 * time.Millisecond

// Sweep ends requests that nobody is touching, until ctx ends: those past a
// deadline, and those that a new roster, override or policy decides. It also
// removes spent overrides. Every replica sweeps;
// the commits keep them from doing anything twice.
func (s *Service) Sweep(ctx context.Context) {
	changed, stop := s.Store.Watch(roster.Subject)
	defer stop()
	var seen basis
	for failures := 0; ; {
		err := s.sweepDue(ctx)
		if err == nil {
			err = s.sweepOpen(ctx, &seen)
		}
		pause := sweepEvery
		if failures++; err == nil {
			failures = 0
		} else if ctx.Err() == nil {
			s.Log.WithError(err).Warn("sweep failed")
			pause = clock.Backoff(failures)
		}
		if !clock.Sleep(ctx, s.Clock, pause, changed) {
			return
		}
	}
}

func (s *Service) sweepDue(ctx context.Context) error {
	return s.Store.Scan(ctx, store.Span{Index: store.Timers, To: store.Stamp(s.Clock.Now())}, func(member string) error {
		id := store.MemberID(member)
		_, err := s.Load(ctx, id)
		if failed := s.passOver(id, err); failed != nil || !Lost(err) {
			return failed
		}
		tx := s.Store.Begin()
		tx.Remove(store.Timers, member) // or it would come up in every sweep
		return tx.Commit(ctx)
	})
}

// basis is what the open requests were last checked against.
type basis struct {
	roster store.Tag
	policy *policy.Policy
}

func (s *Service) sweepOpen(ctx context.Context, seen *basis) error {
	people, err := s.Roster.Current(ctx)
	if err != nil {
		return err
	}
	expired, err := s.Roster.Expire(ctx, people)
	if err != nil {
		return err
	}
	for _, o := range expired {
		s.Log.WithFields(logrus.Fields{"request_id": o.RequestID, "override_id": o.ID}).Info(audit.OverrideExpired)
	}
	now := basis{people.Tag, s.Policy()}
	if now == *seen {
		return nil
	}
	// Visiting a request settles it against the roster.
	var failed error
	err = s.each(ctx, store.Open.Prefixed(""), func(r *Request) bool {
		if now.policy != seen.policy {
			_, err := s.apply(ctx, r.ID, nil, (*transition).reconsider)
			failed = s.passOver(r.ID, err)
		}
		return failed == nil
	})
	if err = errors.Join(err, failed); err == nil {
		*seen = now
	}
	return err
}

// passOver returns err if it would affect every request, and otherwise logs it.
func (s *Service) passOver(id string, err error) error {
	if err == nil || errors.Is(err, store.ErrUnavailable) {
		return err
	}
	if !refusal.Is(err, refusal.NotFound) {
		s.Log.WithError(err).WithField("request_id", id).Error("cannot read or settle a request")
	}
	return nil
}

// Lost reports whether err says that a request will never be readable.
func Lost(err error) bool {
	return refusal.Is(err, refusal.NotFound) || errors.Is(err, keystore.ErrDamaged)
}
