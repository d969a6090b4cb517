package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/semaphore"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/store"
)

const (
	feedBatch = 64
	// mostBehind is how many entries may wait for one listener, and mostHeld how much of an agent's text in each.
	mostBehind, mostHeld = 256, 4 << 10
	// placeEvery is how often listeners hear how far the log has got, so that they resume from near its end.
	placeEvery = 15 * time.Second
)

// Feed gives each agent the entries that concern it. While any are
// listening it reads the log once for all.
type Feed struct {
	store *store.Store
	clock clock.Clock
	log   logrus.FieldLogger

	// Listeners' own reads take turns, which bounds their memory and their connections.
	turn    *semaphore.Weighted
	outages atomic.Int64

	mu        sync.Mutex
	listeners map[string]map[chan *Fed]bool // by agent ID
	stop      context.CancelFunc
}

// NewFeed returns a feed that reads nothing until someone listens.
func NewFeed(s *store.Store, c clock.Clock, log logrus.FieldLogger) *Feed {
	return &Feed{store: s, clock: c, log: log, turn: semaphore.NewWeighted(1)}
}

// Fed is a skimmed entry, and its place in the log. One with large events
// leaves them in Redis until Whole is called.
type Fed struct {
	Entry
	Mark store.Mark
	cut  bool
}

// Next returns the first few entries after a mark, whoever they are for.
func (f *Feed) Next(ctx context.Context, after store.Mark) (entries []*Fed, more bool, err error) {
	err = f.inTurn(ctx, after, feedBatch, func(logged []store.Logged) error {
		entries = f.skim(logged)
		return nil
	})
	return entries, len(entries) == feedBatch, err
}

// Check fails if the log has lost a mark's entry.
func (f *Feed) Check(ctx context.Context, mark store.Mark) error {
	return f.inTurn(ctx, mark, 0, func([]store.Logged) error { return nil })
}

// Whole returns an entry with all of its events.
func (f *Feed) Whole(ctx context.Context, fed *Fed) (entry Entry, err error) {
	if !fed.cut {
		return fed.Entry, nil
	}
	err = f.inTurn(ctx, store.Mark{Number: fed.Number - 1}, 1, func(logged []store.Logged) (err error) {
		if len(logged) == 0 || logged[0].Mark != fed.Mark {
			return store.ErrRewound
		}
		entry, err = Skim(logged[0])
		return err
	})
	return entry, err
}

// inTurn lets those who were waiting share an outage, rather than each wait it out.
func (f *Feed) inTurn(ctx context.Context, after store.Mark, limit int, use func([]store.Logged) error) error {
	outages := f.outages.Load()
	if err := f.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer f.turn.Release(1)
	if f.outages.Load() != outages {
		return fmt.Errorf("read the log: %w", store.ErrUnavailable)
	}
	logged, err := f.store.Log(ctx, after, limit)
	if err == nil {
		return use(logged)
	}
	if errors.Is(err, store.ErrUnavailable) && ctx.Err() == nil {
		f.outages.Add(1)
	}
	return err
}

func (f *Feed) skim(logged []store.Logged) []*Fed {
	large := func(e Event) bool {
		return len(e.Data.ResumeToken)+len(e.Data.ConversationID)+len(e.Data.TurnID) > mostHeld
	}
	entries := make([]*Fed, len(logged))
	for i, l := range logged {
		entry, err := Skim(l)
		if err != nil {
			f.log.WithError(err).WithField("number", l.Number).Error("skipping a log entry")
		}
		entries[i] = &Fed{entry, l.Mark, slices.ContainsFunc(entry.Events, large)}
		if entries[i].cut {
			entries[i].Events = make([]Event, len(entry.Events))
		}
	}
	return entries
}

// Listen returns an agent's entries from now on, perhaps some earlier ones, and
// now and then the log's latest, whoever it is for. reached is a recent place
// in the log. The channel is closed if any may have been missed.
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
	changed, stop := f.store.Watch(store.Anything)
	defer stop()
	var latest *Fed // of which only its own agent has heard
	for told := f.clock.Now(); ; {
		logged, err := f.store.Log(ctx, reached, feedBatch)
		entries := f.skim(logged)
		f.mu.Lock()
		if ctx.Err() != nil { // any listeners are a later follower's
			f.mu.Unlock()
			return
		}
		for _, latest = range entries {
			reached = latest.Mark
			f.offer(latest.AgentID, latest)
		}
		if now := f.clock.Now(); err != nil || now.Sub(told) >= placeEvery {
			f.tellAll(latest, err != nil)
			latest, told = nil, now
		}
		f.mu.Unlock()
		if len(logged) < feedBatch {
			clock.Sleep(ctx, f.clock, told.Add(placeEvery).Sub(f.clock.Now()), changed)
		}
	}
}

// tellAll gives every listener the latest entry, if there is one, and after a failure drops them.
func (f *Feed) tellAll(latest *Fed, failed bool) {
	for agentID, listeners := range f.listeners {
		if latest != nil && latest.AgentID != agentID {
			f.offer(agentID, latest)
		}
		for listener := range listeners {
			if failed {
				f.drop(agentID, listener)
			}
		}
	}
}

func (f *Feed) offer(agentID string, entry *Fed) {
	for listener := range f.listeners[agentID] {
		select {
		case listener <- entry:
		default:
			f.drop(agentID, listener)
		}
	}
}
