package store

import (
	"context"
	"errors"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/clock"
)

// Anything is the subject that every wake-up reaches.
const Anything = "*"

const pingAfter, longestRedial = 3 * time.Second, time.Second

type watchers struct {
	mu        sync.Mutex
	bySubject map[string]map[chan struct{}]bool
}

// Watch returns a channel that receives when subject may have changed. Watch
// first and read after, so that no change falls between the two.
func (s *Store) Watch(subject string) (changed <-chan struct{}, stop func()) {
	w, ch := &s.watchers, make(chan struct{}, 1)
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.bySubject[subject] == nil {
		w.bySubject[subject] = map[chan struct{}]bool{}
	}
	w.bySubject[subject][ch] = true
	return ch, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		if delete(w.bySubject[subject], ch); len(w.bySubject[subject]) == 0 {
			delete(w.bySubject, subject)
		}
	}
}

// subscribe serves every watcher from one connection, and replaces it when it fails.
func (s *Store) subscribe() {
	s.watchers.bySubject = map[string]map[chan struct{}]bool{}
	ctx, stop := context.WithCancel(context.Background())
	s.stop = append(s.stop, stop)
	go func() {
		for failures := 1; ctx.Err() == nil; failures++ {
			if s.hear(ctx) {
				failures = 1
			}
			time.Sleep(clock.BackoffUpTo(failures, longestRedial))
		}
	}()
}

// hear returns when its connection fails or goes silent. go-redis's own
// health check sends pings, but never misses a pong.
func (s *Store) hear(ctx context.Context) (heard bool) {
	subscription := s.client.(redis.UniversalClient).Subscribe(ctx, s.full(wakeTopic))
	defer subscription.Close()
	defer context.AfterFunc(ctx, func() { _ = subscription.Close() })()
	for patience := pingAfter; ; {
		message, err := subscription.ReceiveTimeout(ctx, patience)
		switch {
		case err == nil:
			patience, heard = pingAfter, true
			s.watchers.take(message)
		case patience == pingAfter && errors.Is(err, os.ErrDeadlineExceeded) && subscription.Ping(ctx) == nil:
			patience = callTimeout
		default:
			return heard
		}
	}
}

func (w *watchers) take(message any) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch m := message.(type) {
	case *redis.Message:
		for subject := range strings.FieldsSeq(m.Payload) {
			w.wake(subject)
		}
		w.wake(Anything)
	case *redis.Subscription: // connected again: anything may have been missed
		for subject := range w.bySubject {
			w.wake(subject)
		}
	}
}

func (w *watchers) wake(subject string) {
	for ch := range w.bySubject[subject] {
		select {
		case ch <- struct{}{}:
		default:
		}
	}
}
