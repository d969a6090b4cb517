package store

import (
	"context"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
)

// Anything is the subject that every wake-up reaches.
const Anything = "*"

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

// subscribe serves every watcher from one connection.
func (s *Store) subscribe() {
	w := &s.watchers
	w.bySubject = map[string]map[chan struct{}]bool{}
	subscription := s.client.(redis.UniversalClient).Subscribe(context.Background(), s.full(wakeTopic))
	s.stop = append(s.stop, func() { _ = subscription.Close() })
	messages := subscription.ChannelWithSubscriptions()
	go func() {
		for message := range messages {
			w.mu.Lock()
			if m, ok := message.(*redis.Message); ok {
				for subject := range strings.FieldsSeq(m.Payload) {
					w.wake(subject)
				}
				w.wake(Anything)
			} else { // connected again: anything may have been missed
				for subject := range w.bySubject {
					w.wake(subject)
				}
			}
			w.mu.Unlock()
		}
	}()
}

func (w *watchers) wake(subject string) {
	for ch := range w.bySubject[subject] {
		select {
		case ch <- struct{}{}:
		default:
		}
	}
}
