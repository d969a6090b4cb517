package slackui

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
)

// findCards returns the ts of each card that the bot has posted for r. Where
// history cannot be read it finds none: a second card is better than no card.
func (a *App) findCards(ctx context.Context, r *approval.Request) ([]string, error) {
	const skew = time.Minute // between our clock and Slack's
	oldest := strconv.FormatInt(r.CreatedAt.Add(-skew).Unix(), 10)
	var found []string
	for cursor := ""; ; {
		messages, next, err := a.history(ctx, r.Card, oldest, cursor)
		if _, undecodable := errors.AsType[*json.UnmarshalTypeError](err); undecodable || refusedFor(err) != "" {
			a.log.WithField("request_id", r.ID).WithField("slack_error", refusedFor(err)).Warn("cannot look for a card in the channel's history")
			return found, nil
		} else if err != nil {
			// Not wrapped: a rate limit on history must hold up this card alone.
			return nil, errors.New("read the channel's history: " + withoutURL(err).Error())
		}
		for _, m := range messages {
			if m.BotID == a.workspace.BotID && slices.ContainsFunc(m.Blocks.BlockSet, func(b slack.Block) bool { return strings.HasPrefix(b.ID(), blockID(r.ID)) }) {
				found = append(found, m.Timestamp)
			}
		}
		if cursor = next; cursor == "" {
			return found, nil
		}
	}
}

func (a *App) history(ctx context.Context, in approval.Place, oldest, cursor string) (messages []slack.Message, next string, err error) {
	const page = 200
	if in.ThreadTS != "" {
		messages, _, next, err = a.client.api.GetConversationRepliesContext(ctx,
			&slack.GetConversationRepliesParameters{ChannelID: in.Channel, Timestamp: in.ThreadTS, Oldest: oldest, Cursor: cursor, Limit: page})
		return messages, next, err
	}
	answer, err := a.client.api.GetConversationHistoryContext(ctx,
		&slack.GetConversationHistoryParameters{ChannelID: in.Channel, Oldest: oldest, Cursor: cursor, Limit: page})
	if err != nil {
		return nil, "", err
	}
	return answer.Messages, answer.ResponseMetaData.NextCursor, nil
}
