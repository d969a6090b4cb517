package slackui

import (
	"context"
	"fmt"
	"strconv"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/roster"
)

// announcement tells the default channel of a change in who may do what.
func (a *App) announcement(e audit.Entry) *delivery.Job {
	text := describeChange(e)
	if text == "" {
		return nil
	}
	return &delivery.Job{Key: strconv.FormatInt(e.Number, 10), Do: func(ctx context.Context) error {
		_, err := a.send(ctx, approval.Place{Channel: a.service.Channel},
			slack.MsgOptionText("Sayso's settings changed", false), slack.MsgOptionBlocks(footnote(text)))
		if code := refusedFor(err); code != "" {
			a.log.WithField("slack_error", code).Error("cannot announce a change; invite the bot to SAYSO_CHANNEL")
			return nil
		}
		return paced(err)
	}}
}

func describeChange(e audit.Entry) string {
	var did string
	switch e.Action {
	case audit.ApproverAdded:
		did = fmt.Sprintf("added %s to approvers %s", mention(e.Subject), groupList(e.Groups))
	case audit.ApproverRemoved:
		did = fmt.Sprintf("removed %s from approvers %s", mention(e.Subject), groupList(e.Groups))
	case audit.AdminAdded:
		did = "made " + mention(e.Subject) + " an admin"
	case audit.AdminRemoved:
		did = "removed " + mention(e.Subject) + " from the admins"
	case audit.AgentAdded:
		if did = "added agent `" + e.Subject + "`"; e.Owner != "" {
			did += ", owned by " + mention(e.Owner)
		}
	case audit.AgentRotated:
		did = "replaced the token of agent `" + e.Subject + "`"
	case audit.AgentRemoved:
		did = "removed agent `" + e.Subject + "`"
	default:
		return ""
	}
	if e.Reason != "" {
		did += ": " + escape(e.Reason)
	}
	switch {
	case roster.IsUserID(e.Actor):
		return mention(e.Actor) + " " + did + "."
	case e.Actor == audit.Operator:
		return "The server's operator " + did + "."
	}
	return "Sayso " + did + "."
}
