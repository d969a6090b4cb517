package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/shell"
	"sayso.example/sayso/pkg/bundle"
)

func execCommand() *cobra.Command {
	var t terms
	cmd := &cobra.Command{
		Use: "exec [flags] -- COMMAND...", Short: "Run a command once it is approved", Args: takes(1, -1),
		Long: `Ask for tool exec, with the command and the working directory, and then become that command. No shell runs it.
If it does not run, the exit code is as for ask.`,
		Example: "  sayso exec -- terraform apply plan.out",
		RunE: func(cmd *cobra.Command, words []string) error {
			c, err := t.prepare()
			if err != nil {
				return err
			}
			if t.Location, err = syscall.Getwd(); err != nil { // $PWD may go through a link
				return fmt.Errorf("find the working directory: %w", err)
			}
			program, err := exec.LookPath(words[0])
			if err != nil {
				return err
			}
			line := strings.Join(shell.Quote(words), " ")
			t.Tool, t.Args = "exec", bundle.Args{"command": line}
			r, err := t.await(cmd, c)
			if err != nil {
				return err
			}
			if len(r.Args) != 1 || r.Args["command"] != line {
				if program, words, err = editedCommand(r.Args); err != nil {
					return fmt.Errorf("an approver edited the command, and nothing was run: %w", err)
				}
				fmt.Fprintln(cmd.ErrOrStderr(), "sayso: an approver edited the command to:", printable(r.Args["command"]))
			}
			if _, err := c.Claim(cmd.Context(), t.Ask, r); err != nil {
				return err
			}
			if err := cmd.Context().Err(); err != nil {
				return err
			}
			return fmt.Errorf("run %s: %w", program, syscall.Exec(program, words, childEnvironment()))
		},
	}
	t.bind(cmd)
	cmd.Flags().SetInterspersed(false)
	return cmd
}

func editedCommand(args bundle.Args) (program string, words []string, err error) {
	line, _ := args["command"].(string)
	if len(args) != 1 {
		return "", nil, errors.New("exec takes no argument but command")
	}
	if words, err = shell.Split(line); err != nil {
		return "", nil, fmt.Errorf("it must stay one plain command, but %w", err)
	}
	program, err = exec.LookPath(words[0])
	return program, words, err
}

// childEnvironment keeps our settings, secrets among them, from a gated program.
func childEnvironment() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "SAYSO_") })
}
