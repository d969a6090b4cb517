package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func openHome(w *world, user string, texts ...string) {
	require.NoError(w.T, w.Slack.OpenHome(user))
	w.Home(user, texts...)
}

func clickIn(w *world, v slacksim.View, label string) {
	require.NoError(w.T, w.Slack.ClickIn(v, label))
}

func TestAnApproverClearsTheQueueFromHome(t *testing.T) {
	inBothModes(t, options{Replicas: 2}, func(t *testing.T, w *world) {
		openHome(w, alice, "Nothing is waiting for you")
		first := w.Ask(transfer(0))
		second := w.Ask(client.Ask{Tool: "login", Args: bundle.Args{"password": testkit.Secret}})
		stale := w.Home(alice, first.ID, second.ID, "Open the card")
		w.CheckForSecrets(stale.Shown)

		clickIn(w, stale, "Approve always")
		w.Submit(w.Dialog(alice, "Scope"), nil)
		clickIn(w, w.Home(alice, "Your overrides"), "Approve once")
		w.Waiting(second, 0)
		w.Submit(w.Dialog(alice, testkit.Secret), nil)
		w.Ended(second, approved)

		clickIn(w, stale, "Deny")
		w.Dialog(alice, "already approved")
		clickIn(w, w.Home(alice, "Nothing is waiting for you"), "Revoke")
		w.Waiting(w.Ask(transfer(0)), 0)
	})
}

func TestHomeIsFilteredAndShowsOnlyWhatOneMaySee(t *testing.T) {
	w := withFinance(start(t, options{Policy: "tools: {read: {risk: low}}\nrules: [{tool: pay, approvers: finance}]"}))
	pay, read, refused := w.Ask(client.Ask{Tool: "pay"}), w.Ask(client.Ask{Tool: "read"}), w.Ask(client.Ask{Tool: "drop"})
	other, err := w.AddAgent("other").Submit(t.Context(), client.Ask{Tool: "write"})
	require.NoError(t, err)
	w.Deny(refused, bob, "")
	shows := func(user, choice string, want ...*client.Request) {
		t.Helper()
		if choice == "" {
			openHome(w, user)
		} else {
			clickIn(w, w.Home(user), choice)
		}
		w.Await("Home after "+choice, func(s slacksim.State) bool {
			all := strings.Count(s.Homes[user].Shown, "req_") == len(want)
			for _, r := range want {
				all = all && s.Homes[user].Shows(r.ID)
			}
			return all
		})
	}
	shows(alice, "", read, other)
	shows(alice, "Low risk", read)
	shows(alice, "other")
	shows(alice, "Any risk", other)
	shows(alice, "Any agent", read, other)
	shows(alice, "Denied", refused)
	shows(dave, "", pay)
	shows(admin, "")
	shows(admin, "All open", pay, read, other)
	assert.NotContains(t, w.Home(admin).Buttons(), "Approve once")
	openHome(w, testkit.Robot, "You are not an approver")
}

func TestAFullHomeStaysWithinSlacksLimits(t *testing.T) {
	w := start(t, options{})
	for i := range 12 {
		w.Always(w.Ask(pay(int64(i))), alice, nil)
	}
	for range 30 {
		w.Ask(client.Ask{Tool: "t", Args: bundle.Args{"a": strings.Repeat("<&>\u202e", 50)}, Motivation: strings.Repeat("<", 5000)})
	}
	openHome(w, alice, "more. Answer some", "and 3 more, which")
}
