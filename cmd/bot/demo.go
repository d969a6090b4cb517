package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/demo"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/policyfile"
)

func demoCommand() *cobra.Command {
	var web bool
	var port uint16
	var answer, path string
	ways := []string{demo.Prompt, demo.Approve, demo.Deny}
	cmd := &cobra.Command{
		Use: "demo", Short: "Try Sayso with no Slack and no Redis", Args: takes(0, 0),
		Long:    "Start the real server on loopback, with an embedded store and a local Slack, and play an approval. It reads no settings and keeps nothing.",
		Example: "  sayso demo\n  sayso demo --web\n  sayso demo --answer approve > demo.env",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			rules := demo.SamplePolicy()
			switch answers := cmd.Flags().Changed("answer"); {
			case answers && !slices.Contains(ways, answer):
				return errors.New("--answer takes prompt, approve or deny")
			case path != "" && !web && !answers:
				return errors.New("--policy needs --web or --answer")
			case path != "":
				file, err := policyfile.Open(path)
				if err != nil {
					return err
				}
				rules = file.Policy()
			case answers:
				rules = new(policy.Policy)
			}
			stage, err := demo.Start(cmd.Context(), port, rules, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			defer func() { err = errors.Join(err, stage.Close()) }()
			switch {
			case web:
				return stage.ServePage(cmd.Context(), cmd.OutOrStdout())
			case answer != "":
				fmt.Fprint(cmd.OutOrStdout(), stage.Settings())
				fmt.Fprintln(cmd.ErrOrStderr(), "The demo is ready for an agent with these settings. Ctrl-C stops it.")
				return stage.Answer(cmd.Context(), answer, cmd.InOrStdin(), cmd.ErrOrStderr())
			}
			return stage.Play(cmd.Context(), cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	flags.BoolVar(&web, "web", false, "stay up, with a page where you answer requests yourself")
	flags.StringVar(&answer, "answer", "", "stay up for an agent under development, and answer in this `WAY`: prompt, approve or deny")
	flags.StringVar(&path, "policy", "", "use this policy `FILE`, with the sample approvers in all of its groups")
	flags.Uint16Var(&port, "port", 0, "the API's `PORT` on 127.0.0.1 (default: any free one)")
	_ = cmd.RegisterFlagCompletionFunc("answer", cobra.FixedCompletions(ways, cobra.ShellCompDirectiveNoFileComp)) // the flag is there
	cmd.MarkFlagsMutuallyExclusive("web", "answer")
	return cmd
}
