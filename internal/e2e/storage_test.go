package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// redisOf reaches a world's Redis as someone without the master key would.
func redisOf(w *world) *redis.Client {
	o, err := redis.ParseURL(w.Redis)
	require.NoError(w.T, err)
	raw := redis.NewClient(o)
	w.T.Cleanup(func() { _ = raw.Close() })
	return raw
}

func TestReadingRedisRevealsNothing(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(client.Ask{Tool: "wire_money", Args: bundle.Args{"note": testkit.Secret}, ApprovalKey: testkit.Secret, Motivation: testkit.Secret})
	w.Approve(r, alice)
	w.Card(r, "Approved")

	raw, ctx := redisOf(w), t.Context()
	var all strings.Builder
	for _, key := range raw.Keys(ctx, "*").Val() {
		require.True(t, strings.HasPrefix(key, "{sayso}:"), key)
		fmt.Fprintln(&all, key, raw.Get(ctx, key).Val(), raw.ZRange(ctx, key, 0, -1).Val(), raw.XRange(ctx, key, "-", "+").Val())
	}
	require.Contains(t, all.String(), r.ID)
	w.CheckForSecrets(all.String())
	for _, text := range []string{"wire_money", "assistant", alice, "sample.example", r.RequestHash} {
		assert.NotContains(t, all.String(), text)
	}
}

func TestWritingRedisGrantsNothing(t *testing.T) {
	w := start(t, options{})
	yes, open, other := w.Ask(transfer(0)), w.Ask(transfer(0)), w.Ask(transfer(0))
	w.Approve(yes, alice)
	w.Card(other)
	raw, ctx := redisOf(w), t.Context()
	require.NoError(t, raw.Set(ctx, "{sayso}:request:"+open.ID, raw.Get(ctx, "{sayso}:request:"+yes.ID).Val(), 0).Err())

	w.Agent.HTTP = http.DefaultClient // a 500 is no part of the contract
	assert.Equal(t, "500 internal", w.Consume(open))
	assert.Contains(t, w.Send("GET", "/v1/requests", "").Body, other.ID, "one damaged record hides no other")
	w.Approve(other, bob)
	w.Card(other, "Approved")
}

func TestAWrongOrMissingKeyStopsStartUp(t *testing.T) {
	w := start(t, options{})
	connect := func(keys, namespace string) error {
		master, err := keystore.ParseMasterKeys(keys)
		require.NoError(t, err)
		db, err := store.Connect(t.Context(), w.Redis, namespace, master)
		if err == nil {
			db.Close()
		}
		return err
	}
	wrong := keystore.GenerateMasterKey()
	require.ErrorIs(t, connect(wrong, "sayso"), keystore.ErrWrongMasterKey)
	require.NoError(t, connect(wrong+","+w.MasterKey, "sayso"))
	require.NoError(t, connect(wrong, "another-tenant"))
	require.NoError(t, redisOf(w).Del(t.Context(), "{sayso}:keyring").Err())
	require.ErrorIs(t, connect(w.MasterKey, "sayso"), store.ErrNoKeyring)
}

func TestWithRedisSilentEverythingFailsSoonAndThenRecovers(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	card := w.Card(r)
	resume := w.Link.Stall()
	defer resume()

	began := time.Now()
	replies := together(3, func(i int) testkit.Reply {
		return w.Send([]string{"POST", "GET", "GET"}[i], []string{"/v1/requests", "/v1/requests/" + r.ID, "/readyz"}[i], `{"tool":"t","args":{}}`)
	})
	assert.Less(t, time.Since(began), 2*time.Second)
	for _, reply := range replies {
		assert.Equal(t, 503, reply.Status)
	}
	assert.Equal(t, 200, w.Send("GET", "/healthz", "").Status)
	w.Click(alice, card, "Approve once")
	w.Told(alice, "cannot reach its storage")

	resume()
	w.Waiting(r, 0)
	w.Approve(r, alice)
	w.Card(r, "Approved")
}

// markLog returns how many entries the log has, and a way to lose all later ones, as a failover may.
func markLog(w *world) (length int, rewind func()) {
	raw, ctx := redisOf(w), w.T.Context()
	kept := raw.XRange(ctx, "{sayso}:log", "-", "+").Val()
	return len(kept), func() {
		_, err := raw.TxPipelined(ctx, func(p redis.Pipeliner) error {
			p.Del(ctx, "{sayso}:log", "{sayso}:cursors:delivery")
			p.Set(ctx, "{sayso}:log:last", len(kept), 0)
			for _, m := range kept {
				p.XAdd(ctx, &redis.XAddArgs{Stream: "{sayso}:log", ID: m.ID, Values: m.Values})
			}
			return nil
		})
		require.NoError(w.T, err)
	}
}

func TestDeliveryGoesOnAfterRedisLosesItsLatestWrites(t *testing.T) {
	w := quiet(start(t, options{}))
	_, rewind := markLog(w)
	for range 3 {
		w.Card(w.Ask(transfer(0)))
	}
	rewind()
	w.Card(w.Ask(transfer(0)))
}

func TestAReplicaWritesNothingIntoARedisThatWasEmptied(t *testing.T) {
	w := start(t, options{})
	require.NoError(t, redisOf(w).FlushAll(t.Context()).Err())
	assert.Equal(t, 503, w.Send("GET", "/readyz", "").Status)
	w.Connect() // makes new keys
	assert.Equal(t, 503, w.Send("GET", "/readyz", "").Status)
	require.ErrorContains(t, w.Replicas[0].Service.Store.Check(t.Context()), "restart the server")
}

func TestAValueFromALaterReleaseCostsNoTimer(t *testing.T) {
	for _, name := range []string{"roster", "request:"} {
		t.Run(name, func(t *testing.T) {
			w := start(t, options{})
			r := w.Ask(transfer(0))
			w.Card(r)
			key := "{sayso}:" + strings.Replace(name, ":", ":"+r.ID, 1)
			require.NoError(t, redisOf(w).SetRange(t.Context(), key, 0, "\x02").Err())
			w.Clock.Advance(time.Hour)
			w.Logged("upgrade Sayso")
			require.NoError(t, redisOf(w).SetRange(t.Context(), key, 0, "\x01").Err())
			w.Card(r, "Expired")
		})
	}
}
