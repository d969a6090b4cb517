package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

const hookSecret = "whsec_c2FtcGxlLXNlY3JldC1mb3ItdGVzdHM="

func init() { _ = os.Setenv("TEST_HOOK_SECRET", hookSecret) }

type event struct {
	ID        string `json:"event_id"`
	RequestID string `json:"request_id"`
	Type      string
	Data      map[string]any
}

// endpoint checks signatures, and passes on the bodies for which answer gives a 200.
func endpoint(t *testing.T, answer func(http.ResponseWriter, *http.Request, string) bool) (url string, got <-chan string) {
	verifier, err := standardwebhooks.NewWebhook(hookSecret)
	require.NoError(t, err)
	bodies := make(chan string, 100)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		assert.NoError(t, verifier.VerifyIgnoringTimestamp(body, r.Header))
		if answer == nil || answer(w, r, string(body)) {
			bodies <- string(body)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL + "/" + testkit.Secret, bodies
}

func receive[T any](t *testing.T, from <-chan T) T {
	t.Helper()
	select {
	case value := <-from:
		return value
	case <-time.After(testkit.Patience):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func webhooks(urls ...string) string {
	text := "webhooks:"
	for _, url := range urls {
		text += fmt.Sprintf("\n- {url: %q, secret_env: TEST_HOOK_SECRET, events: turn.blocked}", url)
	}
	return text
}

func TestADeadWebhookDelaysNothingElse(t *testing.T) {
	hung, _ := endpoint(t, func(_ http.ResponseWriter, r *http.Request, _ string) bool { <-r.Context().Done(); return false })
	never, strayed := endpoint(t, nil)
	moved, _ := endpoint(t, func(w http.ResponseWriter, r *http.Request, _ string) bool {
		http.Redirect(w, r, never, http.StatusTemporaryRedirect)
		return false
	})
	gone, refused := endpoint(t, func(w http.ResponseWriter, _ *http.Request, _ string) bool {
		w.WriteHeader(http.StatusGone)
		return true
	})
	good, got := endpoint(t, nil)
	w := start(t, options{Policy: webhooks(hung, moved, gone, good), Replicas: 2})
	for range 3 {
		r := w.Ask(client.Ask{Tool: "t", TurnID: "1"})
		e := decode[event](t, receive(t, got))
		assert.Equal(t, []string{"turn.blocked", r.ID}, []string{e.Type, e.RequestID})
		w.Card(r)
	}
	w.Logged("it answered 307")
	w.Logged("answered 410")
	assert.Equal(t, []int{0, 1}, []int{len(strayed), len(refused)})
}

func TestAWebhookIsRetriedForADayAcrossRestarts(t *testing.T) {
	var up atomic.Bool
	url, got := endpoint(t, func(w http.ResponseWriter, _ *http.Request, _ string) bool {
		ok := up.Load()
		if !ok {
			w.WriteHeader(http.StatusInternalServerError)
		}
		return ok
	})
	w := start(t, options{Policy: "rules: []"})
	w.SetPolicy(webhooks(url))
	w.Ask(client.Ask{Tool: "too old", TurnID: "1"})
	w.Logged("it answered 500")
	w.Clock.Advance(2 * time.Hour)
	r := w.Ask(client.Ask{Tool: "t", TurnID: "2"})
	w.StopAll()
	w.Clock.Advance(23 * time.Hour)
	up.Store(true)
	w.Restart()
	assert.Equal(t, r.ID, decode[event](t, receive(t, got)).RequestID)
	w.Logged("giving up on an event")

	w.SetPolicy(strings.ReplaceAll(webhooks(url), "TEST_HOOK", "UNSET"))
	w.Told("", "policy.yaml:2: set UNSET_SECRET to a secret")
}
