package slackui

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

// Lanes returns what the log makes happen in Slack. Posts and updates have a
// lane each because Slack limits them apart.
func (a *App) Lanes() []delivery.Lane {
	lane := func(name string, wanted func(audit.Entry) bool, do func(context.Context, *approval.Request, *memo) error) delivery.Lane {
		return delivery.Lane{Name: name, Job: func(e audit.Entry) *delivery.Job {
			if !wanted(e) {
				return nil
			}
			id := e.RequestID
			return &delivery.Job{Key: id, Owner: e.AgentID, Do: func(ctx context.Context) error { return paced(a.withCard(ctx, id, do)) }}
		}}
	}
	return []delivery.Lane{
		lane("post", func(e audit.Entry) bool { return e.Post }, a.post),
		lane("update", func(e audit.Entry) bool { return e.Redraw }, a.update),
		{Name: "announce", Job: a.announcement},
		{Name: "notify", Job: a.notice},
		a.homeLane(),
	}
}

// paced turns Slack's Retry-After into a delay of the lane.
func paced(err error) error {
	if limited, ok := errors.AsType[*slack.RateLimitedError](err); ok {
		return delivery.Delay{For: limited.RetryAfter}
	}
	return withoutURL(err)
}

// memo is what delivery remembers of a card between attempts and replicas.
type memo struct {
	// Posts counts those that may have reached Slack. It is saved before each.
	Posts int `cbor:"posts"`
	// Drawn is the digest of what the card shows, if that is known.
	Drawn []byte `cbor:"drawn"`
	// Short says that Slack found the full card too long.
	Short bool `cbor:"short"`

	tag store.Tag
}

func (a *App) withCard(ctx context.Context, id string, do func(context.Context, *approval.Request, *memo) error) error {
	return a.withRequest(ctx, id, func(r *approval.Request) (err error) {
		var m memo
		if m.tag, err = a.service.Store.Get(ctx, store.Card(id), &m); err != nil {
			return err
		}
		return do(ctx, r, &m)
	})
}

// withRequest gives up on a request that will never be readable.
func (a *App) withRequest(ctx context.Context, id string, do func(*approval.Request) error) error {
	r, err := a.service.Load(ctx, id)
	if err == nil {
		err = do(r)
	}
	if !approval.Lost(err) {
		return err
	}
	if !refusal.Is(err, refusal.NotFound) {
		a.log.WithError(err).WithField("request_id", id).Error("cannot show a request in Slack")
	}
	return nil
}

// remember fails if another replica has touched the card since m was read.
func (a *App) remember(ctx context.Context, id string, m *memo) error {
	tx := a.service.Store.Begin()
	tx.Expect(store.Card(id), m.tag)
	m.tag = tx.Put(store.Card(id), m)
	return tx.Commit(ctx)
}

// draw returns a card as a message, and a digest of it.
func (m *memo) draw(r *approval.Request) ([]slack.MsgOption, []byte) {
	most := fullRoom
	if m.Short {
		most = leastRoom
	}
	c := drawCard(r, most, decisionButtons)
	digest := sha256.Sum256(wire(c.blocks))
	return []slack.MsgOption{slack.MsgOptionText(c.notification(), false), slack.MsgOptionBlocks(c.blocks...), slack.MsgOptionParse(false)}, digest[:]
}

// shorten reports whether a shorter card is worth trying after this refusal.
func (m *memo) shorten(code string) bool {
	if m.Short || !slices.Contains([]string{"msg_blocks_too_long", "msg_too_long", "invalid_blocks"}, code) {
		return false
	}
	m.Short = true
	return true
}

