package slackui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/roster"
)

// JoinChannel finds a channel by its name or ID, and joins it if the bot is not in it.
func (c *Client) JoinChannel(ctx context.Context, name string) (id string, err error) {
	name = strings.TrimPrefix(name, "#")
	query := slack.GetConversationsParameters{Types: []string{"public_channel", "private_channel"}, Limit: 200}
	for {
		channels, next, err := c.api.GetConversationsContext(ctx, &query)
		if limited, ok := errors.AsType[*slack.RateLimitedError](err); ok && clock.Sleep(ctx, c.clock, limited.RetryAfter, nil) {
			continue
		} else if err != nil {
			return "", lookupFailed("the channel", err)
		}
		if i := slices.IndexFunc(channels, func(each slack.Channel) bool { return each.ID == name || strings.EqualFold(each.Name, name) }); i >= 0 {
			if id = channels[i].ID; !channels[i].IsMember {
				_, _, _, _ = c.api.JoinConversationContext(ctx, id) // the check says what to do instead
			}
			if err := c.CheckChannel(ctx, id); err != nil {
				return "", fmt.Errorf("#%s: %w", name, err)
			}
			return id, nil
		}
		if query.Cursor = next; next == "" {
			return "", fmt.Errorf("the bot sees no channel #%s; check the name and, if it is private, type `/invite @sayso` there first", name)
		}
	}
}

// FindPerson finds one person by their ID, email address or any of their names.
func (c *Client) FindPerson(ctx context.Context, w roster.Workspace, name string) (roster.Person, error) {
	if name = strings.TrimPrefix(name, "@"); ident.IsUser(name) {
		return c.Person(ctx, w, name)
	}
	users, err := c.api.GetUsersContext(ctx)
	if err != nil {
		return roster.Person{}, lookupFailed(name, err)
	}
	var ids, each []string
	for _, u := range users {
		called := func(text string) bool { return strings.EqualFold(text, name) }
		if unfit(&u, w) == "" && slices.ContainsFunc([]string{u.Name, u.Profile.DisplayName, u.Profile.RealName, u.Profile.Email}, called) {
			ids, each = append(ids, u.ID), append(each, fmt.Sprintf("%s (%s)", u.ID, u.Profile.Email))
		}
	}
	switch len(ids) {
	case 0:
		return roster.Person{}, fmt.Errorf("no active person in this workspace is called %q; give their email address, or their member ID", name)
	case 1:
		return c.Person(ctx, w, ids[0])
	}
	return roster.Person{}, fmt.Errorf("several people are called %q; give the ID or email address of one: %s", name, strings.Join(each, ", "))
}
