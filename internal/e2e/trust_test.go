package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

func TestOnlyApproversCanAnswer(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		w.Command(admin, "approvers add @dave finance", "can now approve")
		r := w.Ask(transfer(0))
		card := w.Card(r)
		for user, why := range map[string]string{
			dave: "not an approver", admin: "not an approver", testkit.Robot: "not an approver", testkit.Outsider: "Only people in this Slack workspace",
		} {
			for _, button := range card.Buttons() {
				w.Click(user, card, button)
				w.Slack.Delete(w.Told(user, why))
			}
			assert.Equal(t, len(card.Buttons()), tally(history(w, r))["refused "+user])
		}
		w.Waiting(r, 0)
		assert.Empty(t, w.Slack.State().Dialogs)
		assert.Equal(t, card.Shown, w.Card(r).Shown, "a private reply must not replace the card")
	})
}

func TestAQuorumOutOfReachIsRefusedAtOnce(t *testing.T) {
	w := start(t, options{})
	_, err := w.Agent.Submit(t.Context(), transfer(4))
	assert.Equal(t, "422 quorum_unreachable", testkit.Refusal(err))
	require.ErrorContains(t, err, "needs 4 from default, and 3 can approve; an admin can add people with `/sayso approvers add")

	w.Command(admin, "approvers remove @alice @bob @carol")
	_, err = w.Agent.Submit(t.Context(), transfer(0))
	require.ErrorContains(t, err, "needs 1 from default, and 0 can approve")
	assert.JSONEq(t, `{"items":[],"next_cursor":null}`, w.Send("GET", "/v1/requests", "").Body)
}

func TestNobodyApprovesTheirOwnRequest(t *testing.T) {
	w := start(t, options{})
	w.Agent = w.AddAgent("owned @alice")
	ask := transfer(0)
	ask.RequestedBy = bob
	r := w.Ask(ask)
	for _, user := range []string{alice, bob} {
		w.Approve(r, user)
		w.Told(user, "made for you or by your own agent")
	}
	w.Waiting(r, 0)
	w.Deny(r, alice, "not what I meant")
	w.Ended(r, denied)

	ask.MinApprovals = 2
	_, err := w.Agent.Submit(t.Context(), ask)
	require.ErrorContains(t, err, "1 can approve (the requester and the agent's owner may not)")
}

func TestARemovedApproversVoteIsVoidEvenIfTheyReturn(t *testing.T) {
	w := start(t, options{Replicas: 2})
	r, before := w.Ask(transfer(2)), keysOf(w, alice)
	w.Approve(r, alice)
	w.Command(admin, "approvers remove @alice")
	w.Command(admin, "approvers add @alice")
	assert.NotEqual(t, before, keysOf(w, alice))
	w.Approve(r, bob)
	w.Waiting(r, 1, 1)
	w.Approve(r, alice)
	assert.Equal(t, []string{bob, alice}, w.Ended(r, approved).Resolution.ResolvedBy)
}

func TestLosingTrustRevokesAnUnusedApproval(t *testing.T) {
	w := start(t, options{Replicas: 2})
	r := w.Ask(transfer(0))
	w.Approve(r, alice)
	w.Ended(r, approved)
	w.Command(admin, "approvers remove @alice")
	assert.Equal(t, "410 revoked", w.Consume(r))
}

func TestApproversWhoLeaveSlackTakeTheQuorumWithThem(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		first, second := w.Ask(transfer(2)), w.Ask(transfer(2))
		w.Card(second)
		require.NoError(t, w.Slack.Deactivate(alice))
		w.Told("", "removed @alice from approvers", "deactivated in Slack")
		w.Approve(first, bob, carol)
		w.Ended(first, approved)

		require.NoError(t, w.Slack.Deactivate(bob))
		assert.Empty(t, w.Card(second, "Cancelled", "needs 2 from default, and 1 can approve").Buttons())
		w.Ended(second, cancelled)
	})
}

func TestARemovedAgentsNameInheritsNothing(t *testing.T) {
	w := start(t, options{Replicas: 2})
	ask := transfer(0)
	ask.ApprovalKey = "k"
	open, done, old := w.Ask(ask), w.Ask(transfer(0)), w.Agent
	w.Approve(done, alice)
	w.Command(admin, "agents remove assistant", "is removed")
	w.Card(open, "Cancelled", "agent assistant was removed")
	assert.Equal(t, "401 unauthorized", w.Consume(done))

	w.Agent = w.AddAgent("assistant")
	assert.Equal(t, "404 not_found", w.Consume(done))
	assert.NotEqual(t, open.ID, w.Ask(ask).ID)
	_, err := old.Keys(t.Context())
	assert.Equal(t, "401 unauthorized", testkit.Refusal(err))
}

func TestARotatedTokenStopsAtOnceOnEveryReplica(t *testing.T) {
	w := start(t, options{Replicas: 2})
	r := w.Ask(transfer(0))
	old := []*client.Client{at(w, 0), at(w, 1)}
	for _, agent := range old { // so that each replica has the old token cached
		_, err := agent.Get(t.Context(), r.ID, 0)
		require.NoError(t, err)
	}
	w.Agent = w.ClientFrom(w.Command(admin, "agents rotate assistant").Shown)
	for _, agent := range old {
		_, err := agent.Submit(t.Context(), transfer(0))
		assert.Equal(t, "401 unauthorized", testkit.Refusal(err))
	}
	w.Waiting(r, 0)
}

func TestAnAgentSeesOnlyItsOwn(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	own := w.Agent
	w.Agent = w.AddAgent("other")
	assert.Equal(t, 404, w.Send("GET", "/v1/requests/"+r.ID, "").Status)
	assert.Equal(t, 404, w.Send("POST", "/v1/requests/"+r.ID+"/cancel", "").Status)
	assert.Equal(t, "404 not_found", w.Consume(r))
	assert.NotContains(t, w.Send("GET", "/v1/requests", "").Body, r.ID)
	assert.Equal(t, 403, w.Send("POST", "/v1/requests", `{"tool":"t","args":{},"warrant_id":"agent:assistant"}`).Status)
	w.Agent = own
	w.Waiting(r, 0)
}
