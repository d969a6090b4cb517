// Package slackui is Sayso in Slack: cards, dialogs and the slash command, over
// Socket Mode or signed HTTP.
//
// It rules on nothing. A click goes to package approval, which commits it
// before Slack gets its acknowledgement, and a card is only ever a drawing of
// the stored request. While Slack is down, cards wait in the log and deadlines
// keep running.
package slackui

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/sirupsen/logrus"
	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/roster"
)

// App is the Slack side of one replica.
type App struct {
	service   *approval.Service
	client    *Client
	log       logrus.FieldLogger
	workspace roster.Workspace
	// handling counts what Slack has sent and we have yet to finish.
	handling  sync.WaitGroup
	connected atomic.Bool
}

// New checks the bot token and ties the namespace to its workspace.
func New(ctx context.Context, service *approval.Service, client *Client) (*App, error) {
	workspace, err := client.Bind(ctx, service.Roster)
	if err != nil {
		return nil, err
	}
	return &App{service: service, client: client, log: service.Log, workspace: workspace}, nil
}

// Wait returns once everything that Slack has sent is answered.
func (a *App) Wait() { a.handling.Wait() }

// outsider reports whether a payload's team is another organisation's. Within
// an Enterprise organisation teams differ freely, and the roster alone decides.
func (a *App) outsider(team string) bool {
	return a.workspace.EnterpriseID == "" && team != "" && team != a.workspace.TeamID
}

var errUnreachable = errors.New("cannot reach Slack; check the network and SAYSO_SLACK_API_URL")

// Identify asks Slack for the bot's workspace.
func (c *Client) Identify(ctx context.Context) (roster.Workspace, error) {
	who, err := c.api.AuthTestContext(ctx)
	if code := refusedFor(err); code != "" {
		return roster.Workspace{}, fmt.Errorf("slack refused SAYSO_SLACK_BOT_TOKEN (%s); copy the Bot User OAuth Token from the app's OAuth & Permissions page", code)
	}
	if err == nil && who.TeamID == "" {
		err = errors.New("the reply names no workspace")
	}
	if err != nil {
		return roster.Workspace{}, fmt.Errorf("%w: %w", errUnreachable, withoutURL(err))
	}
	return roster.Workspace{TeamID: who.TeamID, EnterpriseID: who.EnterpriseID, BotID: who.BotID, URL: who.URL}, nil
}

// Workspace returns the bot's, unless the namespace belongs to another. If
// Slack is out of reach, the one on record will do.
func (c *Client) Workspace(ctx context.Context, book *roster.Book) (roster.Workspace, error) {
	people, err := book.Current(ctx)
	if err != nil {
		return roster.Workspace{}, err
	}
	w, err := c.Identify(ctx)
	if errors.Is(err, errUnreachable) && people.Workspace.TeamID != "" {
		return people.Workspace, nil
	} else if err != nil {
		return w, err
	}
	return w, people.Admits(w)
}

// Bind is Workspace, and ties the namespace to it.
func (c *Client) Bind(ctx context.Context, book *roster.Book) (roster.Workspace, error) {
	w, err := c.Workspace(ctx, book)
	if err != nil {
		return w, err
	}
	return w, book.Change(ctx, audit.Operator, func(change *roster.Change) error { return change.Bind(w) })
}

// private is a message for one person.
func private(text string, blocks ...slack.Block) *slack.WebhookMessage {
	message := &slack.WebhookMessage{ResponseType: slack.ResponseTypeEphemeral, Text: text}
	if len(blocks) > 0 {
		message.Blocks = &slack.Blocks{BlockSet: blocks}
	}
	return message
}
