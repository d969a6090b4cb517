package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func TestTwoOfThreeGivesABundleThatIsGoodOnce(t *testing.T) {
	inBothModes(t, options{Replicas: 2}, func(t *testing.T, w *world) {
		ask := transfer(2)
		ask.Location = "prod-eu"
		r := w.Ask(ask)
		card := w.Card(r, "assistant asks to run transfer in prod-eu", "amount: 500", `to: "acme"`, "Hash "+r.RequestHash[:12], "0 of 2")
		assert.Equal(t, testkit.Channel, card.Channel)
		assert.Equal(t, "409 not_approved", w.Consume(r))

		w.Approve(r, alice)
		w.Card(r, "1 of 2: @alice; waiting for default")
		assert.Nil(t, w.Waiting(r, 1, 1).Bundle, "no signature leaves before the quorum")
		w.Approve(r, bob)
		r = w.Ended(r, approved)
		assert.Equal(t, []string{alice, bob}, r.Resolution.ResolvedBy)
		assert.Equal(t, "posted", r.Delivery)

		people := bundle.Verifier{Approvers: keysOf(w, alice, bob, carol), Threshold: 2, RequestID: r.ID, Location: &ask.Location, Modes: []string{"once"}}
		votes, err := people.Verify(r.Bundle, callOf(ask))
		require.NoError(t, err)
		assert.Equal(t, "alice@sample.example", votes[0].ExternalID)
		_, err = bundle.Verifier{ServiceKey: w.ServiceKey()}.Verify(r.Bundle, callOf(ask))
		require.NoError(t, err)
		assert.Empty(t, w.Card(r, "Approved by @alice, @bob", "has not picked the approval up").Buttons())

		_, err = w.Agent.Consume(t.Context(), r.ID, "transfer", bundle.Args{"amount": 500.0, "to": "acme"}, "")
		assert.Equal(t, "409 call_mismatch", testkit.Refusal(err))
		assert.Empty(t, w.Consume(r), "a mismatch spends nothing")
		assert.Equal(t, "409 already_consumed", w.Consume(r))
		w.Card(r, "The agent picked the approval up")
		assert.Equal(t, []string{"requested agent:assistant", "voted " + alice, "voted " + bob, "approved " + bob, "consumed agent:assistant"}, history(w, r))
	})
}

func TestOneDenialEndsItWithTheReason(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		r := w.Ask(transfer(2))
		w.Approve(r, alice)
		w.Deny(r, bob, " wrong <!channel> account ")
		r = w.Ended(r, denied)
		assert.Equal(t, "wrong <!channel> account", r.Resolution.Reason)
		assert.Equal(t, []string{bob}, r.Resolution.ResolvedBy)
		assert.Nil(t, r.Bundle)
		card := w.Card(r, "Denied by @bob", "wrong <!channel> account")
		assert.Empty(t, card.Buttons())
		assert.NotContains(t, card.Markup(), "<!channel>")
		assert.Empty(t, w.Slack.State().Dialogs)
		assert.Equal(t, "409 not_approved", w.Consume(r))
	})
}

func TestADenialNeedsNoReason(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	w.Deny(r, alice, "")
	assert.Empty(t, w.Ended(r, denied).Resolution.Reason)
}

func TestSilenceExpiresAndALateClickSignsNothing(t *testing.T) {
	w := start(t, options{})
	ask := transfer(0)
	ask.TimeoutSeconds = 60
	r := w.Ask(ask)
	assert.Equal(t, time.Minute, r.ExpiresAt.Sub(r.CreatedAt))
	stale := w.Card(r)
	w.Clock.Advance(time.Minute)
	assert.Empty(t, w.Card(r, "Expired").Buttons(), "nobody touched it, so the sweep did this")

	w.Click(alice, stale, "Approve once")
	w.Told(alice, "has expired, so nothing was signed")
	assert.Nil(t, w.Ended(r, expired).Bundle)
	assert.Equal(t, []string{"requested agent:assistant", "expired sayso", "refused " + alice}, history(w, r))
}

func TestTheDeadlineHoldsAtTheClickWithoutASweep(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	card := w.Card(r)
	require.NoError(t, redisOf(w).Del(t.Context(), "{sayso}:index:timers", "{sayso}:index:open").Err())
	w.Clock.Advance(15 * time.Minute)
	w.Click(alice, card, "Approve once")
	w.Told(alice, "has expired")
	w.Ended(r, expired)
}

func TestAYesAfterACancelChangesNothing(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	stale := w.Card(r)
	dialog := w.Open(bob, stale, "Deny")
	first, err := w.Agent.Cancel(t.Context(), r.ID)
	require.NoError(t, err)

	w.Click(alice, stale, "Approve once")
	w.Told(alice, "already cancelled")
	w.Submit(dialog, nil)
	w.Dialog(bob, "already cancelled")
	again, err := w.Agent.Cancel(t.Context(), r.ID)
	require.NoError(t, err)
	assert.Equal(t, first.Resolution, again.Resolution)
	assert.Empty(t, w.Card(r, "Cancelled", "withdrew").Buttons())
}

