// Package delivery runs side effects from the log, on one replica at a time.
//
// The replica that holds the lease reads new entries and turns them into jobs.
// What it stores is, for each lane, the number below which all is done; its
// successor starts again from there, so a job runs at least once and must be
// safe to repeat. A dead holder is replaced within 10 s, if the replicas'
// clocks are within 2 s of each other.
package delivery

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/store"
)

const (
	leaseName  = "delivery"
	leaseFor   = 6 * time.Second
	renewEvery = time.Second
)

// Lane is one kind of side effect. Its jobs run one at a time, and a lane that
// is stuck delays no other.
type Lane struct {
	// Name is stored with the lane's progress.
	Name string
	// Job returns the work that an entry calls for, or nil.
	Job func(audit.Entry) *Job
}

// Job is one side effect.
type Job struct {
	// Key merges jobs that are waiting to do the same thing.
	Key string
	// Owner is whose turn the job uses.
	Owner string
	// Do is called until it returns nil.
	Do func(context.Context) error
}

// Pause is the error with which a job stops its whole lane for a while.
type Pause struct{ For time.Duration }

func (p Pause) Error() string { return "asked to wait " + p.For.String() }

// Runner delivers for one replica. Set every field before use.
type Runner struct {
	Store *store.Store
	Clock clock.Clock
	Log   logrus.FieldLogger
	Lanes []Lane
}

// Run competes for the lease, and delivers while it holds it, until ctx ends.
func (r *Runner) Run(ctx context.Context) {
	me := store.NewID(r.Clock.Now())
	for {
		if held, _ := r.lease(ctx, me, leaseFor); held {
			if err := r.lead(ctx, me); ctx.Err() == nil {
				r.Log.WithError(err).Warn("delivery stopped on this replica")
			}
			_, _ = r.lease(context.WithoutCancel(ctx), me, 0) // else it runs out
		}
		if !clock.Sleep(ctx, r.Clock, renewEvery, nil) {
			return
		}
	}
}

func (r *Runner) lease(ctx context.Context, me string, d time.Duration) (bool, error) {
	now := r.Clock.Now()
	return r.Store.Lease(ctx, leaseName, me, now, now.Add(d))
}

// cursors has, for each lane, the last entry up to which every job is done.
type cursors map[string]int64

func (r *Runner) lead(parent context.Context, me string) error {
	saved := cursors{}
	if _, err := r.Store.Get(parent, store.Cursors, &saved); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(parent)
	var running sync.WaitGroup
	queues := make([]*queue, len(r.Lanes))
	for i, lane := range r.Lanes {
		queues[i] = newQueue(lane, saved[lane.Name])
		running.Go(func() { queues[i].work(ctx, r.Clock, r.Log.WithField("lane", lane.Name)) })
	}
	running.Go(func() { r.follow(ctx, queues) })

	var err error
	for err == nil && clock.Sleep(ctx, r.Clock, renewEvery, nil) {
		var held bool
		if held, err = r.lease(ctx, me, leaseFor); held {
			err = r.save(ctx, saved, queues)
		} else if err == nil {
			err = errors.New("another replica took the lease")
		}
	}
	stop()
	running.Wait()
	// Safe without the lease: what it marks as done, is done.
	return errors.Join(err, r.save(context.WithoutCancel(ctx), saved, queues))
}

func (r *Runner) save(ctx context.Context, saved cursors, queues []*queue) error {
	now := cursors{}
	for _, q := range queues {
		now[q.Name] = q.done()
	}
	if maps.Equal(now, saved) {
		return nil
	}
	tx := r.Store.Begin()
	tx.Put(store.Cursors, now)
	if err := tx.Commit(ctx); err != nil {
		return err
	}
	clear(saved)
	maps.Copy(saved, now)
	return nil
}

// follow offers each entry of the log to every lane.
func (r *Runner) follow(ctx context.Context, queues []*queue) {
	const batch = 64
	changed, stop := r.Store.Watch(store.Anything)
	defer stop()
	after := queues[0].done()
	for _, q := range queues {
		after = min(after, q.done())
	}
	for {
		logged, _ := r.Store.Log(ctx, after, batch) // renewing the lease reports an outage
		for _, l := range logged {
			var entry audit.Entry
			if err := l.Open(&entry); err != nil {
				r.Log.WithError(err).WithField("number", l.Number).Error("skipping a log entry")
			}
			entry.Number, after = l.Number, l.Number
			for _, q := range queues {
				q.offer(entry)
			}
		}
		if len(logged) < batch && !clock.Sleep(ctx, r.Clock, renewEvery, changed) {
			return
		}
	}
}
