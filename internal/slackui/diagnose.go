package slackui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/clock"
)

// What running replicas say of themselves, for a check from anywhere.
const (
	holdRunning, holdHearing = "running", "hearing"
	pulseEvery               = time.Second
)

// Pulse records that this replica runs, and whether clicks can reach it, until ctx ends.
func (a *App) Pulse(ctx context.Context) {
	for clock.Sleep(ctx, a.service.Clock, pulseEvery, nil) {
		for _, name := range []string{holdHearing, holdRunning} {
			if name == holdRunning || a.Hears() {
				_ = a.service.Store.Hold(ctx, name, a.service.Clock.Now(), 4*pulseEvery) // the sweep reports an outage
			}
		}
	}
}

// CheckScopes fails unless the bot token has every scope in the manifest.
func (c *Client) CheckScopes(ctx context.Context) error {
	who, err := c.api.AuthTestContext(ctx)
	if err != nil {
		return fmt.Errorf("%w; check the network and SAYSO_SLACK_API_URL", withoutURL(err))
	}
	granted := strings.Fields(strings.ReplaceAll(who.Header.Get("X-OAuth-Scopes"), ",", " "))
	if missing := slices.DeleteFunc(Scopes(), func(scope string) bool { return slices.Contains(granted, scope) }); len(missing) > 0 {
		return fmt.Errorf("the token lacks %s; paste `sayso manifest` into the app's App Manifest page, and reinstall it", strings.Join(missing, ", "))
	}
	return nil
}

// CheckAppToken fails unless Slack offers a socket. It opens none, which would
// take some of the server's clicks.
func (c *Client) CheckAppToken(ctx context.Context) error {
	_, _, err := c.api.StartSocketModeContext(ctx)
	if code := refusedFor(err); code != "" {
		return fmt.Errorf("clicks cannot arrive: %w", appTokenRefused(code))
	}
	if _, limited := errors.AsType[*slack.RateLimitedError](err); err != nil && !limited {
		return fmt.Errorf("clicks cannot arrive, as Slack gives no socket (%w); check the network and Slack's status page", withoutURL(err))
	}
	return nil
}

// CheckSocket is CheckAppToken, and also fails if servers are running with no socket.
func (c *Client) CheckSocket(ctx context.Context) error {
	if err := c.CheckAppToken(ctx); err != nil {
		return err
	}
	running, _ := c.store.Held(ctx, holdRunning, c.clock.Now())
	hearing, err := c.store.Held(ctx, holdHearing, c.clock.Now())
	if err == nil && running > 0 && hearing == 0 {
		err = errors.New("clicks cannot arrive: a server is running with no socket to Slack; its log has the cause, and it needs outbound WebSocket connections")
	}
	return err
}

// CheckChannel fails unless the bot can post in a channel.
func (c *Client) CheckChannel(ctx context.Context, id string) error {
	channel, err := c.api.GetConversationInfoContext(ctx, &slack.GetConversationInfoInput{ChannelID: id})
	switch {
	case refusedFor(err) == "channel_not_found":
		return errors.New("the bot cannot see it; check the ID and, if it is private, type `/invite @sayso` there")
	case err != nil:
		return fmt.Errorf("it cannot be looked up (%w); correct any fault above, and try again", withoutURL(err))
	case channel.IsArchived:
		return errors.New("it is archived; unarchive it, or choose another")
	case !channel.IsMember && !channel.IsIM:
		return errors.New("the bot is not in it; type `/invite @sayso` there")
	}
	return nil
}
