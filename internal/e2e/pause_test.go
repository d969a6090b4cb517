package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
)

func TestAPauseStopsEveryApprovalAndConsumeOnEveryReplica(t *testing.T) {
	w := start(t, options{Policy: payments, Replicas: 2})
	w.Always(w.Ask(pay(20)), alice, nil)
	earlier, open := w.Ask(pay(1)), w.Ask(pay(50))
	w.Command(alice, "pause", "Only a Sayso admin")
	w.Command(admin, "pause", "is paused")
	w.Told("", "@admin paused Sayso")

	for replica := range 2 {
		_, err := at(w, replica).Consume(t.Context(), earlier.ID, earlier.Tool, earlier.Args, "")
		assert.Equal(t, "409 paused", testkit.Refusal(err))
	}
	w.Approve(open, bob)
	w.Told(bob, "Sayso is paused")
	brief := pay(2)
	brief.TimeoutSeconds = 10
	allowed, covered, refused, lapsing := w.Waiting(w.Ask(pay(1))), w.Waiting(w.Ask(pay(20)), 0), w.Ask(pay(60)), w.Ask(brief)
	w.Deny(refused, bob, "")
	w.Ended(refused, denied)
	w.Clock.Advance(10 * time.Second)
	assert.Contains(t, w.Ended(lapsing, expired).Resolution.Reason, "paused")

	w.Command(admin, "resume")
	assert.Equal(t, []string{"policy", "override"}, []string{w.Ended(allowed, approved).Resolution.Mode, w.Ended(covered, approved).Resolution.Mode})
	assert.Empty(t, w.Consume(earlier))
	w.Waiting(open, 0)
}

func TestACallThatAPauseHoldsGetsACardIfThePolicyComesToNeedPeople(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	w.Command(admin, "pause")
	r := w.Ask(transfer(0))
	w.SetPolicy("rules: []")
	w.Command(admin, "resume")
	w.Card(w.Waiting(r, 0), "Approval needed")
}

func TestRotatingAKeyVoidsWhatIsOpenAndKeepsWhatWasSigned(t *testing.T) {
	w := start(t, options{})
	old, signed, open := keysOf(w, alice), w.Ask(pay(1)), w.Ask(transfer(2))
	w.Always(signed, alice, nil)
	w.Approve(open, alice)
	w.Command(dave, "keys rotate", "Only an approver has a key")
	w.Command(alice, "keys rotate", "You have a new key")

	assert.NotEqual(t, old, keysOf(w, alice))
	w.Waiting(open, 0, 0)
	w.Waiting(w.Ask(pay(1)), 0)
	_, err := bundle.Verifier{Approvers: old, Threshold: 1}.Verify(w.Ended(signed, approved).Bundle, callOf(pay(1)))
	require.NoError(t, err)
	assert.Regexp(t, "@alice [0-9a-f]{64}, retired", w.Command(dave, "keys").Shown)
	w.Approve(open, alice, bob)
	assert.Empty(t, w.Consume(w.Ended(open, approved)))
}
