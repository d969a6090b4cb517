package store

import (
	"context"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
)

// KEYS: the lease. ARGV: the holder, now, and the end wanted, in milliseconds.
// Returns 1 if the holder now has the lease, else 0. A repeat renews it.
var leaseScript = redis.NewScript(`
local holder, ends = string.match(redis.call('GET', KEYS[1]) or '', '^(%S+) (%d+)$')
if holder and holder ~= ARGV[1] and tonumber(ends) > tonumber(ARGV[2]) then return 0 end
redis.call('SET', KEYS[1], ARGV[1] .. ' ' .. ARGV[3])
return 1`)

// Lease takes or renews a named lease until the given time, unless another
// holder has it. Its holder gives it up by renewing it until now.
func (s *Store) Lease(ctx context.Context, name, holder string, now, until time.Time) (bool, error) {
	return call(ctx, func(ctx context.Context) (bool, error) {
		return leaseScript.Run(ctx, s.client, []string{s.full(leaseKey(name))}, holder, now.UnixMilli(), until.UnixMilli()).Bool()
	})
}

// Hold tells every replica to leave something alone for d.
func (s *Store) Hold(ctx context.Context, name string, now time.Time, d time.Duration) error {
	_, err := call(ctx, func(ctx context.Context) (string, error) {
		return s.client.Set(ctx, s.full(holdKey(name)), now.Add(d).UnixMilli(), d+time.Minute).Result()
	})
	return err
}

// Held returns how much of a Hold is left.
func (s *Store) Held(ctx context.Context, name string, now time.Time) (time.Duration, error) {
	text, err := call(ctx, func(ctx context.Context) (string, error) {
		return s.client.Get(ctx, s.full(holdKey(name))).Result()
	})
	until, _ := strconv.ParseInt(text, 10, 64)
	return max(time.UnixMilli(until).Sub(now), 0), err
}
