package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

const alice, bob = testkit.Alice, testkit.Bob

type answers = map[string]string

func newWorld(t *testing.T, policy string) *testkit.World {
	t.Parallel()
	return testkit.New(t, testkit.Options{Policy: policy})
}

func TestAskExitsWithTheOutcome(t *testing.T) {
	w := newWorld(t, "")
	for code, end := range map[int]func(*client.Request, *exec.Cmd){
		0: func(r *client.Request, _ *exec.Cmd) { w.Edit(r, alice, answers{"n": "2"}) },
		3: func(r *client.Request, _ *exec.Cmd) { w.Deny(r, alice, "\x1b[2Jno") },
		5: func(_ *client.Request, ask *exec.Cmd) { require.NoError(t, ask.Process.Signal(syscall.SIGHUP)) },
	} {
		ask := command(t, w.AgentSettings(), "ask", "t", `{"n": 1.0}`)
		wait := begin(t, ask)
		r := w.Asked()
		end(r, ask)
		got := wait()
		assert.Equal(t, code, got.code, got.stderr)
		assert.NotContains(t, got.stderr, "\x1b")
		assert.Contains(t, got.stdout, map[int]string{0: `"args":{"n":2.0}`, 3: `"status":"denied"`}[code])
		w.Ended(r, map[int]string{0: "approved", 3: "denied", 5: "cancelled"}[code])
	}
	assert.Equal(t, 4, run(t, w.AgentSettings(), "ask", "t", "--timeout", "1s").code)
	unset := run(t, nil, "ask", "t")
	assert.Equal(t, []int{1, 3}, []int{unset.code, strings.Count(unset.stderr, "set SAYSO_")})
}

func TestVerifyChecksABundleHoweverItWasSaved(t *testing.T) {
	w := newWorld(t, "")
	wait := begin(t, command(t, w.AgentSettings(), "ask", "pay", `{"to": "zoë"}`, "--min-approvals", "2", "--location", "prod"))
	w.Approve(w.Asked(), alice, bob)
	reply := wait().stdout
	var parts struct{ Bundle json.RawMessage }
	require.NoError(t, json.Unmarshal([]byte(reply), &parts))
	keys, err := w.Agent.Keys(t.Context())
	require.NoError(t, err)
	people := "--key=" + keys.Approvers[0].PublicKey + "," + keys.Approvers[1].PublicKey + "," + keys.Approvers[2].PublicKey
	file := write(t, "reply.json", reply)
	w.StopAll()

	args := savedForms(t, "{\"to\":\n\"zoë\"}\n")
	for form, saved := range savedForms(t, string(parts.Bundle)+"\n") {
		got := run(t, w.AgentSettings(), "verify", write(t, "bundle", saved), "pay", "@"+write(t, "args", args[form]))
		assert.Regexp(t, `(?s)^verified.*signed by sayso .*alice@sample.example.*not a key that you pinned`, got.stdout, form+got.stderr)
	}
	for flags, want := range map[string]string{
		people + " --threshold=2": "signed by bob@sample.example", people: "required 3, received 2", people + " --threshold=0": "the threshold is 0",
		"--location=test": "another location", "--mode=policy": "mode not accepted", "--at=2100-01-01": "approval expired", "--request-id=x": "another request",
	} {
		got := run(t, w.AgentSettings(), append([]string{"verify", file, "pay", `{"to": "zoë"}`}, strings.Fields(flags)...)...)
		assert.Contains(t, got.stdout+got.stderr, want)
		assert.Equal(t, strings.HasPrefix(want, "signed"), got.code == 0)
	}
	assert.Contains(t, run(t, w.AgentSettings(), "verify", file, "pay", `{"to": "zoe"}`).stderr, "request hash mismatch")
	assert.Contains(t, run(t, nil, "verify", file, "pay").stderr, "say whom to trust")
}

func TestExecBecomesTheApprovedCommand(t *testing.T) {
	w := newWorld(t, "")
	directory, err := filepath.EvalSymlinks(t.TempDir())
	require.NoError(t, err)
	start := func(words ...string) (func() outcome, *client.Request) {
		cmd := command(t, w.AgentSettings(), append([]string{"exec", "--"}, words...)...)
		cmd.Dir, cmd.Stdin = directory, strings.NewReader("in")
		return begin(t, cmd), w.Asked()
	}
	wait, r := start("sh", "-c", `cat; echo "$SAYSO_TOKEN"; exit 7`)
	assert.Equal(t, []any{"exec", directory, `sh -c 'cat; echo "$SAYSO_TOKEN"; exit 7'`}, []any{r.Tool, r.Location, r.Args["command"]})
	w.Approve(r, alice)
	assert.Equal(t, outcome{7, "in\n", ""}, wait())

	wait, r = start("echo", "a")
	w.Edit(r, alice, answers{"command": `echo 'b; c' "d  e"`})
	assert.Equal(t, "b; c d  e\n", wait().stdout)
	wait, r = start("echo", "a")
	w.Edit(r, alice, answers{"command": "echo a; touch b"})
	got := wait()
	assert.Equal(t, []any{1, ""}, []any{got.code, got.stdout})
	assert.Contains(t, got.stderr, "must stay one plain command")

	sleeper := spawn(t, w.AgentSettings(), "exec", "sh", "-c", "echo running; exec sleep 60")
	w.Approve(w.Asked(), alice)
	sleeper.logged(t, "running")
	require.NoError(t, sleeper.Process.Signal(syscall.SIGTERM))
	require.EqualError(t, sleeper.Wait(), "signal: terminated")
}

