package e2e

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// approving starts an Approve, and returns a function that waits for it.
func approving(ctx context.Context, c *client.Client, ask client.Ask) func() (*client.Request, error) {
	var r *client.Request
	done := make(chan error, 1)
	go func() {
		var err error
		r, err = c.Approve(ctx, ask)
		done <- err
	}()
	return func() (*client.Request, error) { err := <-done; return r, err }
}

// through returns the agent behind a relay that changes the bodies that pass each way.
func through(w *world, sent func(body string) string, answered func(path, body string) string) *client.Client {
	target, err := url.Parse(w.Replicas[0].URL)
	require.NoError(w.T, err)
	change := func(body *io.ReadCloser, how func(string) string) int64 {
		data, _ := io.ReadAll(*body)
		changed := how(string(data))
		*body = io.NopCloser(bytes.NewBufferString(changed))
		return int64(len(changed))
	}
	relay := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			if r.SetURL(target); r.Out.Body != nil {
				r.Out.ContentLength = change(&r.Out.Body, sent)
			}
		},
		ModifyResponse: func(r *http.Response) error {
			r.Header.Del("Content-Length")
			if r.ContentLength = change(&r.Body, func(body string) string { return answered(r.Request.URL.Path, body) }); r.ContentLength == 0 {
				r.StatusCode = http.StatusBadGateway
			}
			return nil
		},
	})
	w.T.Cleanup(relay.Close)
	return &client.Client{URL: relay.URL, Token: w.Agent.Token, ServiceKey: w.ServiceKey()}
}

// misled returns agents that get a yes to a transfer of 500 in prod, which does not prove that.
func misled(w *world) map[string]*client.Client {
	swap := func(a, b string) func(string) string { return strings.NewReplacer(a, b).Replace }
	back := func(a, b string) func(_, body string) string {
		return func(_, body string) string { return swap(a, b)(body) }
	}
	wrongKey := *w.Agent
	wrongKey.ServiceKey = keysOf(w, alice)[0]
	return map[string]*client.Client{
		"not in trusted set":            &wrongKey,
		"request hash mismatch":         through(w, strings.Clone, back(`"acme"`, `"evil"`)),
		"neither this call nor an edit": through(w, swap(`"acme"`, `"evil"`), back("", "")),
		"another location":              through(w, swap(`"prod"`, `"test"`), back(`"test"`, `"prod"`)),
		"is consumed":                   through(w, strings.Clone, back("consumed_at", "other")),
	}
}

func TestApproveRidesOutARestartAndReturnsTheEdit(t *testing.T) {
	w := start(t, options{})
	result := approving(t.Context(), w.Agent, transfer(0))
	r := w.Asked()
	w.RestartInPlace()
	w.Edit(r, alice, answers{"to": "initech"})
	r, err := result()
	require.NoError(t, err)
	assert.Equal(t, bundle.Args{"amount": int64(500), "to": "initech"}, r.Args)
	assert.Equal(t, "409 already_consumed", w.Consume(r))
}

func TestApproveSaysWhyNot(t *testing.T) {
	w := start(t, options{})
	for want, end := range map[error]func(*client.Request){
		client.ErrDenied:    func(r *client.Request) { w.Deny(r, bob, "") },
		client.ErrCancelled: func(r *client.Request) { w.Command(admin, "cancel "+r.ID) },
		client.ErrExpired:   func(*client.Request) { w.Clock.Advance(time.Hour) },
	} {
		result := approving(t.Context(), w.Agent, transfer(0))
		end(w.Asked())
		_, err := result()
		require.ErrorIs(t, err, want)
	}
	nowhere := *w.Agent
	nowhere.URL, nowhere.Patience = "http://"+testkit.FreeAddress(t), time.Millisecond
	_, err := nowhere.Approve(t.Context(), transfer(0))
	require.ErrorContains(t, err, "connection refused")
}

func TestACallerThatGivesUpCancelsItsRequest(t *testing.T) {
	w := start(t, options{})
	ctx, giveUp := context.WithTimeout(t.Context(), time.Minute)
	result := approving(ctx, w.Agent, transfer(0))
	r := w.Asked()
	assert.Equal(t, 59*time.Second, r.ExpiresAt.Sub(r.CreatedAt))
	giveUp()
	_, err := result()
	require.ErrorIs(t, err, context.Canceled)
	w.Ended(r, cancelled)
}

func TestLostRepliesCostNoSecondRequestOrUse(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	var replies atomic.Int32
	lossy := through(w, strings.Clone, func(_, body string) string { return body[:len(body)*int((replies.Add(1)+1)%2)] })
	r, err := lossy.Approve(t.Context(), transfer(0))
	require.NoError(t, err)
	assert.EqualValues(t, 4, replies.Load())
	assert.Equal(t, []string{"requested agent:assistant", "approved sayso", "consumed agent:assistant"}, history(w, r))
}

func TestApproveRefusesWhatIsNotSigned(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	ask := transfer(0)
	ask.Location = "prod"
	for want, agent := range misled(w) {
		_, err := agent.Approve(t.Context(), ask)
		require.ErrorContains(t, err, want)
	}
	w.Agent.Modes = []string{bundle.ModeOnce}
	_, err := w.Agent.Approve(t.Context(), ask)
	require.ErrorIs(t, err, client.ErrUnverified)
	require.ErrorIs(t, err, bundle.ErrWrongMode)
}