func TestASlowSecondApproverDoesNotVoidTheFirst(t *testing.T) {
	w := start(t, options{})
	ask := transfer(2)
	ask.TTLSeconds = 60
	r := w.Ask(ask)
	w.Approve(r, alice)
	w.Clock.Advance(10 * time.Minute)
	w.Approve(r, bob)
	r = w.Ended(r, approved)

	votes, err := bundle.Verifier{Approvers: keysOf(w, alice, bob), Threshold: 2, At: w.Clock.Now(), Tolerance: -1}.Verify(r.Bundle, callOf(ask))
	require.NoError(t, err)
	assert.GreaterOrEqual(t, votes[1].ApprovedAt.Sub(votes[0].ApprovedAt), 10*time.Minute)
	assert.Equal(t, []time.Time{r.ValidUntil, r.ValidUntil}, []time.Time{votes[0].ExpiresAt, votes[1].ExpiresAt})
	assert.WithinDuration(t, r.Resolution.ResolvedAt.Add(time.Minute), r.ValidUntil, time.Second)
}

func TestAnAgentCannotStretchEitherClock(t *testing.T) {
	w := start(t, options{})
	ask := transfer(0)
	ask.TTLSeconds, ask.TimeoutSeconds = 1<<31-1, 1<<31-1
	r := w.Ask(ask)
	assert.Equal(t, 15*time.Minute, r.ExpiresAt.Sub(r.CreatedAt))
	w.Approve(r, alice)
	r = w.Ended(r, approved)
	assert.WithinDuration(t, r.Resolution.ResolvedAt.Add(5*time.Minute), r.ValidUntil, time.Second)
}

func TestAnUnusedApprovalLapsesAndTheCardSaysSo(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	w.Approve(r, alice)
	w.Card(r, "has not picked the approval up")
	w.Clock.Advance(5 * time.Minute)
	assert.NotContains(t, w.Card(r, "The approval lapsed unused").Shown, "picked")
	assert.Equal(t, "410 expired", w.Consume(r))
}

func TestOnlyTheSameConsumerCanRetry(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	w.Approve(r, alice)
	consume := func(id string) string {
		_, err := w.Agent.Consume(t.Context(), r.ID, r.Tool, r.Args, id)
		return testkit.Refusal(err)
	}
	assert.Equal(t, []string{"", "", "409 already_consumed", "409 already_consumed"}, []string{consume("a"), consume("a"), consume("b"), consume("")})
	assert.Equal(t, 1, tally(history(w, r))["consumed agent:assistant"])
}

func TestARestartForgetsNothing(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		r, key := w.Ask(transfer(2)), w.ServiceKey()
		w.Approve(r, alice)
		w.Restart()
		w.Approve(r, bob)
		_, err := bundle.Verifier{ServiceKey: key}.Verify(w.Ended(r, approved).Bundle, callOf(r.Ask))
		require.NoError(t, err)
		assert.Empty(t, w.Consume(r))
		w.Restart()
		assert.Equal(t, "409 already_consumed", w.Consume(r))
		w.Card(r, "The agent picked the approval up")
		assert.Len(t, w.Cards(r), 1)
	})
}

func TestAShutdownAnswersThoseWhoWait(t *testing.T) {
	w := start(t, options{})
	answered := make(chan testkit.Reply)
	go func() { answered <- w.Send("POST", "/v1/requests?wait=300", `{"tool":"deploy","args":{}}`) }()
	w.Told("", "deploy, with no arguments")
	w.StopAll()
	assert.Equal(t, client.StatusAwaitingHuman, decode[client.Request](t, (<-answered).Body).Status)
}

func TestAWaitingAgentIsWokenByAnotherReplica(t *testing.T) {
	w := start(t, options{Replicas: 2, HTTP: true})
	w.Slack.SendTo(w.Replicas[1].URL)
	answered := make(chan testkit.Reply)
	go func() { answered <- w.Send("POST", "/v1/requests?wait=20", `{"tool":"deploy","args":{}}`) }()
	w.Click(alice, w.Told("", "deploy"), "Approve once")
	clicked := time.Now()
	assert.Equal(t, approved, decode[client.Request](t, (<-answered).Body).Status)
	assert.Less(t, time.Since(clicked), 10*time.Second, "the wait ran out instead")
}

func TestASecondClickOnAnApprovedCardIsNoRefusal(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	card := w.Card(r)
	w.Click(alice, card, "Approve once")
	w.Click(alice, card, "Approve once")
	w.Told(alice, "already counted")
	assert.Equal(t, []string{"requested agent:assistant", "voted " + alice, "approved " + alice}, history(w, r))
}
