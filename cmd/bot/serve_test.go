package main

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

type listening struct {
	URL        string
	ServiceKey string `json:"service_key"`
}

func startServer(w *testkit.World, t *testing.T, env []string, args ...string) (process, listening) {
	w.Await("no socket", func(s slacksim.State) bool { return s.Sockets == 0 })
	p := spawn(t, env, append(args, "serve")...)
	var at listening
	require.NoError(t, json.Unmarshal([]byte(p.logged(t, `"listening"`)), &at))
	w.Await("the socket", func(s slacksim.State) bool { return s.Sockets == 1 })
	return p, at
}

// enrol adds an approver and an agent from the command line.
func enrol(w *testkit.World, t *testing.T, url string) {
	require.Zero(t, run(t, w.Settings(), "approvers", "add", testkit.Alice).code)
	added := run(t, w.Settings(), "agents", "add", "deployer")
	require.Regexp(t, `^sayso_\w+\n$`, added.stdout)
	w.Agent = &client.Client{URL: url, Token: strings.TrimSpace(added.stdout)}
}

func TestAKilledServersRequestIsAnsweredByTheNext(t *testing.T) {
	t.Parallel()
	w := testkit.Empty(t, testkit.Options{})
	first, at := startServer(w, t, w.Settings())
	enrol(w, t, at.URL)
	r := w.Ask(client.Ask{Tool: "deploy", Args: bundle.Args{"v": 2}})
	w.Card(r)
	require.NoError(t, first.Process.Kill())

	second, next := startServer(w, t, w.Settings())
	w.Agent.URL = next.URL
	w.Approve(r, testkit.Alice)
	key, err := bundle.ParseKey(at.ServiceKey)
	require.NoError(t, err)
	_, err = bundle.Verifier{ServiceKey: key}.Verify(w.Ended(r, "approved").Bundle, bundle.Call{Tool: r.Tool, Args: r.Args})
	require.NoError(t, err)
	w.Card(r, "Approved") // once the dead server's lease has run out
	assert.Len(t, w.Cards(r), 1)

	require.NoError(t, second.Process.Signal(syscall.SIGTERM))
	second.logged(t, `"stopped"`)
	require.NoError(t, second.Wait())
}

func TestTheOperatorManagesTheRoster(t *testing.T) {
	t.Parallel()
	w := testkit.New(t, testkit.Options{})
	for _, step := range []struct {
		line string
		code int
		says string
	}{
		{"approvers add U0DAVE U0BOB finance", 0, "can now approve for finance"},
		{"approvers remove U0BOB default", 0, "no longer"},
		{"approvers list", 0, `U0BOB +finance +[0-9a-f]{64}`},
		{"approvers add U0ROBOT", 1, "is a bot"},
		{"approvers add dave", 1, "not a Slack user ID"},
		{"agents add second U0DAVE", 0, "^sayso_"},
		{"agents add second", 1, "already exists"},
		{"agents rotate second", 0, "^sayso_"},
		{"agents remove assistant", 0, "is removed"},
		{"agents list", 0, `^NAME +OWNER\nsecond +U0DAVE\n$`},
		{"admins add U0DAVE", 0, "can now manage"},
		{"admins remove U0ADMIN", 0, "no longer"},
		{"admins list", 0, "^U0DAVE\n$"},
	} {
		got := run(t, w.Settings(), strings.Fields(step.line)...)
		assert.Equal(t, step.code, got.code, step.line)
		assert.Regexp(t, step.says, got.stdout+got.stderr)
	}
	w.Told("", "The server's operator added @dave to approvers finance")

	wrong := run(t, append(w.Settings(), "SAYSO_MASTER_KEY="+keystore.GenerateMasterKey()), "serve")
	assert.Equal(t, 1, wrong.code)
	assert.Contains(t, wrong.stderr, "the master key does not open")
	down := run(t, append(w.Settings(), "SAYSO_REDIS_URL=redis://:"+testkit.Secret+"@"+testkit.FreeAddress(t)), "serve")
	assert.Contains(t, down.stderr, "start Redis, or check SAYSO_REDIS_URL")
	w.CheckForSecrets(wrong.stderr + down.stderr)
}

// savedForms returns a text as editors and shells save it.
func savedForms(t *testing.T, text string) map[string]string {
	windows := strings.ReplaceAll(text, "\n", "\r\n")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	require.NoError(t, err)
	return map[string]string{"plain": text, "marked": "\ufeff" + text, "windows": windows, "utf-16": utf16, "unended": strings.TrimSpace(text), "spaced": strings.ReplaceAll(text, "\n", "  \n")}
}

func TestSettingsFilesMeanTheSameHoweverTheyAreSaved(t *testing.T) {
	const text = "T_BARE=a b\n# a comment\n\nexport T_DOUBLE=\"$x # y\"\nT_SINGLE = '\"' # why\nT_HASH=#a#b # c\nT_EMPTY= # none\nT_SET=file\n"
	want := map[string]string{"T_BARE": "a b", "T_DOUBLE": "$x # y", "T_SINGLE": `"`, "T_HASH": "#a#b", "T_EMPTY": "", "T_SET": "environment"}
	for form, saved := range savedForms(t, text) {
		for name := range want {
			t.Setenv(name, "")
		}
		t.Setenv("T_SET", "environment")
		require.NoError(t, loadEnvFile(write(t, "env", saved)), form)
		for name, value := range want {
			assert.Equal(t, value, os.Getenv(name), "%s, %s", name, form)
		}
	}
	for form, saved := range savedForms(t, "value\n") {
		t.Setenv("SAYSO_X_FILE", write(t, "secret", saved))
		assert.Equal(t, "value", new(settings).secret("X", ""), form)
	}
}

func TestAHangUpReloadsThePolicy(t *testing.T) {
	t.Parallel()
	w := testkit.Empty(t, testkit.Options{})
	server, _ := startServer(w, t, append(w.Settings(), "SAYSO_POLICY="+write(t, "policy.yaml", "default: deny")))
	w.Told("", "loaded policy")
	require.NoError(t, server.Process.Signal(syscall.SIGHUP))
	server.logged(t, "SIGHUP")
	assert.Contains(t, server.logged(t, "policy loaded"), `"policy":"`)
}

func TestALogLineIsOneJSONObjectWhateverItHolds(t *testing.T) {
	var out strings.Builder
	newLogger(&out).WithError(errors.New("a\n\"\xff")).WithField("n", 1).Warn("it failed")
	var line map[string]string
	require.NoError(t, json.Unmarshal([]byte(out.String()), &line))
	assert.Equal(t, []string{"warning", "it failed", "a\n\"\ufffd", "1"}, []string{line["level"], line["msg"], line["error"], line["n"]})
	assert.Equal(t, 1, strings.Count(out.String(), "\n"))
}
