package store

import (
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/keystore"
)

// Tag identifies one write of a value: it is the sealed value's random header.
// The tag of a missing value is "".
type Tag string

// tagOf copies, so that a tag does not keep its value in memory.
func tagOf(sealed string) Tag {
	return Tag(strings.Clone(sealed[:min(len(sealed), keystore.HeaderSize)]))
}

// Batch gathers reads for one round trip. They are not one snapshot; a commit's
// checks are what make a decision safe.
type Batch struct {
	store    *Store
	commands []redis.Cmder
	finish   []func() error
}

// Read runs the reads that fill adds to the batch.
func (s *Store) Read(ctx context.Context, fill func(*Batch)) error {
	b := &Batch{store: s}
	fill(b)
	if len(b.commands) == 0 {
		return nil
	}
	err := s.send(ctx, b.commands...)
	for _, finish := range b.finish {
		if err == nil {
			err = finish()
		}
	}
	return err
}

func (b *Batch) add(command redis.Cmder, finish func() error) {
	b.commands, b.finish = append(b.commands, command), append(b.finish, finish)
}

// Get reads a value and its tag. A missing value leaves into as it was.
func (b *Batch) Get(key Key, into any, tag *Tag) {
	command := redis.NewStringCmd(context.Background(), "get", b.store.full(string(key)))
	b.add(command, func() error {
		if *tag = tagOf(command.Val()); errors.Is(command.Err(), redis.Nil) {
			return nil
		}
		sealed, _ := command.Bytes()
		return b.store.unseal(string(key), sealed, into)
	})
}

// Tag reads only a value's tag.
func (b *Batch) Tag(key Key, tag *Tag) {
	command := redis.NewStringCmd(context.Background(), "getrange", b.store.full(string(key)), 0, keystore.HeaderSize-1)
	b.add(command, func() error { *tag = Tag(command.Val()); return nil })
}

// Size reads how many bytes a value takes.
func (b *Batch) Size(key Key, n *int) {
	b.number(n, "strlen", b.store.full(string(key)))
}

// Count reads the size of a span.
func (b *Batch) Count(span Span, n *int) {
	b.number(n, "zlexcount", b.store.full(string(span.Index)), "["+span.From, "("+span.To)
}

func (b *Batch) number(n *int, args ...any) {
	command := redis.NewIntCmd(context.Background(), args...)
	b.add(command, func() error { *n = int(command.Val()); return nil })
}

// Get is a batch of one value.
func (s *Store) Get(ctx context.Context, key Key, into any) (tag Tag, err error) {
	err = s.Read(ctx, func(b *Batch) { b.Get(key, into, &tag) })
	return tag, err
}

// First returns up to limit members from the start of a span.
func (s *Store) First(ctx context.Context, span Span, limit int) ([]string, error) {
	return s.members(ctx, s.client.ZRangeByLex, span, limit)
}

// Scan visits each member of a span in order, until visit fails.
func (s *Store) Scan(ctx context.Context, span Span, visit func(member string) error) error {
	const batch = 100
	for {
		members, err := s.First(ctx, span, batch)
		for _, member := range members {
			if err == nil {
				err, span.From = visit(member), member+" "
			}
		}
		if err != nil || len(members) < batch {
			return err
		}
	}
}

// Last returns up to limit members from the end of a span, last first.
func (s *Store) Last(ctx context.Context, span Span, limit int) ([]string, error) {
	return s.members(ctx, s.client.ZRevRangeByLex, span, limit)
}

type rangeCommand func(context.Context, string, *redis.ZRangeBy) *redis.StringSliceCmd

func (s *Store) members(ctx context.Context, command rangeCommand, span Span, limit int) ([]string, error) {
	return call(ctx, func(ctx context.Context) ([]string, error) {
		by := &redis.ZRangeBy{Min: "[" + span.From, Max: "(" + span.To, Count: int64(limit)}
		return command(ctx, s.full(string(span.Index)), by).Result()
	})
}
