package e2e

import (
	"crypto/ed25519"
	"encoding/json"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const (
	admin, alice, bob, carol, dave = testkit.Admin, testkit.Alice, testkit.Bob, testkit.Carol, testkit.Dave

	approved, denied, expired, cancelled = client.StatusApproved, client.StatusDenied, client.StatusExpired, client.StatusCancelled
)

type (
	world   = testkit.World
	options = testkit.Options
	answers = map[string]string
)

func start(t *testing.T, o options) *world {
	t.Helper()
	t.Parallel()
	return testkit.New(t, o)
}

func inBothModes(t *testing.T, o options, test func(*testing.T, *world)) {
	t.Parallel()
	for name, overHTTP := range map[string]bool{"socket": false, "http": true} {
		o := o
		o.HTTP = overHTTP
		t.Run(name, func(t *testing.T) { test(t, start(t, o)) })
	}
}

// transfer is a call that needs the given number of people; 0 leaves it to policy.
func transfer(need int) client.Ask {
	return client.Ask{Tool: "transfer", Args: bundle.Args{"amount": int64(500), "to": "acme"}, MinApprovals: need}
}

func callOf(ask client.Ask) bundle.Call { return bundle.Call{Tool: ask.Tool, Args: ask.Args} }

func keysOf(w *world, users ...string) (keys []ed25519.PublicKey) {
	all, err := w.Agent.Keys(w.T.Context())
	require.NoError(w.T, err)
	for _, approver := range all.Approvers {
		if slices.Contains(users, approver.User) {
			key, err := bundle.ParseKey(approver.PublicKey)
			require.NoError(w.T, err)
			keys = append(keys, key)
		}
	}
	require.Len(w.T, keys, len(users))
	return keys
}

// at returns the world's agent as a client of another replica.
func at(w *world, replica int) *client.Client {
	agent := *w.Agent
	agent.URL = w.Replicas[replica%len(w.Replicas)].URL
	return &agent
}

// together runs n calls at once, and returns their results.
func together[T any](n int, call func(i int) T) []T {
	results := make([]T, n)
	var all sync.WaitGroup
	for i := range n {
		all.Go(func() { results[i] = call(i) })
	}
	all.Wait()
	return results
}

func tally[T comparable](values []T) map[T]int {
	counts := map[T]int{}
	for _, value := range values {
		counts[value]++
	}
	return counts
}

func decode[T any](t testing.TB, text string) (value T) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(text), &value), text)
	return value
}

func encode(t testing.TB, value any) string {
	t.Helper()
	data, err := json.Marshal(value)
	require.NoError(t, err)
	return string(data)
}

// entries returns the log, and checks that its numbers have no gap.
func entries(w *world) (all []audit.Entry) {
	logged, err := w.Replicas[0].Service.Store.Log(w.T.Context(), store.Mark{}, 10_000)
	require.NoError(w.T, err)
	for i, l := range logged {
		entry, err := audit.Open(l)
		require.NoError(w.T, err)
		require.EqualValues(w.T, i+1, l.Number)
		all = append(all, entry)
	}
	return all
}

// history returns what the log has on a request, but for its card.
func history(w *world, r *client.Request) (lines []string) {
	for _, e := range entries(w) {
		if e.RequestID == r.ID && e.Action != audit.CardPosted {
			lines = append(lines, string(e.Action)+" "+e.Actor)
		}
	}
	return lines
}
