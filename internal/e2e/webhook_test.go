package e2e

import (
	"bufio"
	"context"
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
	"sayso.example/sayso/pkg/bundle"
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

// listen returns a function that reads the next event, or nothing once the stream has ended.
func listen(w *world, agent *client.Client, last string) func() event {
	ctx, cancel := context.WithTimeout(w.T.Context(), testkit.Patience)
	w.T.Cleanup(cancel)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, agent.URL+"/v1/events", nil)
	require.NoError(w.T, err)
	request.Header = http.Header{"Authorization": {"Bearer " + agent.Token}, "Last-Event-Id": {last}}
	response, err := http.DefaultClient.Do(request)
	require.NoError(w.T, err)
	w.T.Cleanup(func() { _ = response.Body.Close() })
	require.Equal(w.T, "text/event-stream", response.Header.Get("Content-Type"))
	lines := bufio.NewScanner(response.Body)
	return func() event {
		for lines.Scan() {
			if data, ok := strings.CutPrefix(lines.Text(), "data: "); ok {
				w.CheckForSecrets(data)
				return decode[event](w.T, data)
			}
		}
		require.NoError(w.T, lines.Err())
		return event{}
	}
}

func TestAnAgentHearsItsOwnEventsAndResumes(t *testing.T) {
	w := start(t, options{Replicas: 2})
	next := listen(w, at(w, 1), "")
	_, err := w.AddAgent("other").Submit(t.Context(), transfer(0))
	require.NoError(t, err)
	r := w.Ask(client.Ask{Tool: "t", Args: bundle.Args{"a": testkit.Secret}, TurnID: "7", ResumeToken: "go-on"})
	first, second := next(), next()
	assert.Equal(t, []any{"approval.updated", r.ID, "turn.blocked", "go-on"}, []any{first.Type, first.RequestID, second.Type, second.Data["resume_token"]})

	w.Approve(r, alice)
	resumed := listen(w, w.Agent, first.ID)
	assert.Equal(t, second, resumed())
	for e := resumed(); e.Type != "turn.resumed"; e = resumed() {
		require.Equal(t, r.ID, e.RequestID)
	}
	assert.Equal(t, 410, w.Send("GET", "/v1/events", "", "Last-Event-ID", "evt_9999_0_x").Status)
	assert.Equal(t, 410, w.Send("GET", "/v1/events", "", "Last-Event-ID", first.ID+"0").Status, "another entry had that number")
	assert.Equal(t, 400, w.Send("GET", "/v1/events", "", "Last-Event-ID", "7").Status)

	w.Command(admin, "agents rotate assistant")
	for resumed().ID != "" { // until the old token's stream ends
	}
}

func TestAListenerThatFallsBehindMissesNothing(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	next := listen(w, w.Agent, "")
	var made []string
	for range 400 { // which fills the socket, and then the feed's queue
		made = append(made, w.Ask(client.Ask{Tool: "t", TurnID: "7", ResumeToken: strings.Repeat("x", 50_000)}).ID)
	}
	for _, id := range made {
		first, second := next(), next()
		require.Equal(t, []string{id, "approval.updated", id, "turn.resumed"}, []string{first.RequestID, first.Type, second.RequestID, second.Type})
	}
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
