package e2e

import (
	"fmt"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const tools = `
tools:
  shell: {target: {arg: command, kind: shell}, free: [description]}
  write: {target: {arg: path, kind: path}, free: [content]}
`

func command(line string) client.Ask {
	return client.Ask{Tool: "shell", Args: bundle.Args{"command": line, "description": "first"}, Location: "/srv/a"}
}

func write(path string) client.Ask { return client.Ask{Tool: "write", Args: bundle.Args{"path": path}} }

func TestAlwaysCoversItsScopeAndNothingElse(t *testing.T) {
	w := start(t, options{Policy: tools})
	granted := w.Ask(command("echo a"))
	w.Always(granted, alice, answers{"Scope": "Commands that start with echo a"})
	granted = w.Ended(granted, approved)
	w.Card(granted, "Always: Commands that start with echo a")
	w.Always(w.Ask(command("busybox sh -c ls")), alice, nil)
	w.Always(w.Ask(write("output/a")), alice, answers{"Scope": "Paths under output/"})

	later := command("echo a b")
	later.Args["description"] = "second"
	r := w.Ask(later)
	assert.Equal(t, []string{"always", "override", granted.Resolution.PolicyOverrideID}, []string{granted.Resolution.Mode, r.Resolution.Mode, r.Resolution.PolicyOverrideID})
	votes, err := bundle.Verifier{Approvers: keysOf(w, alice), Threshold: 1, Modes: []string{"override"}}.Verify(r.Bundle, callOf(later))
	require.NoError(t, err)
	assert.Equal(t, r.Resolution.PolicyOverrideID, votes[0].Extensions[bundle.ExtOverrideID])
	assert.Empty(t, w.Consume(r))
	assert.Equal(t, approved, w.Ask(command("busybox sh -c ls")).Status)
	assert.Equal(t, approved, w.Ask(write("output/b/c")).Status)

	elsewhere, more, people, foreign := command("echo a"), command("echo a"), command("echo a"), command("echo a")
	elsewhere.Location, more.Args["as"], people.MinApprovals, foreign.WarrantID = "/srv/b", "root", 1, "tnu_wrt_1"
	for _, ask := range []client.Ask{command("echo a; touch b"), command("busybox sh -c id"), write("output/../x"), more, people, foreign} {
		assert.True(t, w.Ask(ask).Open(), ask)
	}
	w.Card(w.Ask(elsewhere), "Approval needed", "in /srv/b")
	w.Command(admin, "agents remove assistant")
	w.Agent = w.AddAgent("assistant")
	assert.True(t, w.Ask(command("echo a")).Open())
}

func TestTheDialogStartsNarrowAndPreviewsEachScope(t *testing.T) {
	w := start(t, options{Policy: tools})
	for _, line := range []string{"git log -1", "git status", "ls"} {
		w.Ask(command(line))
	}
	ask := command("git log")
	ask.SuggestedOverrides = []client.Suggestion{{Prefix: "git"}, {Prefix: "rm"}}
	r := w.Ask(ask)
	form := w.Open(alice, w.Card(r), "Approve always")
	assert.Contains(t, form.Shown, "These exact arguments\nWould have covered 0 of 3 recent calls\n"+
		"Commands that start with git log\nWould have covered 1 of 3 recent calls\n"+
		"Commands that start with git\nThe agent's suggestion. Would have covered 2 of 3 recent calls\nOnly")
	w.Submit(form, nil)
	assert.True(t, w.Ask(command("git log -2")).Open())
	w.Clock.Advance(7*24*time.Hour - time.Minute)
	assert.Equal(t, approved, w.Ask(command("git log")).Status)
	w.Clock.Advance(time.Minute)
	assert.True(t, w.Ask(command("git log")).Open())
}

func TestAlwaysReleasesTheCallsThatWaitUnlessTheyNeedMore(t *testing.T) {
	w := start(t, options{Policy: tools + "rules: [{when: args.path == 'output/prod', threshold: 2}]", Replicas: 2})
	first, second, stricter := w.Ask(write("output/a")), w.Ask(write("output/b")), w.Ask(write("output/prod"))
	w.Card(second)
	w.Always(first, alice, answers{"Scope": "Paths under output/"})
	assert.Equal(t, "override", w.Ended(second, approved).Resolution.Mode)
	w.Card(second, "Approved by an override from @alice")
	w.Waiting(stricter, 0)
}

func TestAnOverrideTakesTheFullQuorumChoosingTheSameScope(t *testing.T) {
	w := start(t, options{Policy: tools + "rules: [{threshold: 2}]"})
	r := w.Ask(write("output/a"))
	w.Always(r, alice, answers{"Scope": "Paths under output/"})
	assert.Contains(t, w.Open(bob, w.Card(r), "Approve always").Shown, "@alice chose option 2, for 7 days")
	w.Always(r, bob, nil)
	assert.Equal(t, "once", w.Ended(r, approved).Resolution.Mode)
	w.Card(r, "no override was made")

	r = w.Waiting(w.Ask(write("output/a")), 0)
	w.Always(r, alice, answers{"Duration": "30 days"})
	w.Always(r, bob, answers{"Duration": "30 minutes"})
	assert.Len(t, w.Ask(write("output/a")).Bundle.Approvals, 2)
	w.Clock.Advance(30 * time.Minute)
	w.Waiting(w.Ask(write("output/a")), 0)
	w.Logged("override_expired")
	assert.Equal(t, []string{"policy_override.created", "policy_override.expired"}, eventTypes(w, r))
}

func TestAnOverrideEndsWhenRevokedOrWhenItsGranterLosesTrust(t *testing.T) {
	w := start(t, options{Policy: tools})
	for path, end := range map[string]func(id string){
		"a": func(id string) {
			w.Command(carol, "overrides list", id, "assistant may run write")
			w.Command(dave, "overrides list", "No override")
			w.Command(carol, "overrides revoke "+id, "Only a Sayso admin")
			w.Command(admin, "overrides revoke "+id, "is revoked")
			w.Told("", "@admin revoked override "+id)
		},
		"b": func(id string) { w.Command(alice, "overrides revoke "+id, "is revoked") },
		"c": func(string) { w.Command(admin, "approvers remove @alice"); w.Command(admin, "approvers add @alice") },
	} {
		granted := w.Ask(write(path))
		w.Always(granted, alice, nil)
		unused := w.Ask(write(path))
		end(unused.Resolution.PolicyOverrideID)
		assert.Equal(t, "410 revoked", w.Consume(unused))
		w.Waiting(w.Ask(write(path)), 0)
		assert.Equal(t, []string{"policy_override.created", "policy_override.revoked"}, eventTypes(w, granted))
	}
}

func TestAMaskedPrefixStaysMasked(t *testing.T) {
	w := start(t, options{Policy: tools + "rules: [{redact: path}]"})
	r := w.Ask(write(testkit.Secret + "/a"))
	openForm(w, r, alice, "Approve always", "Scope")
	w.Submit(w.Dialog(alice), answers{"Scope": "Paths under " + testkit.Secret + "/"})
	w.CheckForSecrets(w.Card(r, "Always", "content may differ").Shown + w.Command(admin, "overrides list", "Paths under").Shown)

	w.SetPolicy(tools)
	w.Always(w.Ask(write("shown/a")), alice, answers{"Scope": "Paths under shown/"})
	w.Command(admin, "overrides list", "shown/")
	w.SetPolicy(tools + "rules: [{redact: path}]")
	assert.NotContains(t, w.Command(admin, "overrides list").Shown, "shown/")
}

// Whatever people do, and whenever the limits move, an approval has the
// signatures that its final amount needs.
func TestNoOverrideOrEditGetsPastADenyOrAQuorum(t *testing.T) {
	w := start(t, options{Policy: "rules: []"})
	people := []string{alice, bob, carol}
	keys, round := keysOf(w, people...), 0
	rapid.Check(t, func(t *rapid.T) {
		round++
		amounts := rapid.Int64Range(0, 5)
		var two, never int64
		move := func() {
			two, never = amounts.Draw(t, "two"), amounts.Draw(t, "never")+1
			w.SetPolicy(fmt.Sprintf("tools: {transfer: {free: [amount]}}\nrules: [{}, {when: args.amount > %d, threshold: 2}, {when: args.amount > %d, effect: deny}]", two, never))
		}
		move()
		for range 3 {
			ask := pay(amounts.Draw(t, "amount"))
			ask.Location = strconv.Itoa(round)
			r := w.Ask(ask)
			for _, user := range rapid.Permutation(people).Draw(t, "order") {
				if !r.Open() {
					break
				}
				form := w.Open(user, w.Card(r, r.RequestHash[:12]), rapid.SampledFrom([]string{"Approve always", "Edit args"}).Draw(t, "button"))
				typed := answers{}
				if form.Title() == "Edit args" {
					typed["amount"] = fmt.Sprint(amounts.Draw(t, "edit"))
				}
				if rapid.IntRange(0, 5).Draw(t, "move") == 0 {
					move()
				}
				_, err := w.Slack.Submit(form, typed)
				require.NoError(t, err)
				r, err = w.Agent.Get(t.Context(), r.ID, 0)
				require.NoError(t, err)
			}
			if r.Status != approved {
				_, err := w.Agent.Cancel(t.Context(), r.ID)
				require.NoError(t, err)
				continue
			}
			amount := r.Args["amount"].(int64)
			require.LessOrEqual(t, amount, never)
			_, err := bundle.Verifier{Approvers: keys, Threshold: 1 + slices.Index([]bool{false, true}, amount > two)}.Verify(r.Bundle, callOf(r.Ask))
			require.NoError(t, err)
		}
	})
}

func TestAVoteIsSignedInTheModeThatWasChosen(t *testing.T) {
	w := withFinance(start(t, options{Policy: "rules: [{}, {approvers: finance}]"}))
	r := w.Ask(write("a"))
	w.Approve(r, alice)
	w.Always(r, carol, nil)
	votes, err := bundle.Verifier{Approvers: keysOf(w, alice, carol), Threshold: 2}.Verify(w.Ended(r, approved).Bundle, callOf(r.Ask))
	require.NoError(t, err)
	assert.Equal(t, []string{"once", "", "always"}, []string{votes[0].Extensions["mode"], votes[0].Extensions["override_id"], votes[1].Extensions["mode"]})
}
