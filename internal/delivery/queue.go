package delivery

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
)

// queue holds one lane's jobs. Owners take turns, and each owner's jobs run in
// order, except that one which is backing off lets the others by.
type queue struct {
	Lane
	added  chan struct{}
	shared *atomic.Int64

	mu      sync.Mutex
	read    int64            // the last entry offered
	waiting map[string]*task // by key; a running task is not here, so a later change runs again
	owners  map[string]*owner
	turns   int64
	size    int
}

type owner struct {
	tasks    []*task
	lastTurn int64
}

type task struct {
	*Job
	number    int64 // of the earliest entry that it stands for
	failures  int
	running   bool
	notBefore time.Time
}

func newQueue(lane Lane, done int64, shared *atomic.Int64) *queue {
	return &queue{Lane: lane, shared: shared, added: make(chan struct{}, max(lane.Workers, 1)), read: done, waiting: map[string]*task{}, owners: map[string]*owner{}}
}

func (q *queue) offer(entry audit.Entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if entry.Number <= q.read {
		return
	}
	q.read = entry.Number
	job := q.Job(entry)
	if job == nil || q.waiting[job.Key] != nil {
		return
	}
	t := &task{Job: job, number: entry.Number}
	if q.owners[job.Owner] == nil {
		q.owners[job.Owner] = &owner{}
	}
	q.waiting[job.Key] = t
	q.owners[job.Owner].tasks = append(q.owners[job.Owner].tasks, t)
	q.size++
	q.shared.Add(1)
	select {
	case q.added <- struct{}{}:
	default:
	}
}

func (q *queue) length() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.size
}

// done returns the last entry up to which no job is left.
func (q *queue) done() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	done := q.read
	for _, o := range q.owners {
		if len(o.tasks) > 0 {
			done = min(done, o.tasks[0].number-1)
		}
	}
	return done
}

// next returns the task whose turn it is, or how long until one may be ready.
func (q *queue) next(now time.Time) (next *task, wait time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	wait = time.Minute
	var turn int64
	for _, o := range q.owners {
		for _, t := range o.tasks {
			if t.running {
				continue
			}
			if t.notBefore.After(now) {
				wait = min(wait, t.notBefore.Sub(now))
				continue
			}
			if next == nil || o.lastTurn < turn || o.lastTurn == turn && t.number < next.number {
				next, turn = t, o.lastTurn
			}
			break
		}
	}
	if next == nil {
		return nil, wait
	}
	if next.running = true; q.waiting[next.Key] == next {
		delete(q.waiting, next.Key)
	}
	return next, wait
}

// finish takes a task's result, and returns how long the lane should rest.
func (q *queue) finish(t *task, err error, began, now time.Time) time.Duration {
	q.mu.Lock()
	defer q.mu.Unlock()
	o := q.owners[t.Owner]
	if t.running = false; err != nil && q.waiting[t.Key] == nil {
		q.waiting[t.Key] = t
	}
	if delay, ok := errors.AsType[Delay](err); ok {
		return began.Add(delay.For).Sub(now) // and its owner keeps the turn
	}
	q.turns++
	o.lastTurn = q.turns
	if err != nil {
		t.failures++
		t.notBefore = now.Add(clock.BackoffUpTo(t.failures, cmp.Or(q.LongestBackoff, clock.LongestBackoff)))
		return clock.Backoff(1)
	}
	if i := slices.Index(o.tasks, t); i == 0 {
		o.tasks[0], o.tasks = nil, o.tasks[1:] // without moving a long backlog
	} else {
		o.tasks = slices.Delete(o.tasks, i, i+1)
	}
	q.size--
	q.shared.Add(-1)
	return q.Rest
}

func (q *queue) work(ctx context.Context, c clock.Clock, log logrus.FieldLogger) {
	for ctx.Err() == nil {
		began := c.Now()
		t, wait := q.next(began)
		if t == nil {
			clock.Sleep(ctx, c, wait, q.added)
			continue
		}
		err := t.Do(ctx)
		if _, delayed := errors.AsType[Delay](err); err != nil && !delayed && ctx.Err() == nil {
			log.WithError(err).WithField("job", t.Key).Warn("delivery failed; it will be tried again")
		}
		if rest := q.finish(t, err, began, c.Now()); rest > 0 {
			clock.Sleep(ctx, c, rest, nil)
		}
	}
}
