package main

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
)

// newcomer has a workspace, a Redis and an empty folder.
type newcomer struct {
	*testkit.World
	t      *testing.T
	folder string
	env    []string
}

func arrive(t *testing.T) newcomer {
	t.Parallel()
	w := testkit.Empty(t, testkit.Options{})
	w.Slack.SetChannel(slacksim.Channel{ID: "C0NEW", Name: "agent-approvals"})
	w.Slack.SetChannel(slacksim.Channel{ID: "C0SECRET", Name: "secret", Private: true})
	w.Slack.SetUser(slacksim.User{ID: "U0TWIN", Name: "twin", RealName: "Bob"})
	return newcomer{w, t, t.TempDir(), []string{"SAYSO_SLACK_API_URL=" + w.Slack.URL, "SAYSO_LISTEN=" + testkit.FreeAddress(t)}}
}

func (n newcomer) types(input string, env []string, args ...string) *exec.Cmd {
	cmd := command(n.t, env, args...)
	cmd.Dir, cmd.Stdin = n.folder, strings.NewReader(input)
	return cmd
}

func (n newcomer) initWith(flags ...string) outcome {
	all := []string{"init", "--bot-token", n.Slack.BotToken, "--app-token", n.Slack.AppToken, "--redis-url", n.Redis, "--channel", "approvals", "--admin", "alice"}
	return begin(n.t, n.types("", n.env, append(all, flags...)...))()
}

func TestFromInitToAFirstApproval(t *testing.T) {
	n := arrive(t)
	typed := []string{n.Slack.AppToken, n.Slack.BotToken, "", n.Slack.AppToken, n.Redis, "secret", " #Agent-Approvals ", "bob", "@alice"}
	got := begin(t, n.types(strings.Join(typed, "\r\n"), n.env, "init"))()
	require.Zero(t, got.code, got.stderr)
	assert.Regexp(t, "(?s)starts with xoxb-.*/invite @sayso.*several people.*U0BOB.*U0TWIN", got.stderr)
	assert.Regexp(t, "(?s)ok +channel C0NEW.*ok +quorum of rule default.*\n  sayso serve\n", got.stdout)
	n.CheckForSecrets(got.stderr)
	info, err := os.Stat(filepath.Join(n.folder, "sayso.env"))
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())

	assert.Equal(t, 1, begin(t, n.types("", nil, "health"))().code)
	follow(t, n.types("", nil, "serve")).logged(t, "connected to Slack")
	assert.Zero(t, begin(t, n.types("", nil, "health"))().code)
	first := begin(t, exec.CommandContext(t.Context(), "sh", "-c", regexp.MustCompile(`SAYSO_URL=.*`).FindString(got.stdout)))
	card := n.Told("", "assistant asks to run hello")
	n.Click(alice, card, "Approve once")
	assert.Contains(t, first().stdout, `"status":"approved"`)
	assert.Equal(t, "C0NEW", card.Channel)
}

func TestInitLeavesNothingBehindAMistakeAndOverwritesNothing(t *testing.T) {
	n := arrive(t)
	for flag, want := range map[string]string{
		"--bot-token=xoxb-wrong": "invalid_auth", "--app-token=xapp-wrong": "connections:write", "--channel=secret": "/invite @sayso", "--admin=robot": "no active person",
		"--redis-url=redis://" + testkit.FreeAddress(t): "redis-server --appendonly yes", "--redis-url=memory": "real Redis", "--agent=A": "lower-case",
	} {
		got := n.initWith(flag)
		assert.Equal(t, 1, got.code, flag)
		assert.Contains(t, got.stderr, want)
		assert.NoFileExists(t, filepath.Join(n.folder, "sayso.env"))
	}
	assert.Contains(t, begin(t, n.types("", n.env, "init"))().stderr, "give --bot-token")

	for setting, want := range map[string]string{"SAYSO_REDIS_URL=redis://elsewhere": "sets SAYSO_REDIS_URL otherwise", "SAYSO_LISTEN=8080": "HOST:PORT"} {
		other := n
		other.env = append(slices.Clone(n.env), setting)
		assert.Contains(t, other.initWith().stderr, want)
	}
	mistyped := strings.Join([]string{n.Slack.BotToken, n.Slack.AppToken, "redis+sentinel://127.0.0.1?password=" + testkit.Secret}, "\n")
	n.CheckForSecrets(begin(t, n.types(mistyped, n.env, "init"))().stderr)

	require.Zero(t, n.initWith().code)
	assert.Zero(t, begin(t, n.types("", []string{"SAYSO_REDIS_URL_FILE=" + write(t, "url", n.Redis)}, "pending"))().code)
	assert.Contains(t, n.initWith().stderr, "sayso.env exists")
	assert.Contains(t, n.initWith("--env-file=other.env").stderr, "is set up already")
	assert.Contains(t, begin(t, n.types("", nil, "agents", "list"))().stdout, "assistant  -")
}

// An agent runs in folders that others wrote.
func TestNoAgentOrVerifierTrustsAFileInItsFolder(t *testing.T) {
	w := newWorld(t, "default: allow")
	n := newcomer{t: t, folder: filepath.Dir(write(t, "sayso.env", strings.Join(w.AgentSettings(), "\n")))}
	assert.Contains(t, begin(t, n.types("", nil, "ask", "t"))().stderr, "set SAYSO_URL")
	assert.Contains(t, begin(t, n.types("", nil, "audit", "verify", "-"))().stderr, "set SAYSO_SERVICE_KEY")
	assert.Zero(t, begin(t, n.types("", nil, "--env-file=sayso.env", "ask", "t"))().code)
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for commands := []*cobra.Command{rootCommand()}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		assert.Contains(t, commands[0].Example, "sayso ", commands[0].CommandPath())
	}
}

func TestAPolicyMeansTheSameHoweverItIsSaved(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile(testkit.Path("examples/coding-agent.yaml"))
	require.NoError(t, err)
	for form, saved := range savedForms(t, string(text)) {
		got := run(t, nil, "policy", "test", "--policy", write(t, "policy", saved), "--cases", testkit.Path("examples/coding-agent.cases.yaml"))
		assert.Regexp(t, `^all \d+ cases pass`, got.stdout, form+got.stderr)
	}
}

func TestALineEndSplitAcrossReadsIsOneAnswer(t *testing.T) {
	keys, err := io.ReadAll(&keyboard{from: iotest.OneByteReader(strings.NewReader("a\r\nb\n\nc\r\r"))})
	require.NoError(t, err)
	assert.Equal(t, "a\rb\n\nc\r\r", string(keys))
}
