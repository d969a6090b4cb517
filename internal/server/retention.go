package server

import (
	"context"
	"errors"
	"time"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/store"
)

const retainEvery = time.Second

// retain removes what is older than the settings allow, until ctx ends. Every
// replica does; the commits keep them from doing anything twice.
func (c Config) retain(ctx context.Context, service *approval.Service, runner *delivery.Runner) {
	for failures := 0; clock.Sleep(ctx, c.Clock, retainEvery<<min(failures, 9), nil); {
		var err error
		if c.Retention > 0 {
			err = service.Forget(ctx, c.Clock.Now().Add(-c.Retention))
		}
		if c.AuditRetention > 0 {
			done, failed := runner.Done(ctx) // an entry that still owes a card stays
			if failed == nil {
				failed = audit.Trim(ctx, c.Store, c.Clock.Now().Add(-c.AuditRetention), done)
			}
			err = errors.Join(err, failed)
		}
		if failures++; err == nil || errors.Is(err, store.ErrConflict) {
			failures = 0
		} else if ctx.Err() == nil {
			c.Log.WithError(err).Warn("cannot remove old data")
		}
	}
}
