package slackui

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/ident"
)

// announcement tells a channel of what no card there shows.
func (a *App) announcement(e audit.Entry) *delivery.Job {
	change := describeChange(e)
	if change == "" && e.Channel == "" && e.Action != audit.PolicyRejected {
		return nil
	}
	id, channel, reason := e.RequestID, e.Channel, e.Reason
	return &delivery.Job{Key: strconv.FormatInt(e.Number, 10), Do: func(ctx context.Context) (err error) {
		title, blocks := "Sayso's settings changed", []slack.Block{footnote(change)}
		if channel != "" {
			title, blocks, err = a.referral(ctx, id)
		} else if change == "" {
			title, blocks, err = a.rejection(ctx, reason)
		}
		if err != nil || blocks == nil {
			return err
		}
		return paced(a.inform(ctx, approval.Place{Channel: cmp.Or(channel, a.service.Channel)}, title, blocks...))
	}}
}

// referral brings in the people whom an edit or a new policy has added.
func (a *App) referral(ctx context.Context, id string) (string, []slack.Block, error) {
	r, err := a.service.Load(ctx, id)
	if approval.Lost(err) || err == nil && !r.Status.Open() {
		return "", nil, nil
	} else if err != nil {
		return "", nil, err
	}
	c := &card{Request: r, room: leastRoom}
	where := fmt.Sprintf("This request has come to need people here. Answer on its card in <#%s>, or with `/sayso show %s`.", r.Card.Channel, r.ID)
	return c.notification(), []slack.Block{rich(paragraph(c.headline()...)), section(where)}, nil
}

func (a *App) rejection(ctx context.Context, fault string) (string, []slack.Block, error) {
	people, err := a.service.Roster.Current(ctx)
	if err != nil {
		return "", nil, err
	}
	const title = "The policy file is not valid, so the old policy stays in force"
	return title, policyFault(strings.TrimSpace(mentions(people.Admins)+" "+title+":"), fault), nil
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
	case audit.UserGroupFollowed:
		did = fmt.Sprintf("made approvers %s follow user group `%s`, so whoever can edit that group can add approvers", groupList(e.Groups), e.Subject)
	case audit.UserGroupUnfollowed:
		did = fmt.Sprintf("stopped approvers %s following user group `%s`", groupList(e.Groups), e.Subject)
	case audit.KeyRotated:
		did = "replaced their signing key"
	case audit.KeysRewrapped:
		did = "wrapped the stored keys with a master key afresh"
	case audit.Paused:
		did = "*paused Sayso*. Nothing can be approved or consumed until `/sayso resume`, and deadlines keep running"
	case audit.Resumed:
		did = "*resumed Sayso*"
	case audit.OverrideRevoked:
		did = "revoked override `" + e.Subject + "`"
	case audit.PolicyLoaded:
		if did = "loaded policy `" + e.Subject + "`"; e.Subject == "" {
			did = "now runs with no policy file"
		}
	default:
		return ""
	}
	if e.Reason != "" {
		did += ": " + escape(e.Reason)
	}
	switch {
	case ident.IsUser(e.Actor):
		return mention(e.Actor) + " " + did + "."
	case e.Actor == audit.Operator:
		return "The server's operator " + did + "."
	}
	return "Sayso " + did + "."
}
