package audit

import (
	"context"
	"sync"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/store"
)

const (
	feedBatch = 64
	// mostBehind is how many entries may wait for one listener.
	mostBehind = 256
)

// Feed gives each agent the entries that concern it. While any are
// listening it reads the log once for all, so a listener costs Redis nothing.
type Feed struct {
	Store *store.Store
	Log   logrus.FieldLogger

	// catchingUp bounds the memory of those who start from further back.
	catchingUp sync.Mutex

	mu        sync.Mutex
	listeners map[string]map[chan *Fed]bool // by agent ID
	stop      context.CancelFunc
}

// Fed is a skimmed entry, and its place in the log.
type Fed struct {
	Entry
	Mark store.Mark
}

// Next returns the first few entries after a mark, whoever they are for.
func (f *Feed) Next(ctx context.Context, after store.Mark) (entries []*Fed, more bool, err error) {
	f.catchingUp.Lock()
	defer f.catchingUp.Unlock()
	entries, err = f.read(ctx, after)
	return entries, len(entries) == feedBatch, err
}

func (f *Feed) read(ctx context.Context, after store.Mark) ([]*Fed, error) {
	logged, err := f.Store.Log(ctx, after, feedBatch)
	entries := make([]*Fed, len(logged))
	for i, l := range logged {
		entry, err := Skim(l)
		if err != nil {
			f.Log.WithError(err).WithField("number", l.Number).Error("skipping a log entry")
		}
		entries[i] = &Fed{entry, l.Mark}
	}
	return entries, err
}

// Listen returns an agent's entries from now on, and perhaps some earlier ones.
// reached is a recent place in the log. The channel is closed if any may have been missed.
func (f *Feed) Listen(agentID string, reached store.Mark) (entries <-chan *Fed, leave func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.listeners) == 0 {
		ctx, stop := context.WithCancel(context.Background())
		f.listeners, f.stop = map[string]map[chan *Fed]bool{}, stop
		go f.follow(ctx, reached)
	}
	if f.listeners[agentID] == nil {
		f.listeners[agentID] = map[chan *Fed]bool{}
	}
	listener := make(chan *Fed, mostBehind)
	f.listeners[agentID][listener] = true
	return listener, func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.drop(agentID, listener)
	}
}

func (f *Feed) drop(agentID string, listener chan *Fed) {
	if !f.listeners[agentID][listener] {
		return
	}
	close(listener)
	if delete(f.listeners[agentID], listener); len(f.listeners[agentID]) == 0 {
		delete(f.listeners, agentID)
	}
	if len(f.listeners) == 0 {
		f.stop()
	}
}

func (f *Feed) follow(ctx context.Context, reached store.Mark) {
	changed, stop := f.Store.Watch(store.Anything)
	defer stop()
	for ctx.Err() == nil {
		entries, err := f.read(ctx, reached)
		if f.share(ctx, entries, err); len(entries) > 0 {
			reached = entries[len(entries)-1].Mark
		}
		if len(entries) < feedBatch {
			select {
			case <-changed:
			case <-ctx.Done():
			}
		}
	}
}

func (f *Feed) share(ctx context.Context, entries []*Fed, failed error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if ctx.Err() != nil { // any listeners are a later follower's
		return
	}
	if failed != nil {
		for agentID, listeners := range f.listeners {
			for listener := range listeners {
				f.drop(agentID, listener)
			}
		}
	}
	for _, entry := range entries {
		for listener := range f.listeners[entry.AgentID] {
			select {
			case listener <- entry:
			default:
				f.drop(entry.AgentID, listener)
			}
		}
	}
}
