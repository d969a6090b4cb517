//go:build external

package main

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"

	"sayso.example/sayso/internal/testkit"
)

func TestExternalATerminalHidesTokensAndStopsWhenAsked(t *testing.T) {
	n := arrive(t)
	for _, stop := range []string{"\x03", "\x04"} {
		terminal := exec.CommandContext(t.Context(), "python3", testkit.Path("cmd/bot/testdata/terminal.py"), n.Slack.BotToken+"x\x7f\r", stop)
		terminal.Dir = n.folder
		terminal.Env = append([]string{"PATH=" + os.Getenv("PATH")}, n.env...)
		got := begin(t, terminal)()
		assert.Regexp(t, `(?s)App-level token.*stopped with nothing written.*exit 1, echo True`, got.stdout, got.stderr)
		n.CheckForSecrets(got.stdout)
	}
}
