package e2e

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

const post, update = "chat.postMessage", "chat.update"

// quiet waits for the set-up's announcements, so that the next post is a card.
func quiet(w *world) *world {
	w.Told("", "added agent assistant")
	return w
}

func calls(w *world, method string) int { return w.Slack.State().Calls[method] }

func awaitCalls(w *world, method string, n int) {
	w.Await(method, func(s slacksim.State) bool { return s.Calls[method] >= n })
}

func TestACardThatSlackRefusesEndsTheRequest(t *testing.T) {
	w := start(t, options{Configure: func(c *server.Config) { c.Channel = "C0PRIVATE" }})
	r := w.Ended(w.Ask(transfer(0)), cancelled)
	assert.Equal(t, "failed", r.Delivery)
	assert.Equal(t, "Slack refused the card in channel C0PRIVATE (not_in_channel); check the channel's ID, and invite the bot there with `/invite @sayso`", r.Resolution.Reason)
}

func TestPassingFaultsLeaveOneCard(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]slacksim.Fault{
		"503": {Status: 503}, "internal error": {Error: "internal_error"}, "rate limit": {RetryAfter: time.Second},
		"lost reply": {Status: 502, Applied: true}, "fatal error that took effect": {Error: "fatal_error", Applied: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := quiet(start(t, options{}))
			w.Slack.Fail(post, fault)
			w.Slack.Fail(update, fault)
			r := w.Ask(transfer(0))
			w.Approve(r, alice)
			assert.Empty(t, w.Card(r, "Approved").Buttons())
			assert.Len(t, w.Cards(r), 1)
		})
	}
}

func TestACardOfUnknownFateIsFoundByTheNextServer(t *testing.T) {
	w := quiet(start(t, options{}))
	w.Slack.Fail(post, slacksim.Fault{Hang: true, Applied: true})
	r := w.Ask(transfer(0))
	w.Card(r)
	for range 20 { // push it off history's first page
		w.Command(admin, "agents rotate assistant")
	}
	w.Agent = w.ClientFrom(w.Command(admin, "agents rotate assistant").Shown)
	w.Await("the announcements", func(s slacksim.State) bool { return s.Calls[post] >= 26 })
	w.Restart()
	w.Approve(r, alice)
	w.Card(r, "Approved")
	assert.Len(t, w.Cards(r), 1)
}

func TestACopyThatHistoryLaterShowsLosesItsButtonsToo(t *testing.T) {
	w := quiet(start(t, options{}))
	w.Slack.Fail(post, slacksim.Fault{Status: 502, Applied: true})
	w.Slack.Fail("conversations.history", slacksim.Fault{Error: "missing_scope"})
	r := w.Ask(transfer(0))
	w.Await("a second card", func(slacksim.State) bool { return len(w.Cards(r)) == 2 })
	w.Approve(r, alice)
	w.Await("both cards to close", func(slacksim.State) bool {
		return !slices.ContainsFunc(w.Cards(r), func(m slacksim.Message) bool { return len(m.Buttons()) > 0 })
	})
}

func TestACardThatSlackFindsTooLongIsShortened(t *testing.T) {
	w := quiet(start(t, options{}))
	w.Slack.Fail(post, slacksim.Fault{Error: "msg_blocks_too_long"})
	r := w.Ask(shell(strings.Repeat("a", 800) + "THE-TAIL"))
	assert.Contains(t, w.Open(alice, w.Card(r, "is cut"), "Approve once").Shown, "THE-TAIL")
}

func TestADeletedCardEndsTheRequestWhenThatIsNoticed(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(2))
	card := w.Card(r)
	w.Slack.Delete(card)
	w.Click(alice, card, "Approve once")
	assert.Contains(t, w.Ended(r, cancelled).Resolution.Reason, "someone deleted it")
}

