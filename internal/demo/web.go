package demo

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"slices"
	"strconv"

	"sayso.example/sayso/internal/slacksim"
)

//go:embed page
var pageFiles embed.FS

// ServePage lets a person play the sample users in a browser, until ctx ends.
func (s *Stage) ServePage(ctx context.Context, out io.Writer) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	files, _ := fs.Sub(pageFiles, "page") // it is embedded
	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(files))
	mux.HandleFunc("GET /state", s.serveState)
	mux.HandleFunc("POST /act", func(w http.ResponseWriter, r *http.Request) {
		var a act
		err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20)).Decode(&a)
		if err == nil {
			err = s.perform(ctx, a)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
		}
	})
	web := &http.Server{Handler: ownPageOnly(mux), ReadHeaderTimeout: patience}
	defer context.AfterFunc(ctx, func() { _ = web.Close() })()
	if err := s.perform(ctx, act{Do: "sample"}); err != nil {
		return err
	}
	fmt.Fprintf(out, "Open http://%s to answer requests as the sample users.\n\nSend one of your own, and wait for the answer:\n\n  %s\n\nOr point a client, such as sayso ask, at the demo:\n\n%s\nCtrl-C stops the demo. Nothing is kept.\n", listener.Addr(), s.curl(), s.Settings())
	if err := web.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

func (s *Stage) curl() string {
	return fmt.Sprintf(`curl '%s/v1/requests?wait=300' -H 'Authorization: Bearer %s' -d '{"tool": "deploy", "args": {"service": "shop"}}'`, s.agent.URL, s.agent.Token)
}

// ownPageOnly keeps other sites out, also those whose name resolves to loopback.
func ownPageOnly(next http.Handler) http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if host, _, _ := net.SplitHostPort(r.Host); host != "127.0.0.1" && host != "localhost" {
			http.Error(w, "open the address that the demo printed", http.StatusForbidden)
			return
		}
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src data:; frame-ancestors 'none'")
		next.ServeHTTP(w, r)
	}))
}

// serveState answers with what one user sees, once it differs from the version that the page has.
func (s *Stage) serveState(w http.ResponseWriter, r *http.Request) {
	user := r.FormValue("user")
	seen, _ := strconv.Atoi(r.FormValue("seen"))
	state, _ := s.await(r.Context(), "a change", func(state slacksim.State) bool { return state.Version != seen }) // no change is an answer too
	view := map[string]any{
		"version": state.Version, "users": users, "samples": samples, "curl": s.curl(),
		"messages": slices.DeleteFunc(state.Messages, func(m slacksim.Message) bool { return m.To != "" && m.To != user }),
	}
	if home, published := state.Homes[user]; published {
		view["home"] = home
	}
	if dialog, open := state.Dialogs[user]; open {
		view["dialog"] = dialog
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(view)
}

// act is something done on the page.
type act struct {
	Do, User string
	// TS names a message; without it, a click is in the user's dialog.
	TS, Label, Text string
	Answers         map[string]string
	Sample          uint
	// Block is where on the Home tab a click is.
	Block uint8
}

func (s *Stage) perform(ctx context.Context, a act) (err error) {
	state := s.slack.State()
	dialog := state.Dialogs[a.User]
	message := slices.IndexFunc(state.Messages, func(m slacksim.Message) bool { return m.TS == a.TS })
	switch {
	case a.Do == "sample" && a.Sample < uint(len(samples)):
		go s.agent.Approve(ctx, samples[a.Sample].Ask) //nolint:errcheck // the card shows how it went
	case a.Do == "click" && message >= 0:
		err = s.slack.Click(a.User, state.Messages[message], a.Label)
	case a.Do == "click":
		err = s.slack.ClickIn(dialog, a.Label)
	case a.Do == "open-home":
		err = s.slack.OpenHome(a.User)
	case a.Do == "click-home":
		err = s.slack.ClickFrom(state.Homes[a.User], int(a.Block), a.Label)
	case a.Do == "submit":
		_, err = s.slack.Submit(dialog, a.Answers)
	case a.Do == "dismiss":
		s.slack.Dismiss(a.User)
	case a.Do == "command":
		_, err = s.slack.Command(a.User, channel, a.Text)
	default:
		err = fmt.Errorf("the page cannot %q; reload it", a.Do)
	}
	return err
}
