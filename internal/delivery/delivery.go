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
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/store"
)

const (
	leaseFor   = 6 * time.Second
	renewEvery = time.Second
	// gatherFor lets a busy log be read in batches.
	gatherFor = 5 * time.Millisecond
)

// Lane is one kind of side effect. A lane that is stuck delays no other.
type Lane struct {
	// Name is stored with the lane's progress.
	Name string
	// Job returns the work that an entry calls for, or nil. The entry is only skimmed.
	Job func(audit.Entry) *Job
	// Workers is how many jobs may run at once; 0 is one. Rest is the delay after each.
	Workers int
	Rest    time.Duration
	// LongestBackoff is the most time between a job's attempts; 0 is 10 s.
	LongestBackoff time.Duration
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

// Delay is the error with which a job stops its whole lane, for a while from its start.
type Delay struct{ For time.Duration }

func (p Delay) Error() string { return "asked to wait " + p.For.String() }

// Runner runs some lanes, under a lease of their own.
type Runner struct {
	// Name is the same on every replica.
	Name string
	// From is the entry after which a lane starts, the first time that it runs.
	From int64
	// Backlog, if set, is how many jobs may wait before the log is left unread.
	Backlog int

	Store *store.Store
	Clock clock.Clock
	Log   logrus.FieldLogger
	Lanes []Lane
	// Waiting counts the jobs that this replica has yet to finish. Runners may share it.
	Waiting *atomic.Int64
}

// Done returns the last entry up to which every lane has finished, on any replica.
func (r *Runner) Done(ctx context.Context) (int64, error) {
	saved, done := cursors{}, int64(math.MaxInt64)
	_, err := r.Store.Get(ctx, store.Cursors(r.Name), &saved)
	for _, lane := range r.Lanes {
		done = min(done, saved[lane.Name])
	}
	return done, err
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
	return r.Store.Lease(ctx, r.Name, me, now, now.Add(d))
}

// cursors has, for each lane, the last entry up to which every job is done.
type cursors map[string]int64

// term is one spell of holding the lease.
type term struct {
	*Runner
	saved  cursors
	queues []*queue
	// read is the last entry offered to the queues.
	read atomic.Pointer[store.Mark]
}

func (r *Runner) lead(parent context.Context, me string) error {
	t := &term{Runner: r, saved: cursors{}}
	if _, err := r.Store.Get(parent, store.Cursors(r.Name), &t.saved); err != nil {
		return err
	}
	ctx, stop := context.WithCancelCause(parent)
	var running sync.WaitGroup
	start := store.Mark{Number: math.MaxInt64}
	for _, lane := range r.Lanes {
		done, ran := t.saved[lane.Name]
		if !ran {
			done = r.From
		}
		q := newQueue(lane, done, r.Waiting)
		t.queues, start.Number = append(t.queues, q), min(start.Number, q.done())
		for range max(lane.Workers, 1) {
			running.Go(func() { q.work(ctx, r.Clock, r.Log.WithField("lane", lane.Name)) })
		}
		defer func() { r.Waiting.Add(-int64(q.length())) }()
	}
	t.read.Store(&start)
	running.Go(func() { stop(t.follow(ctx)) })

	err := t.save(ctx) // so that a new lane's start is on record
	for err == nil && clock.Sleep(ctx, r.Clock, renewEvery, nil) {
		var held bool
		if held, err = r.lease(ctx, me, leaseFor); held {
			err = t.save(ctx)
		} else if err == nil {
			err = errors.New("another replica took the lease")
		}
	}
	stop(err)
	running.Wait()
	// Safe without the lease: what it marks as done, is done.
	return errors.Join(context.Cause(ctx), t.save(context.WithoutCancel(ctx)))
}

func (t *term) save(ctx context.Context) error {
	now := cursors{}
	for _, q := range t.queues {
		now[q.Name] = q.done()
	}
	if maps.Equal(now, t.saved) {
		return nil
	}
	tx := t.Store.Begin()
	tx.ExpectLogged(*t.read.Load()) // or the cursors would skip what now has those numbers
	tx.Put(store.Cursors(t.Name), now)
	err := tx.Commit(ctx)
	if err == nil {
		t.saved = now
	}
	return err
}

// follow offers each entry of the log to every lane. It stops at what only a
// fresh start, or a later release, can deal with.
func (t *term) follow(ctx context.Context) error {
	const batch = 64
	changed, stop := t.Store.Watch(store.Anything)
	defer stop()
	for {
		if t.Backlog > 0 && slices.ContainsFunc(t.queues, func(q *queue) bool { return q.length() >= t.Backlog }) {
			if !clock.Sleep(ctx, t.Clock, renewEvery/10, nil) {
				return nil
			}
			continue
		}
		logged, err := t.Store.Log(ctx, *t.read.Load(), batch)
		if errors.Is(err, store.ErrRewound) { // renewing the lease reports an outage
			return err
		}
		for _, l := range logged {
			entry, err := audit.Skim(l)
			if errors.Is(err, keystore.ErrNewerFormat) {
				return err
			} else if err != nil {
				t.Log.WithError(err).WithField("number", l.Number).Error("skipping a log entry")
			}
			t.read.Store(&l.Mark)
			for _, q := range t.queues {
				q.offer(entry)
			}
		}
		if len(logged) < batch && (!clock.Sleep(ctx, t.Clock, gatherFor, nil) || !clock.Sleep(ctx, t.Clock, renewEvery, changed)) {
			return nil
		}
	}
}