func TestInABacklogAgentsTakeTurnsAndEndedRequestsGetNoCard(t *testing.T) {
	w := start(t, options{Replicas: 2})
	other := w.AddAgent("other")
	w.Told("", "added agent other")
	before := calls(w, post)
	w.Slack.Fail(post, slacksim.Fault{RetryAfter: 5 * time.Minute})
	var burst []*client.Request
	for range 12 {
		burst = append(burst, w.Ask(transfer(0)))
	}
	lone, err := other.Submit(t.Context(), transfer(0))
	require.NoError(t, err)
	_, err = w.Agent.Cancel(t.Context(), burst[1].ID)
	require.NoError(t, err)
	awaitCalls(w, post, before+1)

	w.Restart() // the next server knows of the wait too
	w.Waiting(burst[0], 0)
	assert.Equal(t, before+1, calls(w, post), "Retry-After was not obeyed")
	w.Clock.Advance(5 * time.Minute)
	w.Card(burst[11])
	assert.Less(t, w.Card(lone).TS, w.Card(burst[3]).TS)
	assert.Empty(t, w.Cards(burst[1]))
}

func TestUpdatesToOneCardMerge(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(3))
	w.Slack.Fail(update, slacksim.Fault{RetryAfter: time.Minute})
	w.Approve(r, alice)
	awaitCalls(w, update, 1)
	w.Approve(r, bob, carol)
	assert.Empty(t, w.Consume(r))
	w.Clock.Advance(time.Minute)
	assert.Equal(t, 1, w.Card(r, "The agent picked the approval up").Updates)
}

func TestAClickNeedsNoCallToSlack(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	w.Card(r)
	for _, method := range []string{post, update, "users.info", "views.open"} {
		w.Slack.Disturb(method, func() slacksim.Fault { return slacksim.Fault{Status: 503} })
	}
	w.Approve(r, alice)
	r, err := w.Agent.Get(t.Context(), r.ID, 0)
	require.NoError(t, err)
	assert.Equal(t, approved, r.Status, "a click is committed before it is acknowledged")
}

func TestADialogThatDoesNotOpenIsReported(t *testing.T) {
	w := start(t, options{})
	w.Slack.Fail("views.open", slacksim.Fault{Error: "expired_trigger_id"})
	r := w.Ask(transfer(0))
	w.Click(alice, w.Card(r), "Deny")
	w.Told(alice, "did not show the dialog")
}

func TestASlowCommandIsAcknowledgedInTimeAndAnsweredLater(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		before := calls(w, "users.info")
		w.Slack.Fail("users.info", slacksim.Fault{Hang: true})
		w.Command(admin, "approvers add @dave", "taking longer than usual")
		w.Told(admin, "could not be looked up")
		assert.Equal(t, before+1, calls(w, "users.info"))
	})
}

func TestADeafSocketIsNoticedAndDialledAgain(t *testing.T) {
	w := start(t, options{Configure: func(c *server.Config) { c.SocketSilence = 2 * time.Second }})
	const open = "apps.connections.open"
	assert.Contains(t, w.Send("GET", "/readyz", "").Body, `"slack":"connected"`)
	w.Slack.Disturb(open, func() slacksim.Fault { return slacksim.Fault{Status: 503} })
	w.Slack.MuteSockets()
	awaitCalls(w, open, 3)
	assert.Contains(t, w.Send("GET", "/readyz", "").Body, `"slack":"disconnected"`)
	assert.Contains(t, w.Logs(), "clicks cannot arrive")
	r := w.Ask(transfer(0))
	w.Card(r)

	w.Slack.Disturb(open, nil)
	w.Await("a new socket", func(s slacksim.State) bool { return s.Sockets == 1 })
	w.Approve(r, alice)
	w.Ended(r, approved)
}

