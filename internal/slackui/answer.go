package slackui

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

const (
	// ackWithin leaves time for the acknowledgement to arrive within Slack's 3 s.
	ackWithin   = 2500 * time.Millisecond
	workTimeout = 20 * time.Second
)

// result is what handling a click, a submit or a command comes to.
type result struct {
	// message is for the person alone.
	message *slack.WebhookMessage
	// mistakes go on a form's inputs, by block.
	mistakes map[string]string
	// then calls Slack, once the acknowledgement is on its way.
	then func(context.Context) error
}

func say(text string) (result, error) { return result{message: private(text)}, nil }

// voice is how a message reaches the person who acted.
type voice struct {
	// inAck is nil where an acknowledgement cannot carry one.
	inAck func(*slack.WebhookMessage) any
	later func(context.Context, *slack.WebhookMessage) error
	// silence is the acknowledgement when there is nothing to say.
	silence any
}

func (a *App) byResponseURL(url string) voice {
	return voice{later: func(ctx context.Context, m *slack.WebhookMessage) error {
		return slack.PostWebhookCustomHTTPContext(ctx, url, a.client.plain, m)
	}}
}

func (a *App) byDialog(viewID string) voice {
	return voice{later: func(ctx context.Context, m *slack.WebhookMessage) error {
		_, err := a.client.api.UpdateViewContext(ctx, *noticeDialog(m.Text), "", "", viewID)
		return err
	}}
}

// answer runs work and then acknowledges, since Slack never resends a click.
// If work is slow, it acknowledges in time and says so.
func (a *App) answer(ack func(any), v voice, work func(context.Context) (result, error)) {
	ctx, cancel := context.WithTimeout(context.Background(), workTimeout)
	defer cancel()
	done := make(chan result, 1)
	go func() {
		res, err := a.survive(ctx, work)
		if err != nil {
			res = result{message: private(a.explain(err))}
		}
		done <- res
	}()
	tell := func(m *slack.WebhookMessage) {
		if err := v.later(context.WithoutCancel(ctx), m); err != nil {
			a.log.WithError(withoutURL(err)).Warn("cannot send a private reply")
		}
	}
	acknowledge := func(m *slack.WebhookMessage) {
		if m != nil && v.inAck != nil {
			ack(v.inAck(m))
		} else if ack(v.silence); m != nil {
			tell(m)
		}
	}

	var res result
	select {
	case res = <-done:
		if len(res.mistakes) > 0 {
			ack(slack.NewErrorsViewSubmissionResponse(res.mistakes))
			return
		}
		acknowledge(res.message)
	case <-a.service.Clock.After(ackWithin):
		acknowledge(private("This is taking longer than usual, and is not saved yet. Sayso will tell you how it ends."))
		if res = <-done; res.message != nil {
			tell(res.message)
		} else if len(res.mistakes) > 0 {
			tell(private("Nothing was signed; open the form again. " + escape(clipped(strings.Join(slices.Sorted(maps.Values(res.mistakes)), "\n"), 500))))
		} else if res.then == nil {
			tell(private("It is saved now."))
		}
	}
	if res.then == nil {
		return
	}
	if err := res.then(ctx); err != nil {
		a.log.WithError(withoutURL(err)).Warn("cannot show a dialog")
		tell(private("Slack did not show the dialog, and nothing was signed. Please try again."))
	}
}

// survive keeps one bad payload from taking the replica down.
func (a *App) survive(ctx context.Context, work func(context.Context) (result, error)) (res result, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			a.log.WithField("cause", cause).Error("panic while handling a Slack payload")
			err = errors.New("panic")
		}
	}()
	return work(ctx)
}

// explain is the one place where an error becomes Slack wording.
func (a *App) explain(err error) string {
	if refused := refusal.From(err); refused != nil {
		return sentence(refused.Message)
	}
	a.log.WithError(withoutURL(err)).Error("cannot handle a Slack payload")
	if errors.Is(err, store.ErrUnavailable) {
		return "Sayso cannot reach its storage, so that may not have been saved. Try again in a moment; repeating it is safe."
	}
	return "Something failed inside Sayso, and nothing was changed. Its log has the cause."
}
