package slackui

import (
	"context"
	"encoding/json"
)

// event handles an Events API callback. After an error, Slack must be left to
// resend it. Handling one twice does no harm.
func (a *App) event(payload []byte) (err error) {
	// slack-go's own types fail on some profiles, and on events it does not know.
	var callback struct {
		Event struct {
			Type, Tab    string
			User         json.RawMessage
			Subteam      struct{ ID string }
			SubteamID    string   `json:"subteam_id"`
			RemovedUsers []string `json:"removed_users"`
		}
	}
	var user struct {
		ID      string
		Deleted bool
	}
	_ = json.Unmarshal(payload, &callback) // what does not fit stays empty
	e := callback.Event
	if json.Unmarshal(e.User, &user) != nil {
		_ = json.Unmarshal(e.User, &user.ID)
	}
	ctx, cancel := context.WithTimeout(context.Background(), workTimeout)
	defer cancel()
	switch {
	case e.Type == "user_change" && user.Deleted:
		err = a.deactivate(ctx, user.ID)
	case e.Type == "subteam_members_changed":
		err = a.syncUserGroup(ctx, e.SubteamID, e.RemovedUsers...)
	case e.Type == "subteam_updated":
		err = a.syncUserGroup(ctx, e.Subteam.ID)
	case e.Type == "app_home_opened" && e.Tab == "home":
		err = a.openHome(ctx, user.ID, func(*homeFilter) {})
	}
	if err != nil {
		a.log.WithError(withoutURL(err)).WithField("event", e.Type).Error("cannot handle a Slack event")
	}
	return err
}
