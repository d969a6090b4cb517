package slackui

import (
	"context"
	"errors"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
)

// send posts a message with nothing in it linked, fetched or formatted by guess.
func (a *App) send(ctx context.Context, to approval.Place, message ...slack.MsgOption) (ts string, err error) {
	message = append(message, slack.MsgOptionDisableLinkUnfurl(), slack.MsgOptionDisableMediaUnfurl(), slack.MsgOptionDisableMarkdown())
	if to.ThreadTS != "" {
		message = append(message, slack.MsgOptionTS(to.ThreadTS))
	}
	if _, ts, err = a.client.api.PostMessageContext(ctx, to.Channel, message...); err == nil && ts == "" {
		err = errors.New("chat.postMessage answered without a ts")
	}
	return ts, err
}

// inform posts a message that nothing depends on, so a refusal is only logged.
func (a *App) inform(ctx context.Context, to approval.Place, title string, blocks ...slack.Block) error {
	_, err := a.send(ctx, to, slack.MsgOptionText(title, false), slack.MsgOptionBlocks(blocks...))
	if code := refusedFor(err); code != "" {
		a.log.WithField("slack_error", code).WithField("channel", to.Channel).Error("cannot post a message; if this is a channel, invite the bot to it")
		return nil
	}
	return err
}

func direct(user string) approval.Place { return approval.Place{Channel: user} }
