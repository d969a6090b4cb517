package main

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/mcpgate"
)

// serverGrace is how long an MCP server gets for each step of stopping.
const serverGrace = 2 * time.Second

func mcpCommand() *cobra.Command {
	var t terms
	var gate mcpgate.Gate
	cmd := &cobra.Command{
		Use: "mcp [flags] -- SERVER...", Short: "Gate the tool calls of a stdio MCP server", Args: takes(1, -1),
		Long:    "Start an MCP server, and pass each tool call to it only once it is approved. Everything else passes through.",
		Example: "  sayso mcp -- npx -y @modelcontextprotocol/server-filesystem /srv/docs",
		RunE: func(cmd *cobra.Command, words []string) (err error) {
			if gate.Hold <= 0 {
				return errors.New("--hold must be above 0, such as 50s")
			}
			if gate.Sayso, err = t.prepare(); err != nil {
				return err
			}
			gate.Terms = t.Ask
			return runGated(cmd, &gate, words)
		},
	}
	t.bind(cmd)
	directory, _ := os.Getwd() // without one there is no default
	cmd.Flags().StringVar(&t.Location, "location", directory, "`WHERE` the server's calls run")
	cmd.Flags().DurationVar(&gate.Hold, "hold", 50*time.Second, "how long a call waits before the model is told to repeat it; keep it under the client's time-out")
	cmd.Flags().SetInterspersed(false)
	return cmd
}

func runGated(cmd *cobra.Command, gate *mcpgate.Gate, words []string) error {
	stopping, stop := context.WithCancel(cmd.Context())
	defer stop()
	server := exec.CommandContext(stopping, words[0], words[1:]...)
	server.Env, server.Stderr, server.WaitDelay = childEnvironment(), cmd.ErrOrStderr(), serverGrace
	server.Cancel = func() error { return server.Process.Signal(syscall.SIGTERM) }
	input, err := server.StdinPipe()
	if err != nil {
		return err
	}
	output, written := io.Pipe()
	server.Stdout = written
	if err := server.Start(); err != nil {
		return err
	}
	ended := make(chan error, 1)
	go func() { ended <- server.Wait(); _ = written.Close() }()
	err = gate.Run(cmd.Context(), cmd.InOrStdin(), cmd.OutOrStdout(), lastWord{input, stop}, output)
	_ = output.Close()
	if failed := <-ended; stopping.Err() == nil {
		err = errors.Join(err, failed)
	}
	return err
}

// lastWord is a server's input. One that goes on after it is closed gets stopped.
type lastWord struct {
	io.WriteCloser
	stop func()
}

func (w lastWord) Close() error {
	time.AfterFunc(serverGrace, w.stop)
	return w.WriteCloser.Close()
}
