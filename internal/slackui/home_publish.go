package slackui

import (
	"context"
	"crypto/sha256"
	"maps"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/store"
)

const (
	// homeLiveFor is how long a Home tab is kept up to date after it was last used.
	homeLiveFor = time.Hour
	homeEvery   = time.Second
)

// viewer is someone who has used their Home tab lately.
type viewer struct {
	Filter homeFilter `cbor:"filter"`
	At     time.Time  `cbor:"at"`
}

func (a *App) viewers(ctx context.Context) (map[string]viewer, store.Tag, error) {
	all := map[string]viewer{}
	tag, err := a.service.Store.Get(ctx, store.Viewers, &all)
	maps.DeleteFunc(all, func(_ string, v viewer) bool { return a.service.Clock.Now().Sub(v.At) > homeLiveFor })
	return all, tag, err
}

// openHome shows a user's Home tab, after any change to their filter.
func (a *App) openHome(ctx context.Context, user string, choose func(*homeFilter)) error {
	var v viewer
	err := store.Retry(func() error {
		all, tag, err := a.viewers(ctx)
		if err != nil {
			return err
		}
		v = viewer{all[user].Filter, a.service.Clock.Now()}
		choose(&v.Filter)
		all[user] = v
		tx := a.service.Store.Begin()
		tx.Expect(store.Viewers, tag)
		tx.Put(store.Viewers, all)
		return tx.Commit(ctx)
	})
	if err != nil {
		return err
	}
	return a.publishHome(ctx, user, v, new([sha256.Size]byte))
}

// publishHome calls Slack unless the tab is as it was last drawn.
func (a *App) publishHome(ctx context.Context, user string, v viewer, drawn *[sha256.Size]byte) error {
	view, err := a.drawHome(ctx, user, v.Filter)
	digest := sha256.Sum256(wire([]any{view, v.At}))
	if err != nil || digest == *drawn {
		return err
	}
	_, err = a.client.api.PublishViewContext(ctx, slack.PublishViewContextRequest{UserID: user, View: view})
	if code := refusedFor(err); code != "" {
		a.log.WithField("slack_error", code).Warn("Slack refuses a Home tab; `sayso manifest` has the settings that it needs")
	} else if err != nil {
		return err
	}
	*drawn = digest
	return nil
}

// homeLane redraws the tabs in use after any change.
func (a *App) homeLane() delivery.Lane {
	drawn := map[string]*[sha256.Size]byte{}
	job := &delivery.Job{Do: func(ctx context.Context) error {
		all, _, err := a.viewers(ctx)
		maps.DeleteFunc(drawn, func(user string, _ *[sha256.Size]byte) bool { return all[user].At.IsZero() })
		for user, v := range all {
			if drawn[user] == nil {
				drawn[user] = new([sha256.Size]byte)
			}
			if err == nil {
				err = a.publishHome(ctx, user, v, drawn[user])
			}
		}
		return paced(err)
	}}
	return delivery.Lane{Name: "home", Rest: homeEvery, Job: func(audit.Entry) *delivery.Job { return job }}
}

// fromHome answers in a dialog or, once Slack's trigger has run out, by direct message.
func (in interaction) fromHome() voice {
	return voice{later: func(ctx context.Context, m *slack.WebhookMessage) error {
		if _, err := in.client.api.OpenViewContext(ctx, in.TriggerID, *noticeDialog(m.Text)); err == nil {
			return nil
		}
		return in.inform(ctx, direct(in.User.ID), "About your click in Sayso", section(m.Text))
	}}
}