func TestOnlyWhatSlackSignedLatelyIsHeard(t *testing.T) {
	w := start(t, options{HTTP: true})
	send := func(path, body string, signed http.Header) testkit.Reply {
		w.Agent.HTTP = http.DefaultClient
		return w.Send("POST", path, body, "X-Slack-Signature", signed.Get("X-Slack-Signature"), "X-Slack-Request-Timestamp", signed.Get("X-Slack-Request-Timestamp"))
	}
	secret, now := w.Slack.SigningSecret, time.Now()
	body := "team_id=" + slacksim.Team + "&user_id=" + admin + "&trigger_id=1&text=agents+add+second"
	for _, path := range []string{"/slack/commands", "/slack/interactions", "/slack/events"} {
		for _, signed := range []http.Header{
			{}, slacksim.Signature("wrong", now, body), slacksim.Signature("", now, body), slacksim.Signature(secret, now, body+"x"),
			slacksim.Signature(secret, now.Add(-6*time.Minute), body), slacksim.Signature(secret, now.Add(6*time.Minute), body),
		} {
			assert.Equal(t, 401, send(path, body, signed).Status)
		}
	}
	assert.Contains(t, send("/slack/commands", body, slacksim.Signature(secret, now, body)).Body, "only token")
	assert.Contains(t, send("/slack/commands", body, slacksim.Signature(secret, now, body)).Body, "already been run")

	hello := `{"type":"url_verification","challenge":"abc"}`
	assert.JSONEq(t, `{"challenge":"abc"}`, send("/slack/events", hello, slacksim.Signature(secret, now, hello)).Body)
	assert.Equal(t, 200, send("/slack/interactions", "payload=[", slacksim.Signature(secret, now, "payload=[")).Status)
}

func TestSocketModeHasNoSlackRoutes(t *testing.T) {
	w := start(t, options{})
	signed := slacksim.Signature("", time.Now(), "text=help")
	assert.Equal(t, 404, w.Send("POST", "/slack/commands", "text=help",
		"X-Slack-Signature", signed.Get("X-Slack-Signature"), "X-Slack-Request-Timestamp", signed.Get("X-Slack-Request-Timestamp")).Status)
}

func TestBadSlackTokensStopTheServerWithARemedy(t *testing.T) {
	t.Parallel()
	w := testkit.Empty(t, options{})
	config := w.Config()
	config.Slack.BotToken = "xoxb-wrong"
	_, err := server.Start(t.Context(), config)
	require.ErrorContains(t, err, "SAYSO_SLACK_BOT_TOKEN (invalid_auth)")

	config = w.Config()
	config.Slack.AppToken = "xapp-wrong"
	running, err := server.Start(t.Context(), config)
	require.NoError(t, err)
	require.ErrorContains(t, running.Wait(), "SAYSO_SLACK_APP_TOKEN (invalid_auth)")
}

func TestALimitOnHistoryHoldsUpNoOtherCard(t *testing.T) {
	w := quiet(start(t, options{}))
	w.Slack.Fail(post, slacksim.Fault{Status: 503})
	w.Slack.Fail("conversations.history", slacksim.Fault{RetryAfter: 5 * time.Minute})
	held := w.Ask(transfer(0))
	awaitCalls(w, "conversations.history", 1)
	w.Card(w.Ask(transfer(0)))
	w.Clock.Advance(5 * time.Minute)
	w.Card(held)
}

func TestAReplicaThatIsShuttingDownStillAnswersClicks(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	card, before := w.Card(r), calls(w, "users.info")
	w.Slack.Fail("users.info", slacksim.Fault{Hang: true})
	go w.Slack.Command(admin, testkit.Channel, "approvers add @dave") //nolint:errcheck // it only keeps the replica busy
	awaitCalls(w, "users.info", before+1)
	go w.Replicas[0].Stop()
	for _, err := w.Agent.Get(t.Context(), r.ID, 0); err == nil; { // until the API has closed
		_, err = w.Agent.Get(t.Context(), r.ID, time.Minute)
	}
	w.Click(alice, card, "Approve once")
	w.Restart()
	w.Ended(r, approved)
}
