package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// reviewer returns a rule's review key, for one that answers what each call's "say" argument says.
func reviewer(t *testing.T, more string) string {
	url, _ := endpoint(t, func(w http.ResponseWriter, r *http.Request, body string) bool {
		assert.NotContains(t, body, "resume_token")
		switch say := decode[client.Ask](t, body).Args["say"].(string); say {
		case "hang":
			<-r.Context().Done()
		case "fail":
			w.WriteHeader(http.StatusInternalServerError)
		default:
			_, _ = io.WriteString(w, say)
		}
		return false
	})
	return fmt.Sprintf("review: {url: %q, secret_env: TEST_HOOK_SECRET, %s}", url, more)
}

func reviewed(tool, say string) client.Ask {
	return client.Ask{Tool: tool, Args: bundle.Args{"say": say}, ResumeToken: "mine"}
}

const yes = `{"decision": "approve", "reason": "looks routine"}`

func TestAReviewerApprovesOrDeniesWithNoCard(t *testing.T) {
	w := start(t, options{Policy: "rules: [{" + reviewer(t, "may_approve: true") + "}]", Replicas: 2})
	r := w.Ask(reviewed("t", yes))
	assert.Equal(t, client.StatusQueued, r.Status)
	r = w.Ended(r, approved)
	assert.Equal(t, []any{"review", "approve", 0}, []any{r.Resolution.Mode, r.LatestReview.Decision, len(r.Bundle.Approvals)})
	_, err := bundle.Verifier{ServiceKey: w.ServiceKey(), Modes: []string{"review"}}.Verify(r.Bundle, callOf(r.Ask))
	require.NoError(t, err)
	assert.Empty(t, w.Consume(r))
	w.CheckForSecrets(encode(t, r))

	no := w.Ended(w.Ask(reviewed("t", `{"decision": "deny", "reason": "too risky"}`)), denied)
	assert.Equal(t, []string{"review", "too risky"}, []string{no.Resolution.Mode, no.Resolution.Reason})
	assert.Empty(t, append(w.Cards(r), w.Cards(no)...))

	unused := w.Ended(w.Ask(reviewed("t", yes)), approved)
	w.Command(admin, "pause")
	held := w.Ask(reviewed("t", yes))
	w.Card(held, "would approve")
	w.Command(admin, "resume")
	w.Card(held, "Approved by the automatic reviewer")
	w.SetPolicy("rules: [{}]")
	assert.Equal(t, "410 revoked", w.Consume(unused))
}

func TestWhateverElseAReviewerDoesLeavesItToPeople(t *testing.T) {
	w := start(t, options{Policy: "rules: [{" + reviewer(t, "may_approve: true, timeout: 1m") + "}, {tool: stricter}]"})
	hung := w.Ask(reviewed("t", "hang"))
	for say, shown := range map[string]string{
		`{"decision": "human", "reason": "<!channel> unsure"}`: "leaves it to people: <!channel> unsure", "fail": "the reviewer failed",
		"": "answer is not", "approve": "answer is not", `{"decision": "APPROVE"}`: "answer is not", `{"decision": true}`: "answer is not",
		`{"decision": "deny", "decision": "approve"}`: "answer is not",
	} {
		r := w.Ask(reviewed("t", say))
		assert.NotContains(t, w.Card(r, shown).Markup(), "<!channel>")
		assert.Equal(t, "human", w.Waiting(r, 0).LatestReview.Decision)
	}
	people, foreign := reviewed("t", yes), reviewed("t", yes)
	people.MinApprovals, foreign.WarrantID = 1, "tnu_wrt_1"
	for _, ask := range []client.Ask{reviewed("stricter", yes), people, foreign} {
		w.Card(w.Ask(ask), "Approval needed", "would approve: looks routine")
	}

	assert.NotContains(t, w.Command(alice, "show "+hung.ID, "In review").Buttons(), "Approve once")
	w.Clock.Advance(61 * time.Second)
	w.Card(hung, "did not answer in time")
	w.Approve(hung, alice)
	w.Ended(hung, approved)
}

func TestNoOverrideAnswersForAReviewerThatFailed(t *testing.T) {
	review := reviewer(t, "timeout: 10m") // which must outlive the replica that waits for it
	w := start(t, options{Policy: "rules: []"})
	const unsure = `{"decision": "human"}`
	for _, say := range []string{"hang", "fail", "nonsense", unsure} {
		w.Always(w.Ask(reviewed("t", say)), alice, nil)
	}
	w.SetPolicy("rules: [{" + review + "}]")
	assert.Equal(t, "override", w.Ended(w.Ask(reviewed("t", unsure)), approved).Resolution.Mode)

	hurried := reviewed("t", "hang")
	hurried.TimeoutSeconds = 120
	asked := []*client.Request{w.Ask(hurried), w.Ask(reviewed("t", "fail")), w.Ask(reviewed("t", "nonsense"))}
	w.Clock.Advance(61 * time.Second)
	for _, r := range asked {
		w.Card(r, "Approval needed")
		w.Waiting(r, 0)
	}
}

