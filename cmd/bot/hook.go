package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/hook"
	"sayso.example/sayso/pkg/client"
)

const hookName = "hook"

func hookCommand() *cobra.Command {
	var timeout time.Duration
	cmd := &cobra.Command{
		Use: hookName, Short: "Gate Claude Code's tool calls, as a PreToolUse hook", Args: takes(0, 0),
		Long:    "Read a hook event on standard input, and print the decision. Every failure is an explicit deny.",
		Example: `  echo '{"hook_event_name": "PreToolUse", "tool_name": "Bash", "tool_input": {"command": "ls"}}' | sayso hook`,
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := client.FromEnv()
			if err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), timeout)
			defer cancel()
			return hook.Answer(ctx, cmd.InOrStdin(), cmd.OutOrStdout(), c.Approve)
		},
	}
	cmd.Flags().DurationVar(&timeout, "timeout", 590*time.Second, "deny after this long; keep it at least 2s under the hook's own timeout")
	return cmd
}

// denyInstead answers for a hook that failed before it could, as on a bad flag or setting.
func denyInstead(cmd *cobra.Command, cause error) error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	return hook.Answer(ctx, cmd.InOrStdin(), cmd.OutOrStdout(), func(context.Context, client.Ask) (*client.Request, error) { return nil, cause })
}
