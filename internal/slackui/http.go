package slackui

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"

	"github.com/slack-go/slack"
	"golang.org/x/sync/semaphore"
)

// maxPayload fits a click in the largest view, which carries the view, form-encoded.
const maxPayload = 1 << 20

// Register adds the routes of HTTP mode. Without a signing secret there are
// none, since anyone can sign with an empty one.
func (a *App) Register(mux *http.ServeMux) {
	if a.client.credentials.SigningSecret == "" {
		return
	}
	mux.HandleFunc("POST /slack/interactions", a.signed(func(w http.ResponseWriter, body []byte) {
		form, _ := url.ParseQuery(string(body))
		a.overHTTP(w, func(ack func(any)) { a.interact([]byte(form.Get("payload")), ack) })
	}))
	mux.HandleFunc("POST /slack/commands", a.signed(func(w http.ResponseWriter, body []byte) {
		form, _ := url.ParseQuery(string(body))
		if form.Has("ssl_check") {
			return
		}
		a.overHTTP(w, func(ack func(any)) {
			a.command(slash{form.Get("user_id"), form.Get("team_id"), form.Get("text"), form.Get("response_url"), form.Get("trigger_id")}, ack)
		})
	}))
	mux.HandleFunc("POST /slack/events", a.signed(func(w http.ResponseWriter, body []byte) {
		var hello struct{ Type, Challenge string }
		if json.Unmarshal(body, &hello) == nil && hello.Type == "url_verification" {
			writeAck(w, map[string]string{"challenge": hello.Challenge})
		} else if a.event(body) != nil {
			http.Error(w, "cannot save the event; send it again", http.StatusServiceUnavailable)
		}
	}))
}

// signed passes on only what Slack signed in the last five minutes.
func (a *App) signed(next func(http.ResponseWriter, []byte)) http.HandlerFunc {
	// A body is read before it can be checked. Usual ones never wait behind a flood of large ones.
	const usual, mostLarge = 32 << 10, 16
	large := semaphore.NewWeighted(mostLarge)
	return func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength < 0 || r.ContentLength > usual {
			if !large.TryAcquire(1) {
				http.Error(w, "too many large payloads at once; send it again", http.StatusServiceUnavailable)
				return
			}
			defer large.Release(1)
		}
		var body []byte
		verifier, err := slack.NewSecretsVerifier(r.Header, a.client.credentials.SigningSecret)
		if err == nil {
			body, err = io.ReadAll(io.TeeReader(http.MaxBytesReader(w, r.Body, maxPayload), &verifier))
		}
		if err != nil || verifier.Ensure() != nil {
			// Neither error is logged or sent: Ensure's can hold the right signature.
			http.Error(w, "not signed by Slack in the last five minutes; check SAYSO_SLACK_SIGNING_SECRET and the server's clock", http.StatusUnauthorized)
			return
		}
		next(w, body)
	}
}

// overHTTP answers with handle's acknowledgement, and lets handle go on.
func (a *App) overHTTP(w http.ResponseWriter, handle func(ack func(any))) {
	acked := make(chan any, 1)
	a.handling.Go(func() { handle(func(payload any) { acked <- payload }) })
	writeAck(w, <-acked)
}

func writeAck(w http.ResponseWriter, payload any) {
	if payload != nil {
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(wire(payload))
	}
}
