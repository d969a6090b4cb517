package testkit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// Args parses arguments.
func Args(t testing.TB, text string) bundle.Args {
	t.Helper()
	args, err := bundle.ParseArgs([]byte(text))
	require.NoError(t, err)
	return args
}

// Await waits until Slack is in a state that is ready.
func (w *World) Await(what string, ready func(slacksim.State) bool) slacksim.State {
	w.T.Helper()
	ctx, cancel := context.WithTimeout(w.T.Context(), Patience)
	defer cancel()
	state, err := w.Slack.Await(ctx, ready)
	if err != nil {
		w.giveUp(what)
	}
	return state
}

func (w *World) giveUp(what string) {
	w.T.Helper()
	state := w.Slack.State()
	for _, m := range state.Messages[max(len(state.Messages)-20, 0):] {
		w.T.Logf("message in %s to %q:\n%.1500s", m.Channel, m.To, m.Shown)
	}
	for _, v := range slices.AppendSeq(slices.Collect(maps.Values(state.Dialogs)), maps.Values(state.Homes)) {
		w.T.Logf("%s of %s:\n%.1500s", v.Body["type"], v.User, v.Shown)
	}
	w.T.Fatalf("gave up waiting for %s", what)
}

// Told waits for a message that shows all of texts, to a user or with "" to all.
func (w *World) Told(user string, texts ...string) (m slacksim.Message) {
	w.T.Helper()
	ctx, cancel := context.WithTimeout(w.T.Context(), Patience)
	defer cancel()
	if w.Slack.Watch(ctx, func(s slacksim.State) (found bool) { m, found = s.Find(user, texts...); return found }) != nil {
		w.giveUp(fmt.Sprintf("a message to %q with %q", user, texts))
	}
	return m
}

// Card waits for a request's card to show all of texts.
func (w *World) Card(r *client.Request, texts ...string) slacksim.Message {
	w.T.Helper()
	return w.Told("", append(texts, r.ID)...)
}

// Cards returns every card that a request has now.
func (w *World) Cards(r *client.Request) []slacksim.Message {
	return slices.DeleteFunc(w.Slack.State().Messages, func(m slacksim.Message) bool { return m.To != "" || !m.Shows(r.ID) })
}

// Dialog waits for a user's dialog to show all of texts.
func (w *World) Dialog(user string, texts ...string) slacksim.View {
	w.T.Helper()
	return w.Await(fmt.Sprintf("a dialog of %s with %q", user, texts), func(s slacksim.State) bool {
		v, open := s.Dialogs[user]
		return open && v.Shows(texts...)
	}).Dialogs[user]
}

// Home waits for a user's Home tab to be as wanted.
func (w *World) Home(user string, texts ...string) slacksim.View {
	w.T.Helper()
	return w.Await(fmt.Sprintf("the Home tab of %s with %q", user, texts), func(s slacksim.State) bool {
		v, published := s.Homes[user]
		return published && v.Shows(texts...)
	}).Homes[user]
}

// Eventually waits for something that no event announces.
func (w *World) Eventually(what string, holds func() bool) {
	w.T.Helper()
	require.Eventually(w.T, holds, Patience, 20*time.Millisecond, what)
}

// Click presses a button on a message.
func (w *World) Click(user string, m slacksim.Message, label string) {
	w.T.Helper()
	require.NoError(w.T, w.Slack.Click(user, m, label))
}

// Open presses a button on a message, and returns the dialog that it opens.
func (w *World) Open(user string, m slacksim.Message, label string) slacksim.View {
	w.T.Helper()
	w.Slack.Dismiss(user)
	w.Click(user, m, label)
	return w.Dialog(user)
}

// Submit submits a dialog, and expects no mistakes.
func (w *World) Submit(v slacksim.View, answers map[string]string) {
	w.T.Helper()
	mistakes, err := w.Slack.Submit(v, answers)
	require.NoError(w.T, err)
	require.Empty(w.T, mistakes)
}

// Command types a slash command, and expects a private answer with all of texts.
func (w *World) Command(user, typed string, texts ...string) slacksim.Message {
	w.T.Helper()
	m, err := w.Slack.Command(user, Channel, typed)
	require.NoError(w.T, err)
	require.Equal(w.T, user, m.To, "the answer to %q must be private", typed)
	for _, text := range texts {
		require.Contains(w.T, m.Shown, text)
	}
	return m
}

