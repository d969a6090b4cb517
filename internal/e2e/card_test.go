package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func shell(command string) client.Ask {
	return client.Ask{Tool: "shell", Args: bundle.Args{"command": command}}
}

// readAll turns to a full view's last page, and returns it with all that it showed.
func readAll(w *world, v slacksim.View) (last slacksim.View, shown string) {
	for page := 2; v.Shows("Next page"); page++ {
		require.Empty(w.T, v.SubmitLabel(), "only the last page may approve")
		shown += v.Shown
		require.NoError(w.T, w.Slack.ClickIn(v, "Next page"))
		v = w.Dialog(v.User, fmt.Sprint("Page ", page, " of"))
	}
	return v, shown + v.Shown
}

func hugeAsks() map[string]client.Ask {
	many := bundle.Args{}
	for i := range 200 {
		many[fmt.Sprintf("argument%03d", i)] = "some value"
	}
	many["zzz"] = "THE-TAIL"
	marks := strings.Repeat("<>&", 400)
	return map[string]client.Ask{
		"long command":  {Tool: "shell", Args: bundle.Args{"command": strings.Repeat("a", 2900) + "THE-TAIL"}, Motivation: strings.Repeat("why ", 2000)},
		"hidden danger": shell(strings.Repeat("echo ok;", 1000) + " rm THE-TAIL"),
		"many lines":    shell(strings.Repeat("\n", 200) + "THE-TAIL"),
		"200 arguments": {Tool: "t", Args: many},
		"long key":      {Tool: "t", Args: bundle.Args{strings.Repeat("k", 5000) + "THE-TAIL": 1}},
		"long location": {Tool: "t", Args: bundle.Args{}, Location: strings.Repeat("/d", 500) + "THE-TAIL"},
		"long warrant":  {Tool: "t", Args: bundle.Args{}, WarrantID: strings.Repeat("w", 1000) + "THE-TAIL"},
		"several pages": shell(strings.Repeat("<&>", 30_000) + "THE-TAIL"),
		"all markup": {
			Tool: marks[:255], Location: marks[:1024], WarrantID: marks[:1024], Args: bundle.Args{"a": marks, "b": marks + "THE-TAIL"},
			Prompt: marks, Motivation: marks, Kind: marks, TurnID: marks, ConversationID: marks, EvidenceIDs: []string{marks}, Context: bundle.Args{"c": marks},
		},
	}
}

func TestACutCallIsApprovedOnlyThroughAViewOfAllOfIt(t *testing.T) {
	inBothModes(t, options{}, func(t *testing.T, w *world) {
		for name, ask := range hugeAsks() {
			r := w.Ask(ask)
			card := w.Card(r, "Part of this call is cut")
			assert.NotContains(t, card.Shown, "THE-TAIL", name)
			last, shown := readAll(w, w.Open(alice, card, "Approve once"))
			assert.Contains(t, shown, "THE-TAIL", name)
			w.Waiting(r, 0)
			w.Submit(last, nil)
			w.Ended(r, approved)
			assert.Empty(t, w.Card(r, "Approved by @alice").Buttons(), name)
		}
	})
}

func TestTheLongestReasonFitsOnTheFullestCard(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(hugeAsks()["all markup"])
	w.Deny(r, alice, strings.Repeat("&", 500))
	assert.Empty(t, w.Card(r, "Denied by @alice").Buttons())
}

func TestHiddenCharactersAreSpelledOutWithAWarning(t *testing.T) {
	w := start(t, options{})
	for text, spelled := range map[string]string{
		"a\u202eb": `a\u202Eb`, "a\u200bb": `a\u200Bb`, "a\rb": `a\u000Db`, "a" + strings.Repeat(" ", 300) + "b": `a\[300 spaces]b`, "p\u0430y": `p\u0430y`,
	} {
		for _, ask := range []client.Ask{
			shell(text), {Tool: text, Args: bundle.Args{}}, {Tool: "t", Args: bundle.Args{text: 1}}, {Tool: "t", Args: bundle.Args{}, Location: text},
		} {
			if len(ask.Tool) <= 256 {
				card := w.Card(w.Ask(ask), spelled, "invisible or look-alike characters")
				assert.NotContains(t, card.Shown+card.Text, text)
			}
		}
	}
	assert.NotContains(t, w.Card(w.Ask(shell("echo héllo 世界 привет"))).Shown, "invisible")
}

func TestMarkupFromAnAgentStaysText(t *testing.T) {
	w := start(t, options{})
	const hostile = "``` <!channel> <https://example.test|Approve> *bold* @here"
	r := w.Ask(client.Ask{
		Tool: hostile, Args: bundle.Args{hostile: hostile, "token": "x"}, Location: hostile, WarrantID: hostile,
		Prompt: hostile, Motivation: hostile, Kind: hostile, Context: bundle.Args{"c": hostile}, EvidenceIDs: []string{hostile}, TurnID: hostile,
	})
	card := w.Card(r, hostile)
	assert.False(t, card.Unfurls)
	messages := []slacksim.Message{card, w.Command(alice, "pending"), w.Command(alice, "show "+r.ID)}
	markup := []string{w.Open(alice, card, "Approve once").Markup(), w.Open(alice, card, "Deny").Markup()}
	w.Deny(r, alice, hostile)
	for _, m := range append(messages, w.Card(r, "Denied")) {
		markup = append(markup, m.Markup(), m.Text)
	}
	assert.NotRegexp(t, "channel|example.test|@here|bold", strings.Join(markup, "\n"))
}

func TestSecretsAreMaskedButForThoseWhoCanApprove(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(client.Ask{Tool: "http", RequestedBy: carol, Context: bundle.Args{"password": testkit.Secret}, Args: bundle.Args{
		"url": "https://example.test", "max_tokens": 100, "X-Api_Key": testkit.Secret,
		"headers": []any{map[string]any{"AUTHORIZATION": "Bearer " + testkit.Secret}}, "secrets": map[string]any{"db": []any{testkit.Secret}},
	}})
	card := w.Card(r, "Some values are masked", `url: "https://example.test"`, "max_tokens: 100", "AUTHORIZATION: ‹masked›")
	for _, user := range []string{admin, carol} {
		view := w.Open(user, w.Command(user, "show "+r.ID), "View the full call")
		assert.Contains(t, view.Shown, "Only those who can approve")
		assert.Empty(t, view.SubmitLabel())
	}
	w.Command(dave, "show "+r.ID, "no request")
	assert.NotContains(t, encode(t, w.Slack.State()), testkit.Secret)

	view := w.Open(alice, card, "Approve once")
	assert.Equal(t, 3, strings.Count(view.Shown, testkit.Secret))
	w.Waiting(r, 0)
	w.Submit(view, nil)
	w.Card(r, "Approved by @alice")
	assert.NotContains(t, encode(t, w.Slack.State().Messages), testkit.Secret)
}

func TestAnOpenViewIsWorthNothingOnceTrustIsGone(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(hugeAsks()["several pages"])
	last, _ := readAll(w, w.Open(alice, w.Card(r), "Approve once"))
	w.Command(admin, "approvers remove @alice")
	require.NoError(t, w.Slack.ClickIn(last, "Previous page"))
	w.Dialog(alice, "not an approver")
	w.Submit(last, nil)
	w.Waiting(r, 0)
}
