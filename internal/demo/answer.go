package demo

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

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
	const kept = 200 // messages, so that a long run does not grow
	for next := 0; ; next++ {
		state, err := s.slack.Await(ctx, func(state slacksim.State) bool { return len(state.Messages) > next })
		if err != nil {
			return nil //nolint:nilerr // the demo was stopped
		}
		card := state.Messages[next]
		if card.To == "" && slices.Contains(card.Buttons(), "Deny") && !(&answering{s, card, out}).see(ctx, way, typed) {
			return nil
		}
		if next > kept {
			s.slack.Delete(state.Messages[0])
			next--
		}
	}
}

// see answers a card unless it closes first, and says how it ended. It returns
// false once the person has left.
func (a *answering) see(ctx context.Context, way string, typed <-chan string) bool {
	fmt.Fprintf(a.out, "\n%s\n", framed(a.card.Shown))
	open, closed := context.WithCancel(ctx)
	defer closed()
	ending := make(chan string, 1)
	go func() {
		defer closed()
		_, _ = a.slack.Await(open, func(state slacksim.State) bool {
			i := slices.IndexFunc(state.Messages, func(m slacksim.Message) bool { return m.TS == a.card.TS && len(m.Buttons()) == 0 })
			if i >= 0 {
				ending <- strings.SplitN(state.Messages[i].Shown, "\n", 2)[0]
			}
			return i >= 0
		})
	}()
	if err := a.run(open, way, typed); errors.Is(err, io.EOF) {
		return false
	} else if err != nil && open.Err() == nil {
		fmt.Fprintln(a.out, "not answered:", err)
	}
	select {
	case line := <-ending:
		fmt.Fprintln(a.out, line)
	case <-time.After(time.Second):
		fmt.Fprintln(a.out, "still waiting")
	}
	return true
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
	return nil
}

func (a *answering) deny(ctx context.Context, reason string) error {
	return a.submit(ctx, alice, "Deny", map[string]string{"Reason": reason})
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
