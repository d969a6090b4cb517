// Package store keeps a namespace in Redis. It seals every value, commits by
// compare-and-swap, and knows no business rule.
//
// Each key starts with "{<namespace>}:".
//
//	keyring          string  the data key and service key, wrapped by the master key
//	identity         string  an HMAC under the data key, which every commit checks
//	roster, policy   string  sealed CBOR
//	viewers, trimmed string  sealed CBOR
//	cursors:<name>   string  sealed CBOR
//	request:<id>     string  sealed CBOR
//	card:<id>        string  sealed CBOR
//	lookup:<HMAC>    string  sealed CBOR: a request ID, a denial or a flag
//	log              stream  sealed CBOR, one entry a numbered change
//	log:last         string  the last number given out
//	index:*          zset    request IDs, by agent or by time; rules that have matched
//	lease:*, hold:*  string  who does the background work; what must wait
//
// A sealed value starts with its format version. When Redis is down or silent,
// every call fails with ErrUnavailable within 1.5 s.
package store

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"reflect"
	"sync"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/redis/go-redis/v9"

	"sayso.example/sayso/internal/keystore"
)

// callTimeout leaves the HTTP API room to answer 503 within 2 s.
const callTimeout = 1500 * time.Millisecond

var (
	// ErrUnavailable wraps every failure of Redis. A commit that ends in it may
	// still have taken effect.
	ErrUnavailable = errors.New("redis is unavailable")
	// ErrNoKeyring means that data is stored, but the key to it is gone.
	ErrNoKeyring = errors.New("this namespace holds data but its data key is missing; restore Redis from a backup, or start afresh under another SAYSO_NAMESPACE")
)

// Store is one namespace. It is safe for concurrent use.
type Store struct {
	client    commands
	namespace string
	keys      *keystore.Keystore
	identity  string
	watchers  watchers
	trips     chan *trip
	stop      []func()

	decodingLarge sync.Mutex
}

// commands is a redis.UniversalClient. If Store named that type, each package that
// imports this one would take 4 s longer to compile.
type commands interface {
	redis.Scripter
	redis.StringCmdable
	redis.StreamCmdable
	Exists(ctx context.Context, keys ...string) *redis.IntCmd
	ZRangeByLex(ctx context.Context, key string, by *redis.ZRangeBy) *redis.StringSliceCmd
	ZRevRangeByLex(ctx context.Context, key string, by *redis.ZRangeBy) *redis.StringSliceCmd
}

// Connect opens a namespace, making its keys if it is new.
func Connect(ctx context.Context, url, namespace string, master keystore.MasterKeys) (*Store, error) {
	s := &Store{namespace: namespace}
	if err := s.dial(url); err != nil {
		return nil, err
	}
	keyring, err := s.keyring(ctx, master)
	if err == nil {
		s.keys, err = master.Open(namespace, keyring)
	}
	if err == nil {
		s.identity = s.keys.Name(identityKey)
		_, err = call(ctx, func(ctx context.Context) (string, error) {
			return s.client.Set(ctx, s.full(identityKey), s.identity, 0).Result()
		})
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.subscribe()
	return s, nil
}

// Keys returns the namespace's keystore.
func (s *Store) Keys() *keystore.Keystore { return s.keys }

// Close ends the connections, and the embedded store if it is in use.
func (s *Store) Close() {
	for i := len(s.stop) - 1; i >= 0; i-- {
		s.stop[i]()
	}
}

// call runs one round trip under the timeout.
func call[T any](ctx context.Context, do func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	result, err := do(ctx)
	return result, unavailable(err)
}

func unavailable(err error) error {
	if err == nil || errors.Is(err, redis.Nil) {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// Values keep integers and floats apart, and are as large as a request may be.
var (
	encoding, _ = cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.UserBufferEncMode()
	decoding, _ = cbor.DecOptions{
		IntDec:           cbor.IntDecConvertSignedOrFail,
		DefaultMapType:   reflect.TypeFor[map[string]any](),
		UTF8:             cbor.UTF8DecodeInvalid,
		MaxNestedLevels:  64,
		MaxArrayElements: 1 << 24,
		MaxMapPairs:      1 << 24,
	}.DecMode()
)

func (s *Store) seal(name string, value any) ([]byte, error) {
	plaintext := buffers.Get().(*bytes.Buffer)
	defer buffers.Put(plaintext)
	plaintext.Reset()
	if err := encoding.MarshalToBuffer(value, plaintext); err != nil {
		return nil, fmt.Errorf("encode %s: %w", name, err)
	}
	return s.keys.Seal(name, plaintext.Bytes()), nil
}

var buffers = sync.Pool{New: func() any { return new(bytes.Buffer) }}

func (s *Store) unseal(name string, sealed []byte, into any) error {
	// A value can take fifty times its size once decoded, so large ones take turns.
	if len(sealed) > 64<<10 {
		s.decodingLarge.Lock()
		defer s.decodingLarge.Unlock()
	}
	plaintext, err := s.keys.Unseal(name, sealed)
	if err == nil {
		err = decoding.Unmarshal(plaintext, into)
	}
	if err != nil {
		return fmt.Errorf("open %s: %w", name, err)
	}
	return nil
}
