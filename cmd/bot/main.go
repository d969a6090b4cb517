// Command sayso is the Sayso server, and the tools that go with it.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/pkg/client"
)

// version, unless the linker sets it, is the one that Go recorded.
var version string

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once
	cmd, err := rootCommand().ExecuteContextC(ctx)
	if err != nil && cmd.Name() == hookName {
		err = denyInstead(cmd, err)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "sayso:", new(literal.Writer).Prose(err.Error()))
		os.Exit(exitCode(err))
	}
}

func exitCode(err error) int {
	for refusal, code := range map[error]int{client.ErrDenied: 3, client.ErrExpired: 4, client.ErrCancelled: 5} {
		if errors.Is(err, refusal) {
			return code
		}
	}
	if server, ok := errors.AsType[*exec.ExitError](err); ok && server.ExitCode() > 0 {
		return server.ExitCode()
	}
	return 1
}

const forAgents = "For agents:"

func rootCommand() *cobra.Command {
	var envFile string
	root := &cobra.Command{
		Use:           "sayso",
		Short:         "Slack approvals for AI agents, with signatures that anyone can verify",
		Example:       "  sayso demo\n  sayso init && sayso serve\n  source <(sayso completion bash)",
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if cmd.GroupID == forAgents && !signal.Ignored(syscall.SIGHUP) { // closing the terminal is giving up too
				ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
				cmd.SetContext(ctx)
				cobra.OnFinalize(stop)
			}
			return loadSettings(cmd, envFile)
		},
	}
	root.PersistentFlags().StringVar(&envFile, envFileFlag, "", "read settings from `FILE`; the environment wins (default for the server's commands: "+defaultEnvFile+")")
	root.SetFlagErrorFunc(withUsage)
	for _, section := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"To set up and run the server:", []*cobra.Command{demoCommand(), initCommand(), serveCommand(), doctorCommand(), healthCommand(), manifestCommand(), keygenCommand(), policyCommand()}},
		{forAgents, []*cobra.Command{askCommand(), execCommand(), hookCommand(), mcpCommand(), verifyCommand()}},
		{"For admins, with the server's settings:", append(requestCommands(), agentsCommand(), approversCommand(), adminsCommand(), keysCommand(), auditCommand())},
	} {
		root.AddGroup(&cobra.Group{ID: section.title, Title: section.title})
		for _, cmd := range section.commands {
			cmd.GroupID = section.title
			root.AddCommand(cmd)
		}
	}
	root.AddCommand(versionCommand())
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"}) // it has just been added
	for _, each := range append(completion.Commands(), completion) {
		each.Example = "  sayso completion " + cmp.Or(strings.TrimPrefix(each.Name(), "completion"), "bash") + " > FILE"
	}
	return root
}

func withUsage(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w\nusage: %s", err, cmd.UseLine())
}

// takes checks the number of arguments; a most of -1 is no limit.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || most >= 0 && len(args) > most {
			return withUsage(cmd, fmt.Errorf("wrong number of arguments (%d)", len(args)))
		}
		return nil
	}
}

// group is a command that only holds others. Cobra would take a misspelt one for
// a request for help, and exit 0.
func group(name, short string, commands ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{
		Use: name, Short: short, Example: commands[0].Example,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("there is no command %q; `%s --help` lists them", args[0], cmd.CommandPath())
			}
			return cmd.Help()
		},
	}
	parent.AddCommand(commands...)
	return parent
}

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: takes(0, 0), Example: "  sayso version",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if info, ok := debug.ReadBuildInfo(); ok && version == "" {
				version = info.Main.Version
			}
			return say(cmd, "sayso %s", version)
		},
	}
}
