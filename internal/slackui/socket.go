package slackui

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"sync"
	"sync/atomic"
	"time"

	"github.com/slack-go/slack"
	"github.com/slack-go/slack/socketmode"

	"sayso.example/sayso/internal/clock"
)

// drainStep is long enough for slack-go to send an acknowledgement that it has queued.
const drainStep = 25 * time.Millisecond

// State says whether clicks can arrive: "connected", "disconnected" or "http".
func (a *App) State() string {
	switch {
	case a.client.credentials.AppToken == "":
		return "http"
	case a.connected.Load():
		return "connected"
	}
	return "disconnected"
}

// Hears reports whether clicks can arrive, as far as this replica can tell.
func (a *App) Hears() bool { return a.State() != "disconnected" }

func appTokenRefused(code string) error {
	return fmt.Errorf("slack refused SAYSO_SLACK_APP_TOKEN (%s); make an app-level token with the connections:write scope on the app's Basic Information page", code)
}

// Listen keeps a Socket Mode connection until ctx ends, and redials when Slack
// has sent no ping for silence. It fails only if Slack refuses the token from
// the start.
func (a *App) Listen(ctx context.Context, silence time.Duration) error {
	if a.client.credentials.AppToken == "" {
		return nil
	}
	for failures, ever := 0, false; ; {
		// slack-go would redial by itself, but backs off for up to five minutes.
		greeted, err := a.session(ctx, silence)
		if ctx.Err() != nil {
			return nil //nolint:nilerr // a shutdown is no fault
		}
		if failures++; greeted {
			failures, ever = 1, true
		}
		if code := refusedFor(err); code != "" && !ever {
			return appTokenRefused(code)
		}
		a.log.WithError(withoutURL(err)).Warn("no socket to Slack, so clicks cannot arrive; dialling again")
		clock.Sleep(ctx, a.service.Clock, clock.Backoff(failures), nil)
	}
}

// session serves one client until it fails to connect, or ctx ends.
func (a *App) session(ctx context.Context, silence time.Duration) (greeted bool, err error) {
	client := socketmode.New(a.client.api, socketmode.OptionPingInterval(silence), socketmode.OptionLog(log.New(io.Discard, "", 0)))
	// Slack sends clicks here for as long as the socket is open, so it is served
	// past ctx's end, until all that has arrived is acknowledged.
	live, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	defer a.connected.Store(false)
	var unanswered atomic.Int32
	ended := make(chan error, 1)
	go func() { ended <- client.RunContext(live) }()
	var draining <-chan time.Time
	for stopping, idle := ctx.Done(), false; ; {
		var event socketmode.Event
		select {
		case <-stopping:
			stopping, draining = nil, time.Tick(drainStep)
		case <-draining:
			if idle && unanswered.Load() == 0 {
				return greeted, nil
			}
			idle = unanswered.Load() == 0
		case err := <-ended:
			return greeted, errors.Join(errors.New("the socket closed"), err)
		case event = <-client.Events:
		}
		request := event.Request
		switch data := event.Data.(type) {
		case *slack.ConnectionErrorEvent:
			return greeted, data.ErrorObj
		case *socketmode.ErrorBadMessage: // slack-go could not decode the payload, but we may
			_ = json.Unmarshal(data.Message, &request)
		}
		switch {
		case event.Type == socketmode.EventTypeConnecting:
			a.connected.Store(false)
		case event.Type == socketmode.EventTypeHello:
			greeted = true
			a.connected.Store(true)
			a.log.Info("connected to Slack")
		case request != nil && request.EnvelopeID != "":
			unanswered.Add(1)
			idle = false
			a.handling.Go(func() {
				answered := sync.OnceFunc(func() { unanswered.Add(-1) })
				defer answered()
				a.envelope(request, func(payload any) {
					defer answered()
					if err := client.AckCtx(live, request.EnvelopeID, payload); err != nil {
						a.log.WithError(err).Warn("cannot acknowledge a Slack payload")
					}
				})
			})
		}
	}
}

func (a *App) envelope(request *socketmode.Request, ack func(any)) {
	var command slash
	switch {
	case request.Type == socketmode.RequestTypeInteractive:
		a.interact(request.Payload, ack)
	case request.Type == socketmode.RequestTypeSlashCommands && json.Unmarshal(request.Payload, &command) == nil:
		a.command(command, ack)
	case request.Type != socketmode.RequestTypeEventsAPI || a.event(request.Payload) == nil:
		ack(nil)
	}
}
