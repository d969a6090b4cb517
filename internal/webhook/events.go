package webhook

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/policy"
)

const (
	retryFor       = 24 * time.Hour
	longestBackoff = 10 * time.Minute
	callTimeout    = 15 * time.Second
	// backlog bounds the memory that a dead endpoint takes. The rest waits in the log.
	backlog   = 1000
	lookEvery = 500 * time.Millisecond
)

// Events sends events to the webhooks of the policy in force. Each has a runner
// of its own, so a dead one delays nothing else.
type Events struct {
	// Base has the fields that every runner shares.
	Base   delivery.Runner
	Policy func() *policy.Policy
}

// Run sends until ctx ends. A new webhook gets the events after entry from.
func (e *Events) Run(ctx context.Context, from int64) {
	var current *policy.Policy
	stop := func() {}
	for {
		// Read before the policy is, so that no later policy's event is before it.
		_, last, err := e.Base.Store.Extent(ctx)
		if p := e.Policy(); p != current {
			stop()
			current, stop = p, e.start(ctx, p, from)
		}
		if err == nil {
			from = last
		}
		if !clock.Sleep(ctx, e.Base.Clock, lookEvery, nil) {
			stop()
			return
		}
	}
}

func (e *Events) start(ctx context.Context, p *policy.Policy, from int64) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for _, hook := range p.Webhooks {
		s := &subscriber{Webhook: hook, Runner: e.Base}
		s.Name, s.From, s.Backlog = s.Store.Keys().Name("webhook", hook.URL), from, backlog
		s.Log = s.Log.WithField("webhook", hook.Host())
		s.Lanes = []delivery.Lane{{Name: "events", Job: s.job, LongestBackoff: longestBackoff}}
		running.Go(func() { s.Run(ctx) })
	}
	return func() { cancel(); running.Wait() }
}

type subscriber struct {
	policy.Webhook
	delivery.Runner
	gone atomic.Bool
}

func (s *subscriber) job(entry audit.Entry) *delivery.Job {
	var owed []int
	for i, event := range entry.Events {
		if len(s.Events) == 0 || slices.Contains(s.Events, event.Type) {
			owed = append(owed, i)
		}
	}
	if len(owed) == 0 {
		return nil
	}
	return &delivery.Job{Key: strconv.FormatInt(entry.Number, 10), Do: func(ctx context.Context) error {
		for ; len(owed) > 0; owed = owed[1:] {
			if err := s.send(ctx, &entry, owed[0]); err != nil {
				return err
			}
		}
		return nil
	}}
}

func (s *subscriber) send(ctx context.Context, entry *audit.Entry, i int) error {
	if s.gone.Load() {
		return nil
	}
	id, body := entry.Publish(i)
	if s.Clock.Now().Sub(entry.At) > retryFor {
		s.Log.WithField("event_id", id).Error("giving up on an event after 24 hours")
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := Post(ctx, s.Endpoint, id, s.Clock.Now(), body)
	if errors.Is(err, ErrGone) {
		s.gone.Store(true)
		s.Log.Error("a webhook answered 410, and is off until the policy is loaded again")
		return nil
	}
	return err
}
