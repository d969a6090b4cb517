package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// question is a value that a flag gives, or else a person does.
type question struct {
	flag, prompt, otherwise string
	secret                  bool
}

type prompter struct {
	cmd   *cobra.Command
	lines *bufio.Scanner
}

// ask returns once take accepts an answer. A person may try again; a flag gets one try.
func (p prompter) ask(q question, take func(string) error) error {
	if given := p.cmd.Flag(q.flag).Value.String(); given != "" {
		if err := take(strings.TrimSpace(given)); err != nil {
			return fmt.Errorf("--%s: %w", q.flag, err)
		}
		return nil
	}
	for out := p.cmd.ErrOrStderr(); ; {
		if fmt.Fprint(out, q.prompt); q.otherwise != "" {
			fmt.Fprintf(out, " [%s]", q.otherwise)
		}
		fmt.Fprint(out, ": ")
		typed, more := p.read(q.secret)
		if !more {
			fmt.Fprintln(out)
			return fmt.Errorf("stopped with nothing written; answer the question, or give --%s", q.flag)
		}
		if typed = cmp.Or(strings.TrimSpace(typed), q.otherwise); typed == "" {
			continue
		}
		err := take(typed)
		if err == nil {
			return nil
		}
		fmt.Fprintln(out, " ", printable(err))
	}
}

// read gives up at an interrupt, and leaves the terminal as it was.
func (p prompter) read(secret bool) (typed string, more bool) {
	next := func() (string, bool) { more := p.lines.Scan(); return p.lines.Text(), more }
	if fd := int(os.Stdin.Fd()); secret && term.IsTerminal(fd) {
		state, err := term.MakeRaw(fd)
		if err != nil {
			return "", false
		}
		defer term.Restore(fd, state) //nolint:errcheck // nothing more can be done
		// term.ReadPassword would ignore Ctrl-D.
		next = func() (string, bool) {
			hidden, err := term.NewTerminal(keyboard{p.cmd.ErrOrStderr()}, "").ReadPassword("")
			return hidden, err == nil
		}
	}
	lines := make(chan string, 1)
	go func() {
		defer close(lines)
		if line, more := next(); more {
			lines <- line
		}
	}()
	select {
	case typed, more = <-lines:
	case <-p.cmd.Context().Done():
	}
	return typed, more
}

// keyboard reads one key at a time, which leaves the next answer for the next question.
type keyboard struct{ io.Writer }

func (keyboard) Read(into []byte) (int, error) { return os.Stdin.Read(into[:1]) }
