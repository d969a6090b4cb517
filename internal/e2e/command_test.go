package e2e

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"sayso.example/sayso/internal/testkit"
)

func TestAdminsManageTheRosterAndEachChangeIsAnnounced(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		for _, step := range []struct{ typed, announced, list, listed string }{
			{"approvers add @dave, @alice finance", "added @dave to approvers finance", "approvers list", "@alice: default, finance"},
			{"Approvers\u00a0remove  @alice default", "removed @alice from approvers default", "approvers", "@alice: finance"},
			{"admins add @dave", "made @dave an admin", "admins list", "@dave"},
			{"agents add `deploy.bot` @bob", "added agent deploy.bot, owned by @bob", "agents list", "deploy.bot, owned by @bob"},
		} {
			w.Command(admin, step.typed)
			w.Told("", "@admin "+step.announced)
			w.Command(carol, step.list, step.listed)
		}
		w.Command(admin, "approvers remove @dave")
		assert.NotContains(t, w.Command(admin, "approvers list").Shown, "@dave")
		for _, m := range w.Slack.State().Messages {
			if m.To == "" {
				w.CheckForSecrets(encode(t, m))
			}
		}
	})
}

func TestMistakenCommandsExplainThemselvesAndChangeNothing(t *testing.T) {
	w := start(t, options{})
	before := len(entries(w))
	for typed, want := range map[string]string{
		"approvers add @dave @robot":    "@robot is a bot",
		"approvers add @dave @outsider": "another organisation",
		"approvers add U0NOBODY":        "not a user of this workspace",
		"approvers add @nobody":         "pick them from the list",
		"approvers add":                 "use /sayso approvers add @user… [group]",
		"approvers add @dave Finance":   "such as finance",
		"approvers remove @alice @dave": "@dave is not an approver",
		"approvers remove @alice ops":   `not in group "ops"`,
		"aprovers list":                 "did you mean /sayso approvers list?",
		"admins remove @admin":          "last admin",
		"admins add @robot":             "is a bot",
		"agents add assistant":          "already exists",
		"agents add <!channel>":         "lower-case letters",
		"agents rotate nobody":          "no agent",
		"cancel req_1":                  "no request",
		"frobnicate":                    "/sayso help",
	} {
		assert.NotContains(t, w.Command(admin, typed, want).Text, "<!channel>")
	}
	for _, typed := range []string{"approvers add @dave", "approvers remove @bob", "admins add @alice", "admins remove @admin", "agents add x", "agents rotate assistant", "agents remove assistant", "cancel req_1"} {
		w.Command(alice, typed, "Only a Sayso admin")
	}
	w.Command(testkit.Outsider, "approvers list", "another Slack workspace")
	w.Command(dave, "", "For admins", "/sayso approvers add")
	assert.Len(t, entries(w), before)
}

func TestPendingAndShowRevealARequestOnlyToThoseConcerned(t *testing.T) {
	w := start(t, options{})
	w.Command(admin, "approvers add @dave finance")
	r := w.Ask(transfer(2))
	w.Approve(r, alice)
	w.Card(r, "1 of 2")
	w.Command(dave, "pending", "No request")
	w.Command(dave, "show "+r.ID, "no request")
	w.Command(admin, "pending", "1 waiting", "transfer", "1 of 2", "Open the card", r.ID)
	assert.Equal(t, []string{"View the full call"}, w.Command(admin, "show "+r.ID, "amount: 500").Buttons())

	w.Click(bob, w.Command(bob, "show `"+r.ID+"`"), "Approve once")
	w.Told(bob, "Your approval is counted")
	w.Ended(r, approved)
	w.Command(admin, "cancel "+r.ID, "already approved")
	w.Command(bob, "pending", "No request")
}

func TestALongQueueStillFitsInAnAnswer(t *testing.T) {
	w := start(t, options{})
	for range 30 {
		w.Ask(hugeAsks()["all markup"])
	}
	w.Command(alice, "pending", "30 waiting", "more.")
}

func TestAnAdminCancels(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(transfer(0))
	w.Card(r)
	w.Command(admin, "cancel "+r.ID, "is cancelled")
	assert.Equal(t, []string{admin}, w.Ended(r, cancelled).Resolution.ResolvedBy)
	w.Card(r, "Cancelled by @admin")
}

func TestARestartDoesNotBringBackARemovedAdmin(t *testing.T) {
	w := start(t, options{})
	w.Command(admin, "admins add @alice")
	w.Command(alice, "admins remove @admin", "no longer")
	w.Restart()
	w.Command(admin, "agents add x", "Only a Sayso admin")
}
