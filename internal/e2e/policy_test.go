package e2e

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const payments = `
rules:
  - {name: tiny, tool: transfer, when: args.amount < 10, effect: allow}
  - {name: usual, tool: transfer, when: args.amount >= 10}
  - {name: large, tool: transfer, when: args.amount > 10000, approvers: finance, threshold: 2, description: Large transfers need finance}
  - {name: limit, tool: transfer, when: args.amount > 100000, effect: deny, description: Too much}
`

// withFinance makes Carol and Dave the finance group. Dave is in no other.
func withFinance(w *world) *world {
	w.Command(admin, "approvers add @carol @dave finance")
	return w
}

func pay(amount int64) client.Ask {
	return client.Ask{Tool: "transfer", Args: bundle.Args{"amount": amount, "to": "acme"}}
}

// eventTypes returns the events of a request, but for plain updates.
func eventTypes(w *world, r *client.Request) (types []string) {
	for _, e := range entries(w) {
		for _, event := range e.Events {
			if e.RequestID == r.ID && event.Type != "approval.updated" {
				types = append(types, event.Type)
			}
		}
	}
	return types
}

func TestPolicyAllowsWithAReceiptAloneAndDeniesWithNoCard(t *testing.T) {
	w := start(t, options{Policy: payments})
	yes, no := w.Ask(pay(5)), w.Ask(pay(200_000))
	assert.Equal(t, []string{approved, "policy", denied, "rule limit: Too much"}, []string{yes.Status, yes.Resolution.Mode, no.Status, no.Resolution.Reason})
	assert.Empty(t, yes.Bundle.Approvals)
	_, err := bundle.Verifier{ServiceKey: w.ServiceKey(), Modes: []string{"policy"}}.Verify(yes.Bundle, callOf(pay(5)))
	require.NoError(t, err)
	assert.Empty(t, w.Consume(yes))

	tightened, foreign := pay(5), pay(5)
	tightened.MinApprovals, foreign.WarrantID = 1, "tnu_wrt_1"
	w.Card(w.Waiting(w.Ask(tightened), 0))
	assert.NotContains(t, w.Card(w.Waiting(w.Ask(foreign), 0)).Buttons(), "Approve always")
	assert.Empty(t, append(w.Cards(yes), w.Cards(no)...))
}

func TestEveryMatchingRulesQuorumMustBeMet(t *testing.T) {
	w := start(t, options{Policy: payments})
	_, err := w.Agent.Submit(t.Context(), pay(20_000))
	require.ErrorContains(t, err, "/sayso approvers add @someone finance")

	r := withFinance(w).Ask(pay(20_000))
	w.Approve(r, dave)
	w.Waiting(r, 0, 1)
	w.Card(r, "Large transfers need finance", "1 of 2: @dave; waiting for finance")
	w.Approve(r, carol) // counts in both
	assert.Len(t, w.Ended(r, approved).Bundle.Approvals, 2)
}

func TestAPolicyThatChangesWhileARequestWaitsIsObeyed(t *testing.T) {
	w := start(t, options{Policy: "rules: []", Replicas: 2})
	two, none, unused := w.Ask(pay(2)), w.Ask(pay(3)), w.Ask(pay(2))
	w.Approve(unused, alice)
	card := w.Card(none)
	w.SetPolicy("rules: [{when: args.amount == 2, threshold: 2}, {when: args.amount == 3, effect: deny}]")

	w.Click(alice, card, "Approve once")
	w.Told(alice, "already denied")
	w.Approve(two, alice)
	w.Waiting(two, 1, 1)
	assert.Equal(t, "410 revoked", w.Consume(unused))

	w.SetPolicy("default: allow")
	w.Waiting(two, 1, 1)
	w.Approve(two, bob)
	w.SetPolicy("default: deny")
	assert.Equal(t, "410 revoked", w.Consume(w.Ended(two, approved)))
}

func TestAChangedFileIsLoadedAndABadOneIsReportedAndIgnored(t *testing.T) {
	w := start(t, options{Policy: "rules: []", Replicas: 2})
	r := w.Ask(pay(1))
	require.NoError(t, os.WriteFile(w.PolicyPath, []byte("default: deny"), 0o600))
	w.Ended(r, denied)

	require.NoError(t, os.WriteFile(w.PolicyPath, []byte("default: allow\nrules: [{treshold: 2}]"), 0o600))
	w.Told("", "@admin The policy file is not valid", `policy.yaml:2: unknown key "treshold"`)
	assert.Equal(t, denied, w.Ask(pay(2)).Status)
	w.Command(admin, "policy", "is not valid", "treshold")
}

func TestAdminsSeeWhichRulesNeverMatched(t *testing.T) {
	w := start(t, options{Policy: "rules: [{name: meant, tool: close_issue}, {name: works, tool: 'mcp__*'}, {tool: x, threshold: 9}]"})
	assert.Equal(t, 422, w.Send("POST", "/v1/requests", `{"tool": "x", "args": {}}`).Status)
	w.Ask(client.Ask{Tool: "mcp__git__close_issue"})
	w.Command(admin, "policy", "Never matched: meant\n", "works: 1 from default for mcp__*")
	w.Command(alice, "policy", "Only a Sayso admin")
}

