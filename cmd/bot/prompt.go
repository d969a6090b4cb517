package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// question is a value that a flag gives, or else a person does.
type question struct {
	flag, prompt, otherwise string
	secret                  bool
}

// prompter takes over the input at its first question, until close.
type prompter struct {
	cmd *cobra.Command
	// ctx ends at an interrupt.
	ctx       context.Context
	interrupt context.CancelFunc

	out     io.Writer
	read    func(prompt string, secret bool) (string, error)
	restore func()
}

func newPrompter(cmd *cobra.Command) *prompter {
	p := &prompter{cmd: cmd, out: cmd.ErrOrStderr(), restore: func() {}}
	p.ctx, p.interrupt = signal.NotifyContext(cmd.Context(), syscall.SIGHUP)
	return p
}

func (p *prompter) close() {
	p.interrupt()
	p.restore()
}

// ask returns once take accepts an answer. A person may try again; a flag gets one try.
func (p *prompter) ask(q question, take func(string) error) error {
	if given := p.cmd.Flag(q.flag).Value.String(); given != "" {
		if err := take(strings.TrimSpace(given)); err != nil {
			return fmt.Errorf("--%s: %w", q.flag, err)
		}
		return nil
	}
	if err := p.open(); err != nil {
		return err
	}
	if q.otherwise != "" {
		q.prompt += " [" + q.otherwise + "]"
	}
	for p.ctx.Err() == nil {
		typed, err := p.read(q.prompt+": ", q.secret)
		if err != nil && !errors.Is(err, term.ErrPasteIndicator) {
			fmt.Fprintln(p.cmd.ErrOrStderr(), "\r")
			break
		}
		if typed = cmp.Or(strings.TrimSpace(typed), q.otherwise); typed == "" {
			continue
		}
		if err = take(typed); err == nil {
			return nil
		} else if p.ctx.Err() == nil {
			fmt.Fprintln(p.out, " ", printable(err))
		}
	}
	return fmt.Errorf("stopped with nothing written; answer the question, or give --%s", q.flag)
}

// open keeps a terminal raw between questions too, so that a token pasted early does not show.
func (p *prompter) open() error {
	if p.read != nil {
		return nil
	}
	keys, typing, err := os.Pipe() // which buffers, so that Ctrl-C is seen behind other keys
	if err != nil {
		return err
	}
	context.AfterFunc(p.ctx, func() { _ = keys.Close() })
	input := p.cmd.InOrStdin()
	if isTerminal(input) {
		fd := int(input.(*os.File).Fd())
		state, err := term.MakeRaw(fd)
		if err != nil {
			return fmt.Errorf("cannot hide what is typed, so give the answers as flags: %w", err)
		}
		p.restore, input = func() { _ = term.Restore(fd, state) }, &keyboard{from: input, interrupt: p.interrupt}
		p.useTerminal(fd, keys)
	} else {
		p.useLines(keys)
	}
	go func() {
		defer typing.Close()
		_, _ = io.Copy(typing, input) // a failure reads as the end of the input
	}()
	return nil
}

func (p *prompter) useTerminal(fd int, keys io.Reader) {
	terminal := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{keys, p.out}, "")
	if width, height, _ := term.GetSize(fd); width > 0 {
		_ = terminal.SetSize(width, height) // it has drawn nothing yet
	}
	p.out, p.read = terminal, func(prompt string, secret bool) (string, error) {
		if secret {
			return terminal.ReadPassword(strings.TrimSuffix(prompt, ": ") + " [hidden]: ")
		}
		terminal.SetPrompt(prompt)
		return terminal.ReadLine()
	}
}

func (p *prompter) useLines(keys io.Reader) {
	lines := bufio.NewScanner(keys)
	p.read = func(prompt string, _ bool) (string, error) {
		if fmt.Fprint(p.out, prompt); !lines.Scan() {
			return "", io.EOF
		}
		return lines.Text(), nil
	}
}

// keyboard does what a raw terminal leaves undone: Ctrl-C interrupts, and CRLF ends one line.
type keyboard struct {
	from      io.Reader
	interrupt func()
	last      byte
}

func (k *keyboard) Read(into []byte) (int, error) {
	n, err := k.from.Read(into)
	kept := into[:0]
	for _, key := range into[:n] {
		if key == 'C'&0x1f {
			k.interrupt()
		}
		if key != '\n' || k.last != '\r' {
			kept = append(kept, key)
		}
		k.last = key
	}
	return len(kept), err
}
