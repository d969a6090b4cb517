package store

import (
	"context"
	"errors"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// ErrRewound means that an entry which was read is no longer in the log, as
// after a restore or a failover. Its number may now be another entry's.
var ErrRewound = errors.New("the log has lost entries")

// Mark is a place in the log. One that came with an entry also knows the entry.
type Mark struct {
	Number int64
	tag    Tag
}

// Logged is one entry of the log, still sealed.
type Logged struct {
	Mark
	store  *Store
	sealed string
}

// Open decodes the entry.
func (l Logged) Open(into any) error { return l.store.unseal(logKey, []byte(l.sealed), into) }

func entryID(number int64) string { return strconv.FormatInt(number, 10) + "-0" }

// Log returns up to limit entries that follow a mark.
func (s *Store) Log(ctx context.Context, after Mark, limit int) ([]Logged, error) {
	known := 0
	if after.tag != "" {
		known = 1 // read it again, to see that it is still there
	}
	messages, err := call(ctx, func(ctx context.Context) ([]redis.XMessage, error) {
		return s.client.XRangeN(ctx, s.full(logKey), entryID(after.Number+1-int64(known)), "+", int64(limit+known)).Result()
	})
	if err != nil {
		return nil, err
	}
	entries := make([]Logged, len(messages))
	for i, message := range messages {
		entries[i] = s.logged(message)
	}
	if known > 0 && (len(entries) == 0 || entries[0].Mark != after) {
		return nil, ErrRewound
	}
	return entries[known:], nil
}

// Extent returns the numbers of the first entry that is kept, and of the last that was made.
func (s *Store) Extent(ctx context.Context) (first, last int64, err error) {
	counter, oldest := redis.NewStringCmd(ctx, "get", s.full(counterKey)), redis.NewXMessageSliceCmd(ctx, "xrange", s.full(logKey), "-", "+", "count", 1)
	if err := s.send(ctx, counter, oldest); err != nil {
		return 0, 0, err
	}
	last, _ = counter.Int64()
	if len(oldest.Val()) == 0 {
		return last + 1, last, err
	}
	return s.logged(oldest.Val()[0]).Number, last, err
}

func (s *Store) logged(message redis.XMessage) Logged {
	l := Logged{store: s}
	number, _, _ := strings.Cut(message.ID, "-")
	l.Number, _ = strconv.ParseInt(number, 10, 64)
	l.sealed, _ = message.Values["entry"].(string)
	l.tag = tagOf(l.sealed)
	return l
}
