package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"strings"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// play is the scripted demo. After a step fails, the rest do nothing.
type play struct {
	*Stage
	out io.Writer
	err error
}

// Play acts out an approval, and fails if anything goes otherwise than it says.
func (s *Stage) Play(ctx context.Context, out io.Writer) error {
	p := &play{Stage: s, out: out}
	p.say("This is the real server, with an embedded store and a local Slack.\nAlice, Bob, Carol and Dave are sample users; the first three can approve.")
	p.twoOfThree(ctx)
	p.edit(ctx)
	p.always(ctx)
	p.say("\nTo click the buttons yourself: sayso demo --web   (in a checkout: bin/sayso demo --web)")
	return p.err
}

func (p *play) twoOfThree(ctx context.Context) {
	p.say("\n1. An agent asks to pay an invoice. The policy wants two of the three.")
	r := p.ask(ctx, payment)
	card := p.card(ctx, r, "0 of 2")
	p.show(card)

	p.say("\n2. People answer. Each click signs with that person's key.")
	p.do(func() error { return p.slack.Click(dave, card, "Approve once") })
	p.say("   dave clicks, and is told privately: %s", p.message(ctx, dave, "not an approver").Shown)
	p.do(func() error { return p.slack.Click(alice, card, "Approve once") })
	p.say("   alice approves: 1 of 2")
	card = p.card(ctx, r, "1 of 2")
	p.do(func() error { return p.slack.Click(bob, card, "Approve once") })
	p.say("   bob approves: 2 of 2")

	p.say("\n3. The agent checks the bundle offline, against the keys it trusts and the call it is about to run.")
	r = p.outcome(ctx, r)
	p.verify(r, payment.Args, 2)

	p.say("\n4. The approval is good for that call alone, and once.")
	changed := maps.Clone(payment.Args)
	changed["amount"] = 250000
	p.do(func() error {
		_, err := bundle.Verifier{Approvers: p.approvers, Threshold: 2}.Verify(r.Bundle, bundle.Call{Tool: r.Tool, Args: changed})
		if !errors.Is(err, bundle.ErrHashMismatch) {
			return errors.Join(errors.New("a changed call was not refused for its hash"), err)
		}
		p.say("   amount changed to 250000, offline: refused (%v)", bundle.ErrHashMismatch)
		return nil
	})
	p.consume(ctx, "amount changed to 250000, at the server", r, changed, "call_mismatch")
	p.consume(ctx, "first use", r, payment.Args, "")
	p.consume(ctx, "second use", r, payment.Args, "already_consumed")
	p.show(p.card(ctx, r, "picked the approval up ·"))
}

func (p *play) edit(ctx context.Context) {
	p.say("\n5. An approver can change the call. Carol cuts a refund from 900 to 90.")
	r := p.ask(ctx, refund)
	p.fillIn(ctx, carol, p.card(ctx, r, "0 of 1"), "Edit args", map[string]string{"amount": "90"})
	r = p.outcome(ctx, r)
	p.show(p.card(ctx, r, "Approved", "+ amount: 90"))
	p.say("")
	p.consume(ctx, "the call as the agent asked for it", r, refund.Args, "call_mismatch")
	p.consume(ctx, "the call as edited", r, bundle.Args{"amount": 90, "order": "A-1001"}, "")
}

func (p *play) always(ctx context.Context) {
	p.say("\n6. Or approve its like in advance. Bob allows commands that start with git log, for a day.")
	r := p.ask(ctx, command("git log --oneline"))
	p.fillIn(ctx, bob, p.card(ctx, r, "0 of 1"), "Approve always", map[string]string{"Scope": "Commands that start with git log", "Duration": "1 day"})
	for _, next := range [][2]string{{"git log -3", client.StatusApproved}, {"git log -3; rm -r .git", client.StatusAwaitingHuman}} {
		r := p.ask(ctx, command(next[0]))
		p.do(func() error {
			if r.Status != next[1] {
				return fmt.Errorf("%s is %s, not %s", next[0], r.Status, next[1])
			}
			p.say("   %s: %s", next[0], r.Status)
			return nil
		})
	}
}

// fillIn presses a button on a card, and submits the dialog that it opens.
func (p *play) fillIn(ctx context.Context, user string, card slacksim.Message, button string, answers map[string]string) {
	p.do(func() error { return p.slack.Click(user, card, button) })
	p.do(func() error {
		state, err := p.await(ctx, "a dialog", func(state slacksim.State) bool { return state.Dialogs[user].ID != "" })
		if err == nil {
			_, err = p.slack.Submit(state.Dialogs[user], answers)
		}
		return err
	})
}

func (p *play) do(step func() error) {
	if p.err == nil {
		p.err = step()
	}
}

func (p *play) say(format string, args ...any) {
	p.do(func() error {
		_, err := fmt.Fprintf(p.out, format+"\n", args...)
		return err
	})
}

func (p *play) show(m slacksim.Message) { p.say("\n%s", framed(m.Shown)) }

func framed(text string) string { return "   │ " + strings.ReplaceAll(text, "\n", "\n   │ ") }

func (p *play) ask(ctx context.Context, ask client.Ask) (r *client.Request) {
	p.do(func() (err error) {
		r, err = p.agent.Submit(ctx, ask)
		return err
	})
	return r
}

func (p *play) outcome(ctx context.Context, r *client.Request) *client.Request {
	p.do(func() (err error) {
		r, err = p.agent.Get(ctx, r.ID, patience)
		return err
	})
	return r
}

func (p *play) card(ctx context.Context, r *client.Request, showing ...string) slacksim.Message {
	if p.err != nil {
		return slacksim.Message{}
	}
	return p.message(ctx, "", append(showing, r.ID)...)
}

// message waits for one that shows all of texts, to a user or with "" to all.
func (p *play) message(ctx context.Context, to string, texts ...string) (m slacksim.Message) {
	p.do(func() error {
		_, err := p.await(ctx, fmt.Sprintf("a message with %q", texts), func(state slacksim.State) (found bool) {
			m, found = state.Find(to, texts...)
			return found
		})
		return err
	})
	return m
}

func (p *play) verify(r *client.Request, args bundle.Args, threshold int) {
	p.do(func() error {
		votes, err := bundle.Verifier{Approvers: p.approvers, Threshold: threshold, RequestID: r.ID}.Verify(r.Bundle, bundle.Call{Tool: r.Tool, Args: args})
		if err != nil {
			return err
		}
		for _, vote := range votes {
			p.say("   signed by %s, key %x…, over hash %.12s…", vote.ExternalID, vote.Key[:6], vote.RequestHash)
		}
		p.say("   bundle verified")
		return nil
	})
}

// consume expects the given refusal, or with "" none.
func (p *play) consume(ctx context.Context, what string, r *client.Request, args bundle.Args, refusal string) {
	p.do(func() error {
		_, err := p.agent.Consume(ctx, r.ID, r.Tool, args, "")
		switch refused, ok := errors.AsType[*client.APIError](err); {
		case err == nil && refusal == "":
			p.say("   %s: granted", what)
		case ok && refused.Code == refusal:
			p.say("   %s: refused (%s)", what, refused.Code)
		default:
			return errors.Join(fmt.Errorf("%s did not end as it should", what), err)
		}
		return nil
	})
}
