package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/keystore"
)

// ErrConflict means that something a commit relied on has changed, and nothing
// was written. Read again, and decide again.
var ErrConflict = errors.New("changed by another commit")

// Tx is one atomic change: checks, and then writes.
type Tx struct {
	store          *Store
	checks, writes []step
	wake           []string
	err            error
}

type step struct {
	verb, key string
	operands  [3]any
}

func (t *Tx) check(verb, key string, a, b, c any) {
	t.checks = append(t.checks, step{verb, t.store.full(key), [3]any{a, b, c}})
}

func (t *Tx) change(verb, key string, a, b any) {
	t.writes = append(t.writes, step{verb, t.store.full(key), [3]any{a, b}})
}

// Begin starts a change. Nothing reaches Redis before Commit.
func (s *Store) Begin() *Tx {
	t := &Tx{store: s, checks: make([]step, 0, 6), writes: make([]step, 0, 6)}
	t.check("identity", identityKey, s.identity, nil, nil)
	return t
}

// ExpectLogged makes the commit depend on the log still holding an entry.
func (t *Tx) ExpectLogged(m Mark) {
	if m.tag != "" {
		t.check("logged", logKey, entryID(m.Number), string(m.tag), nil)
	}
}

// Expect makes the commit depend on a value being as it was read.
func (t *Tx) Expect(key Key, tag Tag) { t.check("tag", string(key), string(tag), "", nil) }

// ExpectAtMost makes the commit depend on a span having no more than n members.
func (t *Tx) ExpectAtMost(span Span, n int) {
	t.check("count", string(span.Index), "["+span.From, "("+span.To, n)
}

// Put writes a value, and returns the tag that it will have.
func (t *Tx) Put(key Key, value any) Tag { return t.PutFor(key, value, 0) }

// PutFor is Put for a value that Redis may forget after keep; 0 is never.
func (t *Tx) PutFor(key Key, value any, keep time.Duration) Tag {
	sealed, err := t.store.seal(string(key), value)
	if err != nil {
		t.err = err
		return ""
	}
	return t.write(key, sealed, keep)
}

// PutNew is Put, unless the key has a value already.
func (t *Tx) PutNew(key Key, value any) {
	sealed, err := t.store.seal(string(key), value)
	t.err = errors.Join(t.err, err)
	t.change("SETNX", string(key), sealed, nil)
}

func (t *Tx) write(key Key, sealed []byte, keep time.Duration) Tag {
	if keep == 0 {
		t.change("SET", string(key), sealed, nil)
	} else {
		t.change("PSETEX", string(key), keep.Milliseconds(), sealed)
	}
	tag := string(sealed[:keystore.HeaderSize])
	for i, check := range t.checks {
		if check.key == t.writes[len(t.writes)-1].key {
			t.checks[i].operands[1] = tag
		}
	}
	return Tag(tag)
}

// Delete removes a value.
func (t *Tx) Delete(key Key) { t.change("DEL", string(key), nil, nil) }

// Add puts a member in an index.
func (t *Tx) Add(index Index, member string) { t.change("ZADD", string(index), 0, member) }

// Remove takes a member out of an index.
func (t *Tx) Remove(index Index, member string) { t.change("ZREM", string(index), member, nil) }

// Log appends an entry, under the next number.
func (t *Tx) Log(entry any) {
	sealed, err := t.store.seal(logKey, entry)
	t.err = errors.Join(t.err, err)
	t.change("log", logKey, sealed, nil)
}

// TrimLog removes the entries up to a number.
func (t *Tx) TrimLog(through int64) { t.change("XTRIM", logKey, "MINID", entryID(through+1)) }

// Wake tells the watchers of subject, on every replica, to read again.
func (t *Tx) Wake(subject string) { t.wake = append(t.wake, subject) }

