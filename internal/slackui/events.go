package slackui

import (
	"context"
	"encoding/json"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/roster"
)

// event handles an Events API callback. After an error, Slack must be left to
// resend it. Handling one twice does no harm.
func (a *App) event(payload []byte) error {
	// slack-go's own types fail on some profiles, and on events it does not know.
	var callback struct {
		Event struct {
			Type string
			User json.RawMessage
		}
	}
	var user struct {
		ID      string
		Deleted bool
	}
	if json.Unmarshal(payload, &callback) != nil || callback.Event.Type != "user_change" ||
		json.Unmarshal(callback.Event.User, &user) != nil || !user.Deleted {
		return nil //nolint:nilerr // an event that we have no use for
	}
	err := a.service.Roster.Change(context.Background(), audit.Server, func(c *roster.Change) error {
		c.Deactivate(user.ID)
		return nil
	})
	if err != nil {
		a.log.WithError(err).WithField("user", user.ID).Error("cannot remove a deactivated user")
	}
	return err
}
