package main

import (
	"errors"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/demo"
)

func demoCommand() *cobra.Command {
	var web bool
	var port uint16
	cmd := &cobra.Command{
		Use: "demo", Short: "Try Sayso with no Slack and no Redis", Args: takes(0, 0),
		Long:    "Start the real server on loopback, with an embedded store and a local Slack, and play an approval. It reads no settings and keeps nothing.",
		Example: "  sayso demo\n  sayso demo --web",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			stage, err := demo.Start(cmd.Context(), port, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, stage.Close()) }()
			if web {
				return stage.ServePage(cmd.Context(), cmd.OutOrStdout())
			}
			return stage.Play(cmd.Context(), cmd.OutOrStdout())
		},
	}
	cmd.Flags().BoolVar(&web, "web", false, "stay up, with a page where you answer requests yourself")
	cmd.Flags().Uint16Var(&port, "port", 0, "the API's `PORT` on 127.0.0.1 (default: any free one)")
	return cmd
}
