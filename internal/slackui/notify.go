package slackui

import (
	"context"
	"strconv"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/refusal"
)

// mostReminded keeps one reminder from using up Slack's allowance for cards.
const mostReminded = 50

// notice tells people of a reminder, an escalation or the outcome that they asked for.
func (a *App) notice(e audit.Entry) *delivery.Job {
	if !e.Tell {
		return nil
	}
	id, action, groups, told := e.RequestID, e.Action, e.Groups, map[approval.Place]bool{}
	return &delivery.Job{Key: strconv.FormatInt(e.Number, 10), Owner: e.AgentID, Do: func(ctx context.Context) error {
		return paced(a.withRequest(ctx, id, func(r *approval.Request) error {
			places, err := a.audience(ctx, r, action, groups)
			for _, to := range places {
				if err == nil && !told[to] {
					err = a.tell(ctx, to, r, action)
					told[to] = err == nil
				}
			}
			return err
		}))
	}}
}

func (a *App) audience(ctx context.Context, r *approval.Request, action audit.Action, groups []string) (places []approval.Place, err error) {
	if action != audit.Reminded && action != audit.Escalated {
		// requested_by is the agent's word, and may name anyone.
		if _, err := a.client.Person(ctx, a.workspace, r.RequestedBy); refusal.Is(err, refusal.InvalidField) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		return []approval.Place{direct(r.RequestedBy)}, nil
	}
	people, err := a.service.Roster.Current(ctx)
	if err != nil || !r.Status.Open() {
		return nil, err
	}
	if r.Card.TS != "" {
		places = append(places, approval.Place{Channel: r.Card.Channel, ThreadTS: r.Card.Thread()})
	}
	users := r.Awaited(people, groups)
	for _, user := range users[:min(len(users), mostReminded)] {
		places = append(places, direct(user))
	}
	return places, nil
}

// tell shows no arguments: those stay on the card.
func (a *App) tell(ctx context.Context, to approval.Place, r *approval.Request, action audit.Action) error {
	c := &card{Request: r, room: fullRoom}
	c.blocks = []slack.Block{rich(paragraph(c.headline()...))}
	if !r.Status.Open() {
		c.blocks = append(c.blocks, section(headings[r.Status].icon+" "+ending(r)))
		c.drawReason(r.Resolution)
		if r.Original != nil {
			c.blocks = append(c.blocks, footnote("✏️ The arguments were edited by "+mentions(r.Original.Editors)+"."))
		}
		c.blocks = append(c.blocks, footnote(strings.Join(append(a.cardLink(r), "The agent says that it asked for you."), " · ")))
	} else {
		title := map[audit.Action]string{audit.Reminded: "⏰ *Still waiting*", audit.Escalated: "📣 *Escalated*"}[action]
		c.blocks = append(c.blocks, section(title+"\n"+progress(r)), footnote(strings.Join(append(a.cardLink(r), "Answer by "+moment(r.ExpiresAt), "It is on Sayso's Home tab too."), " · ")))
	}
	return a.inform(ctx, to, c.notification(), c.blocks...)
}