// KEYS: the log's counter, then one key a step.
// ARGV: the pub/sub channel, the subjects to wake, the last offset of a tag,
// then each step's verb and operands. Checks come first, as Redis does not roll back.
// Returns 1 if committed, 0 if a check failed, and -1 if the namespace has other
// keys than the caller. A repeat, as after a lost reply, finds the tag that it
// wrote and returns 1 without writing.
const commitSource = `
local KEYS, ARGV, call, at = KEYS, ARGV, redis.call, 4
for i = 2, #KEYS do
  local key, verb, a, b, operands = KEYS[i], ARGV[at], ARGV[at+1], ARGV[at+2], 2
  if verb == 'ZADD' or verb == 'PSETEX' or verb == 'XTRIM' then call(verb, key, a, b)
  elseif verb == 'SET' or verb == 'ZREM' or verb == 'SETNX' then call(verb, key, a); operands = 1
  elseif verb == 'tag' then
    local tag = call('GETRANGE', key, '0', ARGV[3])
    if tag ~= a then return (tag == b and b ~= '') and 1 or 0 end
  elseif verb == 'count' then
    if call('ZLEXCOUNT', key, a, b) > tonumber(ARGV[at+3]) then return 0 end
    operands = 3
  elseif verb == 'identity' then
    if call('GET', key) ~= a then return -1 end
    operands = 1
  elseif verb == 'log' then call('XADD', key, string.format('%d-0', call('INCR', KEYS[1])), 'entry', a); operands = 1
  elseif verb == 'logged' then
    local found = call('XRANGE', key, a, a)[1]
    if not found or string.sub(found[2][2], 1, #b) ~= b then return 0 end
  else call('DEL', key); operands = 0
  end
  at = at + 1 + operands
end
if ARGV[2] ~= '' then call('PUBLISH', ARGV[1], ARGV[2]) end
return 1`

var commitHash = redis.NewScript(commitSource).Hash()

// Commit applies the whole change, or none of it.
func (t *Tx) Commit(ctx context.Context) error {
	if t.err != nil {
		return t.err
	}
	s := t.store
	steps := len(t.checks) + len(t.writes)
	args := append(make([]any, 0, 7+4*steps), "evalsha", commitHash, 1+steps, s.full(counterKey))
	phases := [...][]step{t.checks, t.writes}
	for _, phase := range phases {
		for i := range phase {
			args = append(args, &phase[i].key) // a pointer, unlike a string, needs no allocation
		}
	}
	args = append(args, s.full(wakeTopic), strings.Join(t.wake, " "), keystore.HeaderSize-1)
	for _, phase := range phases {
		for i := range phase {
			args = append(append(args, &phase[i].verb), phase[i].operands[:]...)
			for args[len(args)-1] == nil {
				args = args[:len(args)-1]
			}
		}
	}
	result, err := s.evaluate(ctx, args)
	if redis.HasErrorPrefix(err, "NOSCRIPT") {
		result, err = s.evaluate(ctx, append([]any{"eval", commitSource}, args[2:]...))
	}
	switch {
	case err == nil && result == 0:
		return ErrConflict
	case err == nil && result < 0:
		return unavailable(errors.New("it has been emptied or replaced since this server started; restore it, or restart the server"))
	}
	return err
}

func (s *Store) evaluate(ctx context.Context, args []any) (int64, error) {
	const firstKey = 3
	command := redis.NewIntCmd(ctx, args...)
	command.SetFirstKeyPos(firstKey)
	if err := s.send(ctx, command); err != nil {
		return 0, err
	}
	return command.Val(), nil
}

// Check fails unless Redis answers, and still holds the namespace that was opened.
func (s *Store) Check(ctx context.Context) error { return s.Begin().Commit(ctx) }

// Retry runs attempt until it ends in anything but ErrConflict. Each conflict
// means that another commit got through, so the system as a whole moves on.
func Retry(attempt func() error) error {
	const most = 200
	for range most {
		if err := attempt(); !errors.Is(err, ErrConflict) {
			return err
		}
	}
	return unavailable(errors.New("too many commits at once"))
}
