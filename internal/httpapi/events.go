package httpapi

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
)

// heartbeat keeps proxies from closing a quiet stream.
const heartbeat = 15 * time.Second

// eventStream is one agent's place in the log.
type eventStream struct {
	*API
	exchange
	read store.Mark
	// The agent has had the first skip events of the entry numbered resumed.
	resumed int64
	skip    int
}

func (a *API) events(x exchange) (int, any, error) {
	x.digested()
	s := &eventStream{API: a, exchange: x}
	start, err := s.seek()
	if err != nil {
		return 0, nil, err
	}
	x.writer.Header().Set("Content-Type", "text/event-stream")
	x.writer.Header().Set("Cache-Control", "no-store")
	x.writer.Header().Set("X-Accel-Buffering", "no")
	// A failure just ends the stream: the agent resumes from its last event.
	for err = s.write("id: " + start + "\n\n"); err == nil; {
		err = s.follow(x.Context())
	}
	return 0, nil, nil
}

// follow returns nil when the stream has fallen behind, and has to catch up again.
func (s *eventStream) follow(ctx context.Context) error {
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	entries, leave := s.Feed.Listen(s.agent.ID, s.read)
	defer leave()
	rosterChanged, stop := s.Service.Store.Watch(roster.Subject)
	defer stop()
	beats := time.NewTicker(heartbeat)
	defer beats.Stop()
	err := s.catchUp(ctx) // with what came before Listen
	for err == nil {
		select {
		case entry, open := <-entries:
			if !open {
				return nil
			}
			if entry.Number <= s.read.Number {
				err = s.Feed.Check(ctx, s.read) // Redis may have given that number out again
			} else {
				err = s.send(ctx, entry)
			}
		case <-rosterChanged:
			err = s.send(ctx)
		case <-beats.C:
			err = s.write(":\n\n")
		case <-s.Draining:
			err = context.Canceled
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	return err
}

// seek starts after Last-Event-ID, or without one at the next change. It
// returns that place, so that even a quiet stream can be resumed.
func (s *eventStream) seek() (string, error) {
	first, last, err := s.Service.Store.Extent(s.Context())
	if err = errors.Join(err, s.Service.Roster.Confirm(s.Context(), s.agent)); err != nil {
		return "", err
	}
	id := s.Header.Get("Last-Event-ID")
	number, index, ours := audit.ParseEventID(id)
	if id != "" && !ours {
		return "", refusal.New(refusal.InvalidField, "Last-Event-ID is not one of ours; send the last id that the stream gave, or none")
	} else if id == "" {
		number = last
	}
	found := ""
	err = audit.Each(s.Context(), s.Service.Store, max(number, first), min(number, last), func(e audit.Entry) bool {
		if found = e.EventID(index); id == "" {
			found, index = e.EndID(), len(e.Events)
		}
		return false
	})
	if err == nil && id != "" && found != id {
		err = refusal.New(refusal.Expired, "that event is no longer kept; catch up with GET /v1/requests, and connect with no Last-Event-ID")
	}
	s.read.Number, s.resumed, s.skip = max(number-1, 0), number, index+1
	return found, err
}

func (s *eventStream) catchUp(ctx context.Context) error {
	for {
		entries, more, err := s.Feed.Next(ctx, s.read)
		if err == nil {
			err = s.send(ctx, entries...)
		}
		if err != nil || !more {
			return err
		}
		select {
		case <-s.Draining:
			return context.Canceled
		default:
		}
	}
}

// send writes the agent's events, if its token is still good. Where the last
// entry has none, it gives that place to resume from.
func (s *eventStream) send(ctx context.Context, entries ...*audit.Fed) error {
	err := s.Service.Roster.Confirm(ctx, s.agent)
	for i, fed := range entries {
		switch {
		case err != nil:
			return err
		case fed.AgentID == s.agent.ID && len(fed.Events) > 0:
			err = s.publish(ctx, fed)
		case i == len(entries)-1 && fed.Number != s.resumed && !fed.At.IsZero():
			err = s.write("id: " + fed.EndID() + "\n\n")
		}
		s.read = fed.Mark
	}
	return err
}

func (s *eventStream) publish(ctx context.Context, fed *audit.Fed) error {
	entry, err := s.Feed.Whole(ctx, fed)
	for i, event := range entry.Events {
		if err == nil && (entry.Number != s.resumed || i >= s.skip) {
			id, body := entry.Publish(i)
			err = s.write(fmt.Sprintf("id: %s\nevent: %s\ndata: %s\n\n", id, event.Type, body))
		}
	}
	return err
}

func (s *eventStream) write(text string) error {
	control := http.NewResponseController(s.writer)
	_ = control.SetWriteDeadline(time.Now().Add(transferTimeout))
	_, err := s.writer.Write([]byte(text))
	return errors.Join(err, control.Flush())
}