func TestOneYesRunsOneOfTwoEqualCommands(t *testing.T) {
	w := newWorld(t, "")
	first := begin(t, command(t, w.AgentSettings(), "exec", "echo", "ran"))
	a := w.Asked()
	second := begin(t, command(t, w.AgentSettings(), "exec", "echo", "ran"))
	b := w.Asked()
	w.Approve(a, alice)
	assert.Equal(t, "ran\n", first().stdout)
	w.Deny(b, alice, "once is enough")
	assert.Equal(t, outcome{3, "", "sayso: denied: once is enough\n"}, second())
}

func startHook(t *testing.T, env []string, input string, flags ...string) func() string {
	cmd := command(t, env, append([]string{"hook"}, flags...)...)
	cmd.Stdin = strings.NewReader(input)
	wait := begin(t, cmd)
	return func() string {
		got := wait()
		require.Zero(t, got.code, got.stderr)
		return got.stdout
	}
}

func hookEvent(name, tool string) string {
	return `{"hook_event_name": "` + name + `", "session_id": "s1", "cwd": "/srv", "tool_name": "` + tool + `", "tool_input": {"command": "ls", "n": 1.0}, "more": 1}`
}

func TestTheHookAnswersInEachEventsShape(t *testing.T) {
	w := newWorld(t, "rules: [{tool: Read, effect: allow}]")
	assert.Empty(t, startHook(t, w.AgentSettings(), hookEvent("PreToolUse", "Read"))(), "no person approved, so there is no decision")

	output := startHook(t, w.AgentSettings(), hookEvent("PreToolUse", "Bash"))
	r := w.Asked()
	assert.Equal(t, []any{"Bash", "/srv", 1.0}, []any{r.Tool, r.Location, r.Args["n"]})
	w.Edit(r, alice, answers{"command": "ls -l"})
	assert.Regexp(t, `^\{"hookSpecificOutput":\{"additionalContext":"An approver edited.*ls -l.*"hookEventName":"PreToolUse","permissionDecision":"allow".*"updatedInput":\{"command":"ls -l","n":1.0\}`, output())

	output = startHook(t, w.AgentSettings(), hookEvent("PermissionRequest", "Bash"))
	w.Approve(w.Asked(), alice)
	assert.JSONEq(t, `{"hookSpecificOutput": {"hookEventName": "PermissionRequest", "decision": {"behavior": "allow"}}}`, output())
	output = startHook(t, w.AgentSettings(), hookEvent("PermissionRequest", "Bash"))
	w.Deny(w.Asked(), alice, "no")
	assert.Contains(t, output(), `"decision":{"behavior":"deny","message":"Sayso did not approve this call: denied: no"}`)
}

func TestEveryFailureOfTheHookIsAnExplicitDeny(t *testing.T) {
	w := newWorld(t, "")
	env, event := w.AgentSettings(), hookEvent("PreToolUse", "Bash")
	for want, output := range map[string]func() string{
		"set SAYSO_URL":      startHook(t, nil, event),
		"unknown flag":       startHook(t, env, event, "--timout=1s"),
		"--env-file":         startHook(t, env, event, "--env-file=missing"),
		"invalid JSON":       startHook(t, env, "{"),
		"needs tool_name":    startHook(t, env, hookEvent("PreToolUse", "")),
		"unauthorized":       startHook(t, append(w.AgentSettings(), "SAYSO_TOKEN=x"), event),
		"connection refused": startHook(t, append(w.AgentSettings(), "SAYSO_URL=http://"+testkit.FreeAddress(t)), event, "--timeout=1s"),
	} {
		assert.Regexp(t, `"permissionDecision":"deny".*`+want, output())
	}
	assert.Regexp(t, `"behavior":"deny".*duplicate key`, startHook(t, env, strings.Replace(hookEvent("PermissionRequest", "Bash"), `"n"`, `"command"`, 1))())

	output := startHook(t, env, event, "--timeout=3s")
	r := w.Asked()
	assert.Less(t, r.ExpiresAt.Sub(r.CreatedAt), 3*time.Second)
	assert.Contains(t, output(), `"permissionDecision":"deny"`)
	assert.Empty(t, w.Card(r, "Expired").Buttons())
}

func TestTheDemoAnswersAnAgentUnderDevelopment(t *testing.T) {
	t.Parallel()
	for way, codes := range map[string][]int{"approve": {0, 0, 0}, "deny": {3, 3, 3}, "prompt": {0, 3, 0}} {
		cmd := command(t, nil, "demo", "--answer", way)
		cmd.Stdin = strings.NewReader("what\ny\nn too much\nyes\n")
		demo := follow(t, cmd)
		var env []string
		for range 3 {
			env = append(env, strings.TrimPrefix(demo.logged(t, "export "), "export "))
		}
		for i, args := range []string{"{}", `{"n": 1}`, `{"token": "masked"}`} {
			got := run(t, env, "ask", "t", args, "--min-approvals=2")
			assert.Equal(t, codes[i], got.code, "%s: %s", way, got.stderr)
		}
		require.NoError(t, demo.Process.Signal(os.Interrupt))
		require.NoError(t, demo.Wait())
	}
}
