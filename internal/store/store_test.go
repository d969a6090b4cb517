package store_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/testkit"
)

func connect(t *testing.T) *store.Store { return testkit.Empty(t, testkit.Options{}).Connect() }

func TestACommitIsWholeOrNothingAndSafeToRepeat(t *testing.T) {
	db, ctx, key := connect(t), t.Context(), store.Request("r")
	write := func(expect store.Tag, value string) (*store.Tx, store.Tag) {
		tx := db.Begin()
		tx.Expect(key, expect)
		tx.Log(value)
		tx.Add(store.All, value)
		return tx, tx.Put(key, value)
	}
	first, tag := write("", "one")
	require.NoError(t, first.Commit(ctx))
	require.NoError(t, first.Commit(ctx), "as after a lost reply")
	stale, _ := write("", "lost")
	require.ErrorIs(t, stale.Commit(ctx), store.ErrConflict)
	next, _ := write(tag, "two")
	require.NoError(t, next.Commit(ctx))

	members, err := db.First(ctx, store.All.Prefixed(""), 9)
	require.NoError(t, err)
	assert.Equal(t, []string{"one", "two"}, members)
	logged, err := db.Log(ctx, store.Mark{Number: 1}, 9)
	require.NoError(t, err)
	require.Len(t, logged, 1)
	var entry string
	require.NoError(t, logged[0].Open(&entry))
	assert.Equal(t, []any{int64(2), "two"}, []any{logged[0].Number, entry})
}

func TestALeaseHasOneHolderUntilItRunsOut(t *testing.T) {
	db, start := connect(t), time.Now()
	take := func(holder string, at time.Duration) bool {
		held, err := db.Lease(t.Context(), "l", holder, start.Add(at*time.Second), start.Add((at+6)*time.Second))
		require.NoError(t, err)
		return held
	}
	assert.Equal(t, []bool{true, false, true, false, true, false}, []bool{take("a", 0), take("b", 1), take("a", 5), take("b", 10), take("b", 11), take("a", 12)})
}

func TestWatchersAreWokenWhenTheirConnectionGoesSilent(t *testing.T) {
	w := testkit.Empty(t, testkit.Options{})
	db := w.Connect()
	changed, stop := db.Watch("subject")
	defer stop()
	woken := func() bool {
		select {
		case <-changed:
			return true
		case <-time.After(testkit.Patience):
			return false
		}
	}
	tx := db.Begin()
	tx.Wake("subject")
	require.NoError(t, tx.Commit(t.Context()))
	require.True(t, woken())

	changed, stop = db.Watch("another")
	defer stop()
	w.Link.Forget()
	assert.True(t, woken())
}

func TestABadURLIsExplainedWithoutItsPassword(t *testing.T) {
	for _, address := range []string{"localhost:6379", "http://:hunter2@h", "redis://:hun%ter2@h", "redis://h/hunter2", "redis://h?hunter2=1", "redis+sentinel://:hunter2@h"} {
		err := store.CheckURL(address)
		require.Error(t, err, address)
		assert.NotContains(t, err.Error(), "ter2")
	}
	for _, address := range []string{"memory", "rediss://u:p@h:1/2", "redis+sentinel://h:1?master_name=m&addr=i:2", "rediss+cluster://h:1?addr=i:2"} {
		assert.NoError(t, store.CheckURL(address), address)
	}
}
