package store

import (
	"context"
	"errors"
	"runtime"
	"time"

	"github.com/redis/go-redis/v9"
)

// Under load, system calls cost more than the commands do. So what callers ask
// for while one pipeline is on its way shares the next.
const (
	mostSharing = 128
	// With a second pipeline, Redis and the server work at the same time.
	carriers = 2
)

// trip is one caller's commands, which reach Redis together and in order.
type trip struct {
	ctx      context.Context
	deadline time.Time
	commands []redis.Cmder
	done     chan struct{}
}

// send returns once the commands have their replies, or within callTimeout.
// After an error they must not be read.
func (s *Store) send(ctx context.Context, commands ...redis.Cmder) error {
	t := &trip{ctx, time.Now().Add(callTimeout), commands, make(chan struct{})}
	giveUp := time.NewTimer(callTimeout)
	defer giveUp.Stop()
	for queue := s.trips; ; {
		select {
		case queue <- t:
			queue = nil
		case <-t.done:
			for _, command := range commands {
				if err := command.Err(); err != nil && !errors.Is(err, redis.Nil) {
					return unavailable(err)
				}
			}
			return nil
		case <-giveUp.C:
			return unavailable(context.DeadlineExceeded)
		case <-ctx.Done():
			return unavailable(ctx.Err())
		}
	}
}

// carry sends trips until ctx ends. It drops those whose callers have given up.
func (s *Store) carry(ctx context.Context) {
	for {
		var trips []*trip
		select {
		case first := <-s.trips:
			trips = append(trips, first)
		case <-ctx.Done():
			return
		}
		runtime.Gosched() // so that callers who are ready to run can join
		for more := true; more && len(trips) < mostSharing; {
			select {
			case next := <-s.trips:
				trips = append(trips, next)
			default:
				more = false
			}
		}
		s.exchange(ctx, trips)
	}
}

func (s *Store) exchange(ctx context.Context, trips []*trip) {
	var wanted []*trip
	var last time.Time
	pipe, now := s.client.(redis.UniversalClient).Pipeline(), time.Now()
	for _, t := range trips {
		if t.ctx.Err() == nil && now.Before(t.deadline) {
			wanted, last = append(wanted, t), t.deadline
			_ = pipe.BatchProcess(ctx, t.commands...) // it only queues them
		}
	}
	ctx, cancel := context.WithDeadline(ctx, last)
	defer cancel()
	_, err := pipe.Exec(ctx)
	_, replied := errors.AsType[redis.Error](err) // and so belongs to one command, which has it
	for _, t := range wanted {
		if err != nil && !replied {
			t.commands[0].SetErr(err)
		}
		close(t.done)
	}
}
