package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/keystore"
)

// ErrConflict means that something a commit relied on has changed, and nothing
// was written. Read again, and decide again.
var ErrConflict = errors.New("changed by another commit")

// Tx is one atomic change: checks, then log entries, then writes.
type Tx struct {
	store                *Store
	checks, logs, writes []step
	wake                 []string
	err                  error
}

type step struct {
	verb, key string
	a, b, c   any
}

// Begin starts a change. Nothing reaches Redis before Commit.
func (s *Store) Begin() *Tx {
	return &Tx{store: s, checks: []step{{"identity", identityKey, s.identity, "", ""}}}
}

// ExpectLogged makes the commit depend on the log still holding an entry.
func (t *Tx) ExpectLogged(m Mark) {
	if m.tag != "" {
		t.checks = append(t.checks, step{"logged", logKey, entryID(m.Number), string(m.tag), ""})
	}
}

// Expect makes the commit depend on a value being as it was read.
func (t *Tx) Expect(key Key, tag Tag) {
	t.checks = append(t.checks, step{"tag", string(key), string(tag), "", ""})
}

// ExpectAtMost makes the commit depend on a span having no more than n members.
func (t *Tx) ExpectAtMost(span Span, n int) {
	t.checks = append(t.checks, step{"count", string(span.Index), "[" + span.From, "(" + span.To, n})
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

func (t *Tx) write(key Key, sealed []byte, keep time.Duration) Tag {
	tag := Tag(sealed[:keystore.HeaderSize])
	t.writes = append(t.writes, step{"put", string(key), sealed, keep.Milliseconds(), ""})
	for i, check := range t.checks {
		if check.key == string(key) {
			t.checks[i].b = string(tag)
		}
	}
	return tag
}

// Delete removes a value.
func (t *Tx) Delete(key Key) { t.writes = append(t.writes, step{"delete", string(key), "", "", ""}) }

// Add puts a member in an index.
func (t *Tx) Add(index Index, member string) {
	t.writes = append(t.writes, step{"add", string(index), member, "", ""})
}

// Remove takes a member out of an index.
func (t *Tx) Remove(index Index, member string) {
	t.writes = append(t.writes, step{"remove", string(index), member, "", ""})
}

// Log appends an entry, under the next number.
func (t *Tx) Log(entry any) {
	sealed, err := t.store.seal(logKey, entry)
	t.err = errors.Join(t.err, err)
	t.logs = append(t.logs, step{"log", logKey, sealed, "", ""})
}

// TrimLog removes the entries up to a number.
func (t *Tx) TrimLog(through int64) {
	t.writes = append(t.writes, step{"trim", logKey, entryID(through + 1), "", ""})
}

// Wake tells the watchers of subject, on every replica, to read again.
func (t *Tx) Wake(subject string) { t.wake = append(t.wake, subject) }

// KEYS: the log's counter, then one key a step.
// ARGV: the pub/sub channel, the subjects to wake, the last offset of a tag,
// then a verb and three operands a step. Checks come first, as Redis does not
// roll back.
// Returns 1 if committed, 0 if a check failed, and -1 if the namespace has other
// keys than the caller. A repeat, as after a lost reply, finds the tag that it
// wrote and returns 1 without writing.
var commitScript = redis.NewScript(`
for i = 2, #KEYS do
  local key, verb, a, b, c = KEYS[i], ARGV[4*i-4], ARGV[4*i-3], ARGV[4*i-2], ARGV[4*i-1]
  if verb == 'identity' then
    if redis.call('GET', key) ~= a then return -1 end
  elseif verb == 'logged' then
    local found = redis.call('XRANGE', key, a, a)[1]
    if not found or string.sub(found[2][2], 1, #b) ~= b then return 0 end
  elseif verb == 'tag' then
    local tag = redis.call('GETRANGE', key, '0', ARGV[3])
    if tag ~= a then return (tag == b and b ~= '') and 1 or 0 end
  elseif verb == 'count' then
    if redis.call('ZLEXCOUNT', key, a, b) > tonumber(c) then return 0 end
  elseif verb == 'log' then
    redis.call('XADD', key, string.format('%d-0', redis.call('INCR', KEYS[1])), 'entry', a)
  elseif verb == 'put' and b == '0' then redis.call('SET', key, a)
  elseif verb == 'put' then redis.call('SET', key, a, 'PX', b)
  elseif verb == 'trim' then redis.call('XTRIM', key, 'MINID', a)
  elseif verb == 'delete' then redis.call('DEL', key)
  elseif verb == 'add' then redis.call('ZADD', key, '0', a)
  elseif verb == 'remove' then redis.call('ZREM', key, a)
  end
end
if ARGV[2] ~= '' then redis.call('PUBLISH', ARGV[1], ARGV[2]) end
return 1`)

// Commit applies the whole change, or none of it.
func (t *Tx) Commit(ctx context.Context) error {
	if t.err != nil {
		return t.err
	}
	s := t.store
	keys := []string{s.full(counterKey)}
	args := []any{s.full(wakeTopic), strings.Join(t.wake, " "), keystore.HeaderSize - 1}
	for _, step := range slices.Concat(t.checks, t.logs, t.writes) {
		keys = append(keys, s.full(step.key))
		args = append(args, step.verb, step.a, step.b, step.c)
	}
	result, err := call(ctx, func(ctx context.Context) (int, error) {
		return commitScript.Run(ctx, s.client, keys, args...).Int()
	})
	switch {
	case err == nil && result == 0:
		return ErrConflict
	case err == nil && result < 0:
		return unavailable(errors.New("it has been emptied or replaced since this server started; restore it, or restart the server"))
	}
	return err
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
