package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"sayso": main, "sample-mcp": sampleServer})
}

func TestTranscripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: func(env *testscript.Env) error {
		env.Setenv("REPO", testkit.Path(""))
		env.Setenv("GORACE", raceOptions)
		return nil
	}})
}

// raceOptions spare each process the second that the race detector waits at exit.
const raceOptions = "atexit_sleep_ms=0"

// command is the real program, with no settings but env.
func command(t *testing.T, env []string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 3*testkit.Patience)
	t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, "sayso", args...)
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH"), "GORACE=" + raceOptions}, env...)
	return cmd
}

type outcome struct {
	code           int
	stdout, stderr string
}

// begin starts a command, and returns a function that waits for its end.
func begin(t *testing.T, cmd *exec.Cmd) func() outcome {
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	require.NoError(t, cmd.Start())
	return func() outcome {
		if err := cmd.Wait(); !errors.As(err, new(*exec.ExitError)) {
			require.NoError(t, err)
		}
		return outcome{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
	}
}

func run(t *testing.T, env []string, args ...string) outcome {
	return begin(t, command(t, env, args...))()
}

// process is a running server.
type process struct {
	*exec.Cmd
	log *bufio.Scanner
}

// logged reads the log up to the next line that holds text.
func (p process) logged(t *testing.T, text string) string {
	t.Helper()
	var read []string
	for p.log.Scan() {
		if read = append(read, p.log.Text()); strings.Contains(p.log.Text(), text) {
			return p.log.Text()
		}
	}
	t.Fatalf("the log ended without %q:\n%s", text, strings.Join(read, "\n"))
	return ""
}

func spawn(t *testing.T, env []string, args ...string) process {
	return follow(t, command(t, env, args...))
}

func follow(t *testing.T, cmd *exec.Cmd) process {
	output, err := cmd.StderrPipe()
	require.NoError(t, err)
	cmd.Stdout = cmd.Stderr
	require.NoError(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() })
	return process{cmd, bufio.NewScanner(output)}
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