// post puts a request's card in its channel, once. Slack has no idempotency
// key, so after a post of unknown fate it looks for the card first.
func (a *App) post(ctx context.Context, r *approval.Request, m *memo) error {
	if r.Card.TS != "" {
		return nil
	}
	card := r.Card
	if m.Posts > 0 {
		found, err := a.findCards(ctx, r)
		if err != nil {
			return err
		}
		if len(found) > 0 {
			card.TS = found[0]
			return a.service.Posted(ctx, r.ID, card)
		}
	}
	if !r.Status.Open() {
		return nil
	}
	message, digest := m.draw(r)
	if m.Drawn, m.Posts = digest, m.Posts+1; m.Posts > 1 {
		m.Drawn = nil // an earlier post may yet turn up
	}
	if err := a.remember(ctx, r.ID, m); err != nil {
		return err
	}
	var err error
	if card.TS, err = a.send(ctx, r.Card, message...); err == nil {
		return a.service.Posted(context.WithoutCancel(ctx), r.ID, card)
	}
	code := refusedFor(err)
	if _, limited := errors.AsType[*slack.RateLimitedError](err); !limited && code == "" {
		return err
	}
	m.Posts-- // this one surely did not arrive
	if m.shorten(code) {
		return a.post(ctx, r, m)
	}
	if code != "" {
		return a.undeliverable(ctx, r, code, err)
	}
	return errors.Join(a.remember(ctx, r.ID, m), err)
}

// update redraws a card if it no longer shows the request as it is.
func (a *App) update(ctx context.Context, r *approval.Request, m *memo) error {
	if r.Card.TS == "" {
		return nil // once it is posted, that entry brings us back
	}
	message, digest := m.draw(r)
	if slices.Equal(digest, m.Drawn) {
		return nil
	}
	copies := []string{r.Card.TS}
	if m.Posts > 1 && !r.Status.Open() { // no copy may keep its buttons
		found, err := a.findCards(ctx, r)
		if err != nil {
			return err
		}
		copies = slices.Compact(slices.Sorted(slices.Values(append(copies, found...))))
	}
	m.Drawn = nil // until Slack confirms
	if err := a.remember(ctx, r.ID, m); err != nil {
		return err
	}
	for _, ts := range copies {
		_, _, _, err := a.client.api.UpdateMessageContext(ctx, r.Card.Channel, ts, message...)
		switch code := refusedFor(err); {
		case err == nil:
		case code == "":
			return err
		case m.shorten(code):
			return a.update(ctx, r, m)
		case slices.Contains(badToken, code):
			a.log.WithField("slack_error", code).Error("cannot update cards; check SAYSO_SLACK_BOT_TOKEN")
			return delivery.Delay{For: 10 * time.Second} // the card stays owed, for a server with a good one
		case r.Status.Open() && slices.Contains(cardGone, code):
			return a.undeliverable(ctx, r, code, err)
		default:
			a.log.WithField("request_id", r.ID).WithField("slack_error", code).Warn("Slack refuses to update a card")
		}
	}
	m.Drawn = digest
	return a.remember(ctx, r.ID, m)
}

var (
	badToken = []string{"invalid_auth", "not_authed", "account_inactive", "token_revoked", "token_expired", "not_allowed_token_type", "missing_scope"}
	cardGone = []string{"message_not_found", "channel_not_found", "is_inactive"}
)

func (a *App) undeliverable(ctx context.Context, r *approval.Request, code string, err error) error {
	answer, _ := errors.AsType[slack.SlackErrorResponse](err)
	a.log.WithField("request_id", r.ID).WithField("slack_error", code).WithField("detail", answer.ResponseMetadata.Messages).Error("Slack refuses a card")
	remedy := "ask a Slack admin to let Sayso post there"
	switch {
	case code == "not_in_channel" || code == "channel_not_found":
		remedy = "check the channel's ID, and invite the bot there with `/invite @sayso`"
	case code == "is_archived" || code == "is_inactive":
		remedy = "unarchive the channel, or choose another"
	case code == "message_not_found":
		remedy = "someone deleted it, so ask again"
	case slices.Contains(badToken, code):
		remedy = "reinstall the Slack app from `sayso manifest`, and check SAYSO_SLACK_BOT_TOKEN"
	}
	return a.service.Undeliverable(ctx, r.ID, fmt.Sprintf("Slack refused the card in channel %s (%s); %s", r.Card.Channel, code, remedy))
}
