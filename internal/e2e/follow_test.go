package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
)

func groupsOf(w *world) map[string][]string {
	keys, err := w.Agent.Keys(w.T.Context())
	require.NoError(w.T, err)
	groups := map[string][]string{}
	for _, approver := range keys.Approvers {
		groups[approver.User] = approver.Groups
	}
	return groups
}

func TestAGroupFollowsASlackUserGroup(t *testing.T) {
	w := start(t, options{})
	both, only := []string{"default", "finance"}, []string{"default"}
	w.Slack.SetUserGroup("money", alice, dave, testkit.Robot, testkit.Outsider)
	w.Command(admin, "approvers add @bob finance")
	w.Command(admin, "approvers add @money finance", "Whoever can edit that user group")
	w.Command(admin, "admins add @money", "not the arguments")
	w.Command(admin, "approvers add S0NOSUCH", "no such user group")
	w.Command(dave, "approvers list", "finance follows")
	assert.Equal(t, map[string][]string{alice: both, bob: both, carol: only, dave: {"finance"}}, groupsOf(w))

	require.NoError(t, w.Slack.SetUserGroup("money", alice, bob, carol)())
	assert.Equal(t, map[string][]string{alice: both, bob: both, carol: both}, groupsOf(w))

	w.Command(admin, "approvers remove @carol finance")
	require.NoError(t, w.Slack.SetUserGroup("money", alice, carol)())
	assert.Equal(t, map[string][]string{alice: both, bob: both, carol: only}, groupsOf(w), "what an admin did by name stands")

	w.Slack.Fail("usergroups.users.list", slacksim.Fault{Status: 503})
	go w.Slack.SetUserGroup("money", carol)() //nolint:errcheck // it is left unacknowledged
	w.Told("", "removed @alice from approvers finance")

	require.NoError(t, w.Slack.SetUserGroup("money", dave)())
	w.Command(admin, "approvers remove @money")
	assert.Equal(t, map[string][]string{alice: only, bob: both, carol: only}, groupsOf(w))
}

func TestThePeriodicCheckCatchesMissedEvents(t *testing.T) {
	w := start(t, options{})
	w.Slack.SetUserGroup("money", dave)
	w.Command(admin, "approvers add @money finance")
	w.Slack.SetUserGroup("money", alice)
	w.Slack.SetUser(slacksim.User{ID: bob, Name: "bob", Deleted: true})
	w.Clock.Advance(5 * time.Minute)
	w.Told("", "removed @bob", "deactivated in Slack")
	assert.Equal(t, map[string][]string{alice: {"default", "finance"}, carol: {"default"}}, groupsOf(w))

	w.StopAll()
	w.Slack.SetUser(slacksim.User{ID: carol, Name: "carol", Deleted: true})
	w.Restart()
	w.Told("", "removed @carol")
}

func TestASlowReadingOfSlackBringsNobodyBack(t *testing.T) {
	w := start(t, options{})
	w.Slack.SetUserGroup("money", alice)
	w.Command(admin, "approvers add @money finance")
	before, slow := calls(w, "users.info"), make(chan struct{})
	w.Slack.Fail("users.info", slacksim.Fault{Applied: true, Until: slow})
	joined, handled := w.Slack.SetUserGroup("money", alice, dave), make(chan error)
	go func() { handled <- joined() }()
	awaitCalls(w, "users.info", before+1)
	require.NoError(t, w.Slack.SetUserGroup("money", alice)())
	close(slow)
	require.NoError(t, <-handled)
	assert.NotContains(t, groupsOf(w), dave)
}
