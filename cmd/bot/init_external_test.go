//go:build external

package main

import (
	"context"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
)

// inTerminal runs init, and returns what the screen showed.
func (n newcomer) inTerminal(cues io.Reader, script ...string) string {
	ctx, cancel := context.WithTimeout(n.t.Context(), testkit.Patience)
	defer cancel()
	terminal := exec.CommandContext(ctx, "python3", append([]string{testkit.Path("cmd/bot/testdata/terminal.py")}, script...)...)
	terminal.Dir, terminal.Stdin = n.folder, cues
	terminal.Env = append([]string{"PATH=" + os.Getenv("PATH")}, n.env...)
	got := begin(n.t, terminal)()
	assert.NotContains(n.t, got.stdout, n.Slack.BotToken)
	assert.NotContains(n.t, got.stdout, n.Slack.AppToken)
	return got.stdout + got.stderr
}

func TestExternalATerminalHidesTokensAndStopsWhenAsked(t *testing.T) {
	n := arrive(t)
	for _, stop := range []string{"\x03", "\x04"} {
		assert.Regexp(t, `(?s)App-level token.*stopped with nothing written.*exit 1, echo True`, n.inTerminal(nil, "Bot token", n.Slack.BotToken+"x\x7f\r", "App-level", stop))
	}
}

func TestExternalKeysPressedDuringACheckStayHiddenAndCanStopIt(t *testing.T) {
	n := arrive(t)
	cues, cue, _ := os.Pipe()
	defer cues.Close()
	n.Slack.Disturb("auth.test", func() slacksim.Fault {
		_, _ = cue.WriteString("\n\n")
		return slacksim.Fault{Hang: true}
	})
	screen := n.inTerminal(cues, "Bot token", n.Slack.BotToken+"\r", "-", strings.Repeat(n.Slack.AppToken, 40), "-", "\x03")
	assert.Regexp(t, `(?s)stopped with nothing written.*exit 1, echo True`, screen)
	assert.NotContains(t, screen, "cannot reach")
}

func TestExternalAnswersPastedTogetherReachTheirQuestions(t *testing.T) {
	for name, end := range map[string]string{"CR": "\r", "LF": "\n", "CRLF": "\r\n"} {
		t.Run(name, func(t *testing.T) {
			n := arrive(t)
			all := strings.Join([]string{n.Slack.BotToken, n.Slack.AppToken, n.Redis, "approvals", "alice", ""}, end)
			screen := n.inTerminal(nil, "Bot token", all)
			assert.Regexp(t, `(?s)Wrote sayso.env.*exit 0, echo True`, screen)
		})
	}
}