// Ask makes a request as the world's agent.
func (w *World) Ask(ask client.Ask) *client.Request {
	w.T.Helper()
	r, err := w.Agent.Submit(w.T.Context(), ask)
	require.NoError(w.T, err)
	return r
}

var requestID = regexp.MustCompile(`req_\w+`)

// Asked waits for the card of a new request that something else has made as the agent.
func (w *World) Asked() *client.Request {
	w.T.Helper()
	var id string
	w.Await("a new card", func(s slacksim.State) bool {
		return slices.ContainsFunc(s.Messages, func(m slacksim.Message) bool {
			id = requestID.FindString(m.Shown)
			return m.To == "" && id != "" && !w.seen[id] && len(m.Buttons()) > 0
		})
	})
	w.seen[id] = true
	r, err := w.Agent.Get(w.T.Context(), id, 0)
	require.NoError(w.T, err)
	return r
}

// Approve clicks "Approve once" on a request's card as each of users.
func (w *World) Approve(r *client.Request, users ...string) {
	w.T.Helper()
	for _, user := range users {
		w.Click(user, w.Card(r), "Approve once")
	}
}

// Deny denies a request through its dialog.
func (w *World) Deny(r *client.Request, user, reason string) {
	w.T.Helper()
	w.Submit(w.Open(user, w.Card(r), "Deny"), map[string]string{"Reason": reason})
}

// Edit submits a request's edit form.
func (w *World) Edit(r *client.Request, user string, answers map[string]string) {
	w.T.Helper()
	w.Submit(w.Open(user, w.Card(r), "Edit args"), answers)
}

// Always submits a request's form for "Approve always".
func (w *World) Always(r *client.Request, user string, answers map[string]string) {
	w.T.Helper()
	w.Submit(w.Open(user, w.Card(r), "Approve always"), answers)
}

// Turn returns what follows a page of the full view: the next one or, after the
// last, what a button opens.
func (w *World) Turn(page slacksim.View, button string) slacksim.View {
	w.T.Helper()
	if slices.Contains(page.Buttons(), "Next page") {
		button = "Next page"
	}
	require.NoError(w.T, w.Slack.ClickIn(page, button))
	return w.Await("the next view", func(s slacksim.State) bool { return s.Dialogs[page.User].Shown != page.Shown }).Dialogs[page.User]
}

// Ended waits for a request to end, and expects the status.
func (w *World) Ended(r *client.Request, status string) *client.Request {
	w.T.Helper()
	r, err := w.Agent.Get(w.T.Context(), r.ID, Patience)
	require.NoError(w.T, err)
	require.Equal(w.T, status, r.Status, "%+v", r.Resolution)
	return r
}

// Waiting expects a request to be open, with the given votes in each quorum.
func (w *World) Waiting(r *client.Request, votes ...int) *client.Request {
	w.T.Helper()
	r, err := w.Agent.Get(w.T.Context(), r.ID, 0)
	require.NoError(w.T, err)
	require.Equal(w.T, client.StatusAwaitingHuman, r.Status, "%+v", r.Resolution)
	var got []int
	for _, q := range r.Quorums {
		got = append(got, q.Got)
	}
	require.Equal(w.T, votes, got, "%+v", r.Quorums)
	return r
}

// Consume claims r's approval, and returns the status and code of the refusal,
// or "" if it is granted.
func (w *World) Consume(r *client.Request) string {
	_, err := w.Agent.Consume(w.T.Context(), r.ID, r.Tool, r.Args, "")
	return Refusal(err)
}

// Refusal returns an API error's status and code, such as "409 not_approved".
func Refusal(err error) string {
	if refused, ok := errors.AsType[*client.APIError](err); ok {
		return fmt.Sprint(refused.Status, " ", refused.Code)
	} else if err != nil {
		return err.Error()
	}
	return ""
}

// Reply is an HTTP answer.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Send makes an HTTP request as the agent. Headers are names and values in turn.
func (w *World) Send(method, path, body string, headers ...string) Reply {
	w.T.Helper()
	request, err := http.NewRequestWithContext(w.T.Context(), method, w.Agent.URL+path, strings.NewReader(body))
	require.NoError(w.T, err)
	request.Header.Set("Authorization", "Bearer "+w.Agent.Token)
	for header := range slices.Chunk(headers, 2) {
		request.Header.Set(header[0], header[1])
	}
	response, err := w.Agent.HTTP.Do(request)
	require.NoError(w.T, err)
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	require.NoError(w.T, err)
	return Reply{response.StatusCode, response.Header, string(data)}
}
