package main

import (
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/slackui"
)

func manifestCommand() *cobra.Command {
	var publicURL string
	var link bool
	cmd := &cobra.Command{
		Use: "manifest", Short: "Print the Slack app's manifest", Args: takes(0, 0),
		Example: "  sayso manifest --link\n  sayso manifest --url https://sayso.example.com",
		RunE: func(cmd *cobra.Command, _ []string) error {
			manifest, err := slackui.Manifest(publicURL)
			if err == nil && link {
				manifest, err = slackui.CreationLink(manifest)
			}
			if err != nil {
				return err
			}
			return say(cmd, "%s", strings.TrimSpace(manifest))
		},
	}
	cmd.Flags().StringVar(&publicURL, "url", "", "use HTTP mode at this public `ADDRESS` instead of Socket Mode")
	cmd.Flags().BoolVar(&link, "link", false, "print the link that creates the app from it")
	return cmd
}
