package main

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// succeeds runs a command with the server's settings, and returns what it printed.
func succeeds(t *testing.T, w *testkit.World, line string) string {
	t.Helper()
	got := run(t, w.Settings(), strings.Fields(line)...)
	require.Zero(t, got.code, got.stderr)
	return got.stdout + got.stderr
}

func TestTheAdminVerbsWorkWithNoSlackAndNoServer(t *testing.T) {
	w := newWorld(t, "rules: [{}]")
	granted := w.Ask(client.Ask{Tool: "read"})
	w.Always(granted, alice, nil)
	id := w.Ended(granted, "approved").Resolution.PolicyOverrideID
	open := w.Ask(client.Ask{Tool: "log\x1bin", Args: bundle.Args{"token": testkit.Secret, "n": 1}})
	w.Card(open) // one that ends before it is posted gets none
	succeeds(t, w, "pause")
	covered := w.Ask(client.Ask{Tool: "read"})
	w.StopAll()
	w.Slack.Disturb("auth.test", func() slacksim.Fault { return slacksim.Fault{Status: 503} })

	assert.Contains(t, begin(t, command(t, w.Settings(), "pending"))().stderr, "Sayso is paused")
	succeeds(t, w, "resume")
	assert.Regexp(t, `"log\\u001Bin" +awaiting_human .*0 of 1 from default\n`+covered.ID, succeeds(t, w, "pending"), "only a server, with its policy, approves")
	assert.Contains(t, succeeds(t, w, "show "+open.ID), "  n: 1\n  token: ‹masked›\n")
	assert.Contains(t, succeeds(t, w, "overrides list"), id)
	succeeds(t, w, "overrides revoke "+id)
	succeeds(t, w, "cancel "+open.ID)
	assert.Contains(t, run(t, w.Settings(), "cancel", granted.ID).stderr, "already approved")

	w.Restart()
	w.Card(open, "Cancelled")
	w.Waiting(covered, 0)
}

func TestTheMasterKeyChangesWhileTheServerRuns(t *testing.T) {
	w := newWorld(t, "")
	before, key := w.Ask(client.Ask{Tool: "t"}), w.ServiceKey()
	w.Approve(before, alice)
	old, fresh := w.MasterKey, keystore.GenerateMasterKey()
	w.MasterKey = fresh + "," + old
	succeeds(t, w, "keys rewrap")
	assert.Empty(t, w.Consume(before))

	assert.Contains(t, run(t, append(w.Settings(), "SAYSO_MASTER_KEY="+old), "keys", "list").stderr, "does not open")
	w.MasterKey = fresh
	w.Restart()
	assert.Contains(t, succeeds(t, w, "keys list"), fmt.Sprintf("%x", key))
	_, err := bundle.Verifier{ServiceKey: key}.Verify(w.Ended(before, "approved").Bundle, bundle.Call{Tool: "t"})
	require.NoError(t, err)

	exported := succeeds(t, w, "audit export --since 2020-01-01")
	assert.Contains(t, exported, "keys_rewrapped")
	for form, saved := range savedForms(t, exported) {
		assert.Contains(t, run(t, w.AgentSettings(), "audit", "verify", write(t, "export", saved)).stdout, "verified: ", form)
	}
	assert.Contains(t, run(t, w.AgentSettings(), "audit", "verify", write(t, "export", exported[1:])).stderr, "not verified: line 1")
}

// The steps are those of docs/operations.md.
func TestABackupRestores(t *testing.T) {
	t.Parallel()
	original := testkit.StartRedis(t, t.TempDir(), "--appendonly", "yes", "--repl-diskless-sync-delay", "0")
	w := testkit.New(t, testkit.Options{Redis: original.URL})
	r := w.Ask(client.Ask{Tool: "t", MinApprovals: 2})
	w.Approve(r, alice)
	redis := func(args ...string) {
		output, err := exec.CommandContext(t.Context(), "redis-cli", args...).CombinedOutput()
		require.NoError(t, err, string(output))
	}
	folder := t.TempDir()
	redis("-u", original.URL, "--rdb", filepath.Join(folder, "dump.rdb"))
	w.StopAll()
	original.Kill()

	restored := testkit.StartRedis(t, folder, "--appendonly", "no")
	redis("-u", restored.URL, "config", "set", "appendonly", "yes")
	w.Redis, w.Link = restored.URL, testkit.NewLink(t, restored.URL)
	succeeds(t, w, "pause")
	w.Restart()
	succeeds(t, w, "resume")
	w.Approve(r, bob)
	assert.Empty(t, w.Consume(w.Ended(r, "approved")))
	assert.Contains(t, succeeds(t, w, "audit export"), "approver_added")
}

func TestTheDoctorSaysWhatToDo(t *testing.T) {
	t.Parallel()
	healthy := testkit.New(t, testkit.Options{Redis: testkit.StartRedis(t, t.TempDir(), "--appendonly", "yes").URL})
	assert.NotContains(t, succeeds(t, healthy, "doctor"), "FAILED")
	healthy.Slack.RefuseSockets()
	healthy.Eventually("the doctor to notice", func() bool {
		return strings.Contains(run(t, healthy.Settings(), "doctor").stdout, "FAILED Slack socket: clicks cannot arrive: a server is running with no socket")
	})

	w := testkit.Empty(t, testkit.Options{Redis: testkit.StartRedis(t, t.TempDir(), "--maxmemory-policy", "allkeys-lru").URL})
	w.Slack.Grant("chat:write")
	w.Slack.SetChannel(slacksim.Channel{ID: "C0PUBLIC"})
	w.Slack.SetChannel(slacksim.Channel{ID: "C0OLD", Member: true, Archived: true})
	policy := write(t, "policy.yaml", "rules: [{name: big, approvers: finance, threshold: 2, channel: C0PUBLIC, origin_channels: [C0OLD, C0HIDDEN]}]")
	got := run(t, append(w.Settings(), "SAYSO_POLICY="+policy, "SAYSO_SLACK_APP_TOKEN=xapp-wrong"), "doctor")
	assert.Equal(t, 1, got.code)
	for _, line := range []string{
		"Redis persistence: .*appendonly yes", "Redis eviction: .*noeviction", "Slack scopes: the token lacks commands", "Slack socket: .*invalid_auth",
		"channel C0PUBLIC: .*/invite @sayso", "channel C0OLD: it is archived", "channel C0HIDDEN: the bot cannot see it", "quorum of rule big: .*approvers add @someone finance",
	} {
		assert.Regexp(t, "FAILED "+line, got.stdout)
	}
	assert.Contains(t, run(t, append(w.Settings(), "SAYSO_MASTER_KEY="+keystore.GenerateMasterKey()), "doctor").stdout, "FAILED Redis and the master key")
	assert.Contains(t, run(t, append(w.Settings(), "SAYSO_SLACK_BOT_TOKEN=xoxb-wrong"), "doctor").stdout, "FAILED Slack bot token")
	assert.Contains(t, run(t, nil, "doctor").stdout, "SAYSO_REDIS_URL: missing")
}