func TestACallThatWasDeniedShowsThatWhenAskedAgain(t *testing.T) {
	w := start(t, options{Policy: "timeout: 2h"})
	w.Deny(w.Ask(pay(50)), bob, "Wrong account")
	w.Card(w.Ask(pay(50)), "This same call was denied by @bob", "Wrong account")
	assert.NotContains(t, w.Card(w.Ask(pay(51))).Shown, "denied")

	w.SetPolicy("rules: [{when: signals.denied_recently, effect: deny}]")
	w.Clock.Advance(40 * time.Minute)
	again := w.Ask(pay(50))
	assert.Equal(t, []string{denied, ""}, []string{again.Status, again.Delivery})
	mistakes, err := w.Slack.Submit(w.Open(alice, w.Card(w.Ask(pay(51))), "Edit args"), answers{"amount": "50"})
	require.NoError(t, err)
	assert.Contains(t, mistakes["amount"], "policy denies")
	w.Clock.Advance(21 * time.Minute)
	w.Waiting(w.Ask(pay(50)), 0)
}

func TestSignalsAreTheServersOwn(t *testing.T) {
	w := start(t, options{Replicas: 2, Policy: `
default: allow
rules:
  - {tool: new, when: signals.first_use}
  - {tool: burst, when: signals.calls_last_minute >= 5, effect: deny}
  - {tool: after, when: signals.denials_last_hour == 7, effect: deny}`})
	burst := together(12, func(i int) string {
		r, err := at(w, i).Submit(t.Context(), client.Ask{Tool: "burst"})
		require.NoError(t, err)
		return r.Status
	})
	assert.Equal(t, map[string]int{approved: 5, denied: 7}, tally(burst))
	assert.Equal(t, denied, w.Ask(client.Ask{Tool: "after"}).Status)

	first := w.Waiting(w.Ask(client.Ask{Tool: "new"}), 0)
	w.Waiting(w.Ask(client.Ask{Tool: "new"}), 0)
	w.Approve(first, alice)
	assert.Equal(t, approved, w.Ask(client.Ask{Tool: "new"}).Status)
}

func TestACardGoesToItsRulesChannelOrAnAllowedOrigin(t *testing.T) {
	w := start(t, options{Policy: "rules: [{tool: routed, channel: C0OTHER}, {tool: threaded, origin_channels: [C0OTHER]}]"})
	origin := &client.Origin{Channel: testkit.OtherChannel, ThreadTS: "1700000000.000100"}
	for tool, want := range map[string][2]string{"routed": {testkit.OtherChannel}, "threaded": {testkit.OtherChannel, origin.ThreadTS}, "other": {testkit.Channel}} {
		card := w.Card(w.Ask(client.Ask{Tool: tool, Origin: origin}))
		assert.Equal(t, want, [2]string{card.Channel, card.ThreadTS}, tool)
	}
}

func TestARulesOtherTerms(t *testing.T) {
	w := start(t, options{Policy: `
turn_url: https://console.example/{conversation_id}/{turn_id}
rules:
  - {tool: own, self_approval: true, allow_edit: false, allow_always: false}
  - {tool: held, on_refusal: hold, redact: [card.number, "people.*"]}`})
	own := w.Ask(client.Ask{Tool: "own", RequestedBy: alice, ConversationID: "a/b c", TurnID: "7"})
	assert.Equal(t, []string{"Approve once", "Deny"}, w.Card(own).Buttons())
	assert.Contains(t, encode(t, w.Card(own).Blocks), "https://console.example/a%2Fb%20c/7")
	w.Approve(own, alice)
	assert.Equal(t, []string{"turn.blocked", "turn.resumed"}, eventTypes(w, w.Ended(own, approved)))

	held := w.Ask(client.Ask{Tool: "held", TurnID: "8", Args: testkit.Args(t, `{"card": {"number": 4242, "kind": "visa"}, "people": ["zed"]}`)})
	shown := w.Card(held, "visa").Shown
	assert.Equal(t, 2, strings.Count(shown, "‹masked›"))
	assert.True(t, w.Open(bob, w.Card(held), "Approve once").Shows("4242", "zed"))
	other := w.Ask(client.Ask{Tool: "other", TurnID: "9"})
	w.Deny(held, bob, "")
	w.Deny(other, bob, "")
	assert.Equal(t, []string{"turn.blocked"}, eventTypes(w, held))
	assert.Equal(t, []string{"turn.blocked", "turn.cancelled"}, eventTypes(w, other))
}

func TestALaterPolicyReadsTheSignalsOfWhenARequestWasMade(t *testing.T) {
	w := start(t, options{Policy: "rules: []"})
	first := w.Ask(pay(1))
	w.Deny(w.Ask(pay(2)), bob, "")
	w.Approve(w.Ask(pay(3)), bob)
	fourth := w.Ask(pay(4))
	w.Clock.Advance(2 * time.Minute)
	w.Deny(w.Ask(pay(5)), bob, "")
	w.SetPolicy(`
rules:
  - {when: signals.first_use && signals.calls_last_minute == 0 && signals.denials_last_hour == 0, effect: deny, description: first}
  - {when: "!signals.first_use && signals.calls_last_minute == 3 && signals.denials_last_hour == 1", effect: deny, description: fourth}`)
	assert.Contains(t, w.Ended(first, denied).Resolution.Reason, "first")
	assert.Contains(t, w.Ended(fourth, denied).Resolution.Reason, "fourth")
}

func TestARequestsOwnApprovalDoesNotEndItsFirstUse(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	first, second := w.Ask(pay(1)), w.Ask(pay(2))
	w.SetPolicy("default: allow\nrules: [{when: signals.first_use, effect: deny}]")
	assert.Equal(t, []string{"410 revoked", ""}, []string{w.Consume(first), w.Consume(second)})
}