func TestADenyWaitsForNoOtherReviewerAndCountsWhenLate(t *testing.T) {
	asked, answer := make(chan bool, 1), make(chan struct{})
	denying, _ := endpoint(t, func(w http.ResponseWriter, r *http.Request, _ string) bool {
		asked <- true
		select {
		case <-answer:
			_, _ = io.WriteString(w, `{"decision": "deny", "reason": "too risky"}`)
		case <-r.Context().Done():
		}
		return false
	})
	w := start(t, options{Policy: fmt.Sprintf("rules: [{%s}, {review: {url: %q, secret_env: TEST_HOOK_SECRET, timeout: 10m}}]", reviewer(t, "timeout: 10m"), denying)})
	for _, late := range []bool{false, true} {
		hurried := reviewed("t", "hang")
		hurried.TimeoutSeconds = 120
		r := w.Ask(hurried)
		if receive(t, asked); late {
			w.Clock.Advance(61 * time.Second)
			w.Card(r, "did not answer in time")
		}
		answer <- struct{}{}
		assert.Equal(t, "too risky", w.Ended(r, denied).Resolution.Reason)
	}
}

func TestRemindersAndEscalationReachThoseWhoCanStillVote(t *testing.T) {
	w := start(t, options{Policy: "rules: [{threshold: 2, remind_after: 2m, escalate: {after: 5m, approvers: managers}}]"})
	w.Command(admin, "approvers add @dave managers")
	r := w.Ask(client.Ask{Tool: "deploy", Args: bundle.Args{"note": "only on the card"}, RequestedBy: carol})
	w.Approve(r, alice, dave)
	w.Told(dave, "not an approver")
	w.Card(r, "1 of 2") // a redraw, so the server knows where the card is

	w.Clock.Advance(2 * time.Minute)
	assert.NotContains(t, w.Told(bob, "Still waiting", "1 of 2", "Open the card").Shown, "only on the card")
	assert.Equal(t, w.Card(r).TS, w.Told("", "Still waiting").ThreadTS)
	w.Clock.Advance(3 * time.Minute)
	w.Told(dave, "Escalated", "waiting for default or managers")
	assert.Equal(t, 2, w.Waiting(r, 1).Quorums[0].Need)
	w.Approve(r, dave)
	w.Told(carol, "asked to run deploy", "Approved by @alice, @dave")

	direct := map[string]int{}
	for _, m := range w.Slack.State().Messages {
		if m.Channel[0] == 'D' {
			direct[m.To]++
		}
	}
	assert.Equal(t, map[string]int{bob: 1, carol: 1, dave: 1}, direct)
	w.SetPolicy("rules: [{threshold: 2}]")
	assert.Equal(t, "410 revoked", w.Consume(r))
}

func TestOnlyAPersonOfTheWorkspaceHearsAnOutcome(t *testing.T) {
	w := start(t, options{})
	for _, user := range []string{testkit.Outsider, "U0NOBODY", dave} {
		w.Deny(w.Ask(client.Ask{Tool: "t", RequestedBy: user}), alice, "not today")
	}
	w.Told(dave, "Denied by @alice", "not today")
	_, told := w.Slack.State().Find(testkit.Outsider)
	assert.False(t, told)
}

func TestEscalationCountsFromWhenItsQuorumWasAdded(t *testing.T) {
	const large = "timeout: 1h\nrules: [{when: args.amount > 1000, approvers: finance, escalate: {after: %s, approvers: default}}]"
	w := withFinance(start(t, options{Policy: fmt.Sprintf(large, "5m")}))
	r := w.Ask(pay(500))
	w.Clock.Advance(6 * time.Minute)
	w.Edit(r, alice, answers{"amount": "5000"})
	w.Card(w.Waiting(r, 1, 0), "Edited")
	w.SetPolicy(fmt.Sprintf(large, "20m"))
	w.Approve(r, bob)
	w.Clock.Advance(19 * time.Minute)
	w.Waiting(r, 2, 0)
	w.Clock.Advance(time.Minute)
	w.Ended(r, approved)
}

func TestALaterPolicyGivesNoReviewOrOverrideMoreWeight(t *testing.T) {
	w := start(t, options{Policy: "rules: []"})
	w.Always(w.Ask(reviewed("covered", yes)), alice, nil)
	stocked := w.Ended(w.Ask(reviewed("covered", yes)), approved)
	w.Command(admin, "pause")
	covered := w.Ask(reviewed("covered", yes))
	review := reviewer(t, "may_approve: false")
	w.SetPolicy("rules: [{" + review + "}]")
	w.Command(admin, "resume")
	w.Waiting(covered, 0, 0)
	assert.Equal(t, "410 revoked", w.Consume(stocked))

	advised := reviewed("t", `{"decision": "approve", "reason": "I read `+testkit.Secret+`"}`)
	advised.Args["password"] = testkit.Secret
	r := w.Ask(advised)
	w.Card(r, "would approve: I read ‹masked›")
	w.SetPolicy("rules: [{" + strings.Replace(review, "false", "true", 1) + "}]")
	w.Waiting(r, 0)
}
