package demo

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"sayso.example/sayso/internal/slacksim"
)

// The ways in which Answer can answer.
const (
	Prompt  = "prompt"
	Approve = "approve"
	Deny    = "deny"
)

// Settings returns the lines that point a client at the demo.
func (s *Stage) Settings() string {
	return fmt.Sprintf("export SAYSO_URL=%s\nexport SAYSO_TOKEN=%s\nexport SAYSO_SERVICE_KEY=%x\n", s.agent.URL, s.agent.Token, s.agent.ServiceKey)
}

// Answer has the sample users answer each card until ctx ends: always the same
// way, or as a person types.
func (s *Stage) Answer(ctx context.Context, way string, in io.Reader, out io.Writer) error {
	typed := make(chan string)
	if way == Prompt {
		go func() {
			defer close(typed)
			for lines := bufio.NewScanner(in); lines.Scan(); {
				typed <- lines.Text()
			}
		}()
	}
	for {
		state, err := s.slack.Await(ctx, func(state slacksim.State) bool { return len(state.Messages) > 0 })
		if err != nil {
			return nil //nolint:nilerr // the demo was stopped
		}
		card := state.Messages[0]
		if card.To == "" && slices.Contains(card.Buttons(), "Deny") {
			fmt.Fprintf(out, "\n%s\n", framed(card.Shown))
			if err := (&answering{s, card, out}).run(ctx, way, typed); errors.Is(err, io.EOF) || ctx.Err() != nil {
				return nil //nolint:nilerr // the person has left
			} else if err != nil {
				fmt.Fprintln(out, "not answered:", err)
			}
			// Deleting a card that is still open would cancel its request.
			_, _ = s.await(ctx, "the card to close", func(state slacksim.State) bool {
				return !slices.ContainsFunc(state.Messages, func(m slacksim.Message) bool { return m.TS == card.TS && len(m.Buttons()) > 0 })
			})
		}
		s.slack.Delete(card)
	}
}

type answering struct {
	*Stage
	card slacksim.Message
	out  io.Writer
}

func (a *answering) run(ctx context.Context, way string, typed <-chan string) error {
	switch way {
	case Approve:
		return a.approve(ctx)
	case Deny:
		return a.deny(ctx, "the demo denies everything")
	}
	if a.partial() {
		if _, err := a.open(ctx, alice, "Approve once", a.out); err != nil {
			return err
		}
	}
	for {
		fmt.Fprint(a.out, "y approves, n [REASON] denies: ")
		select {
		case <-ctx.Done():
			return ctx.Err()
		case line, more := <-typed:
			switch word, rest, _ := strings.Cut(strings.TrimSpace(line), " "); {
			case !more:
				return io.EOF
			case slices.Contains([]string{"y", "yes"}, strings.ToLower(word)):
				return a.approve(ctx)
			case slices.Contains([]string{"n", "no"}, strings.ToLower(word)):
				return a.deny(ctx, rest)
			}
		}
	}
}

func (a *answering) partial() bool { return strings.Contains(a.card.Markup(), "🔒") }

// approve has each approver click. Those who come too late are only told so.
func (a *answering) approve(ctx context.Context) error {
	for _, user := range []string{alice, bob, carol} {
		if !a.partial() {
			if err := a.slack.Click(user, a.card, "Approve once"); err != nil {
				return err
			}
		} else if err := a.submit(ctx, user, "Approve once", nil); err != nil {
			return err
		}
	}
	fmt.Fprintln(a.out, "approved")
	return nil
}

func (a *answering) deny(ctx context.Context, reason string) error {
	err := a.submit(ctx, alice, "Deny", map[string]string{"Reason": reason})
	if err == nil {
		fmt.Fprintln(a.out, "denied:", cmp.Or(reason, "no reason"))
	}
	return err
}

func (a *answering) submit(ctx context.Context, user, button string, answers map[string]string) error {
	view, err := a.open(ctx, user, button, io.Discard)
	if err == nil && view.ID != "" {
		_, err = a.slack.Submit(view, answers)
	}
	return err
}

// open presses a button, and returns the last page of its dialog, or none if the user was refused.
func (a *answering) open(ctx context.Context, user, button string, pages io.Writer) (view slacksim.View, err error) {
	a.slack.Dismiss(user)
	before, _ := a.slack.State().Find(user)
	for err = a.slack.Click(user, a.card, button); err == nil; err = a.slack.ClickIn(view, "Next page") {
		state, err := a.await(ctx, "a dialog", func(state slacksim.State) bool {
			told, _ := state.Find(user)
			return state.Dialogs[user].Shown != view.Shown || told.TS != before.TS
		})
		if view = state.Dialogs[user]; view.ID != "" {
			fmt.Fprintf(pages, "\n%s\n", framed(view.Shown))
		}
		if err != nil || !slices.Contains(view.Buttons(), "Next page") {
			return view, err
		}
	}
	return view, err
}
