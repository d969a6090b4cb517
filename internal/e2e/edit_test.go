package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/internal/testkit/gen"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func TestAnEditVoidsEarlierVotesAndLeadsTheAgentToTheNewArguments(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		ask := transfer(2)
		ask.ApprovalKey = "k"
		r := w.Ask(ask)
		w.Approve(r, alice)
		old := w.Card(r, "1 of 2")
		stale := w.Open(carol, old, "Edit args")
		w.Submit(w.Open(bob, old, "Edit args"), answers{"to": "initech", "Add arguments": `{"note": null}`})
		w.Card(r, "Edited by @bob", `− to: "acme"`, `+ to: "initech"`, "+ note: null", "1 of 2: @bob")

		w.Click(alice, old, "Approve once")
		w.Told(alice, "have changed since you saw them")
		w.Submit(stale, answers{"amount": "1"})
		w.Dialog(carol, "have changed since you saw them")
		w.Approve(r, alice)

		edited := w.Ask(ask)
		want := testkit.Args(t, `{"amount": 500, "to": "initech", "note": null}`)
		assert.Equal(t, []any{r.ID, 2, want, ask.Args}, []any{edited.ID, edited.Revision, edited.Args, edited.OriginalArgs})
		assert.Equal(t, []string{"note", "to"}, edited.Resolution.PatchedFields)
		_, err := bundle.Verifier{Approvers: keysOf(w, alice, bob), Threshold: 2}.Verify(edited.Bundle, bundle.Call{Tool: r.Tool, Args: want})
		require.NoError(t, err)
		assert.Equal(t, "409 call_mismatch", w.Consume(r))
		assert.Empty(t, w.Consume(edited))
	})
}

func TestAnEditCannotDodgeThePolicy(t *testing.T) {
	w := withFinance(start(t, options{Policy: payments + "  - {when: args.to == 'abroad', approvers: finance, channel: C0OTHER}"}))
	r := w.Ask(pay(500))
	mistakes, err := w.Slack.Submit(w.Open(alice, w.Card(r), "Edit args"), answers{"amount": "200000"})
	require.NoError(t, err)
	assert.Contains(t, mistakes["amount"], "policy denies the call with these arguments (rule limit: Too much)")
	assert.Equal(t, 1, w.Waiting(r, 0).Revision)

	w.Edit(r, alice, answers{"amount": "20000"})
	w.Waiting(r, 1, 0)
	w.Card(r, "Edited")
	w.Edit(r, bob, answers{"amount": "5"}) // no quorum is dropped
	w.Waiting(r, 1, 0)

	moved := w.Ask(pay(500))
	w.Edit(moved, alice, answers{"to": "abroad"})
	assert.Equal(t, testkit.OtherChannel, w.Told("", "has come to need people here", moved.ID).Channel)

	forbidden := pay(500)
	forbidden.AllowEdit = new(false)
	assert.NotContains(t, w.Card(w.Ask(forbidden)).Buttons(), "Edit args")
}

func TestWhatIsTypedKeepsItsTypeOrComesBackAsAMistake(t *testing.T) {
	w := start(t, options{})
	const original = `{"n": 5, "f": 1.5, "s": "a", "e": "gone", "on": true, "o": {"k": "v"}}`
	r := w.Ask(client.Ask{Tool: "t", Args: testkit.Args(t, original)})
	form := w.Open(alice, w.Card(r), "Edit args")
	for _, c := range [][3]string{
		{"n", "5.5", "must stay a whole number"}, {"n", "20.000", "must stay a whole number"}, {"s", "a —force", "long dash"}, {"n", "1,000", "must be a whole number"}, {"n", `"5"`, "must stay a whole number"},
		{"on", "yes", "true or false"}, {"o", "{“k”: “w”}", "curly quotes"}, {"s", "say “hi”", "curly quotes"}, {"s", "a\u200bb", "invisible"},
		{"o", `{"k": 1, "k": 2}`, "duplicate key"}, {"Add arguments", "[1]", "JSON object"}, {"Add arguments", `{"n": 1}`, "already an argument"},
	} {
		mistakes, err := w.Slack.Submit(form, answers{c[0]: c[1]})
		require.NoError(t, err)
		assert.Contains(t, mistakes[c[0]], c[2])
	}
	w.Waiting(r, 0)
	w.Submit(form, answers{"n": " 500 ", "f": "2", "s": "007", "e": "", "Add arguments": "{" + strings.Repeat(" ", 30) + "}", "on": "false", "o": `{"k": [1.0]}`})
	assert.Equal(t, testkit.Args(t, `{"n": 500, "f": 2.0, "s": "007", "e": "", "on": false, "o": {"k": [1.0]}}`), w.Ended(r, approved).Args)
}

// openForm goes through the full view, if the card leads there.
func openForm(w *world, r *client.Request, user, button, showing string) {
	for view := w.Open(user, w.Card(r), button); !view.Shows(showing); view = w.Turn(view, button) {
	}
}

func TestACutOrMaskedCallIsReadInFullBeforeItIsEdited(t *testing.T) {
	w := start(t, options{})
	args := bundle.Args{"script": strings.Repeat("x", 30_000) + "; rm x", "token": testkit.Secret}
	for i := range 120 {
		args[fmt.Sprint("z", i)] = int64(i)
	}
	r := w.Ask(client.Ask{Tool: "t", Args: args})
	first := w.Open(alice, w.Card(r), "Edit args")
	assert.Equal(t, []string{"Next page"}, first.Buttons())
	last := w.Turn(first, "Edit args")
	assert.Contains(t, last.Shown, "; rm x")
	form := w.Turn(last, "Edit args")
	assert.Contains(t, form.Shown, "These stay as they are: script, z")
	w.Submit(form, answers{"token": "another-" + testkit.Secret})

	args["token"] = "another-" + testkit.Secret
	assert.Equal(t, args, w.Ended(r, approved).Args)
	assert.NotContains(t, w.Card(r, "Edited").Shown, testkit.Secret)
	assert.Empty(t, w.Slack.State().Dialogs)
}

func TestAnUntouchedFormKeepsTheHash(t *testing.T) {
	w := start(t, options{})
	rapid.Check(t, func(t *rapid.T) {
		r := w.Ask(client.Ask{Tool: "t", Args: gen.Object(3).Draw(t, "args")})
		openForm(w, r, alice, "Edit args", "Add arguments")
		w.Submit(w.Dialog(alice), nil)
		after := w.Ended(r, approved)
		require.Equal(t, []any{r.RequestHash, 1}, []any{after.RequestHash, after.Revision})
	})
}
