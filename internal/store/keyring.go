package store

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/keystore"
)

// KEYS: the keyring, then keys that a namespace in use has. ARGV: a new keyring.
// Returns the stored keyring, the new one if the namespace was empty, or nil if
// only the keyring is missing. A repeat returns the same.
var keyringScript = redis.NewScript(`
local stored = redis.call('GET', KEYS[1])
if stored then return stored end
if redis.call('EXISTS', unpack(KEYS, 2)) > 0 then return false end
redis.call('SET', KEYS[1], ARGV[1])
return ARGV[1]`)

func (s *Store) keyring(ctx context.Context, master keystore.MasterKeys) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, 3*callTimeout) // the first call also finds the master or shard
	defer cancel()
	keyring, err := keyringScript.Run(ctx, s.client, s.landmarks(), master.NewKeyring(s.namespace)).Text()
	if errors.Is(err, redis.Nil) {
		return nil, ErrNoKeyring
	}
	return []byte(keyring), unavailable(err)
}

// landmarks are the keyring, and then the keys that a namespace in use has.
func (s *Store) landmarks() (keys []string) {
	for _, name := range []string{keyringKey, string(Roster), string(All), logKey, counterKey} {
		keys = append(keys, s.full(name))
	}
	return keys
}

// InUse reports whether a namespace has been set up. It writes nothing.
func InUse(ctx context.Context, url, namespace string) (bool, error) {
	s := &Store{namespace: namespace}
	if err := s.dial(url); err != nil {
		return false, err
	}
	defer s.Close()
	found, err := call(ctx, func(ctx context.Context) (int64, error) { return s.client.Exists(ctx, s.landmarks()...).Result() })
	return found > 0, err
}

// Rewrap makes the change wrap the keyring with the first master key. The keys
// inside stay the same, so replicas that are running notice nothing.
func (t *Tx) Rewrap(ctx context.Context, master keystore.MasterKeys) {
	s := t.store
	keyring, err := call(ctx, func(ctx context.Context) (string, error) { return s.client.Get(ctx, s.full(keyringKey)).Result() })
	var wrapped []byte
	if err == nil {
		wrapped, err = master.Rewrap(s.namespace, []byte(keyring))
	}
	if t.err = errors.Join(t.err, err); err == nil {
		t.Expect(keyringKey, tagOf(keyring))
		t.write(keyringKey, wrapped, 0)
	}
}
