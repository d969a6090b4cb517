package slackui

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/store"
)

// callTimeout is under the delivery lease, so a hung call does not outlive it.
const callTimeout = 5 * time.Second

// Credentials say how to reach Slack. With no APIURL, it is Slack's own.
type Credentials struct{ BotToken, AppToken, SigningSecret, APIURL string }

// Client calls Slack's Web API, and obeys Retry-After together with every
// other replica.
type Client struct {
	credentials Credentials
	api         *slack.Client
	// plain is for response URLs, which have no rate limit to share.
	plain  *http.Client
	store  *store.Store
	clock  clock.Clock
	failed func(method, kind string)
}

// NewClient returns a client whose rate limits are kept in s, and which tells
// failed of each call that fails. Either may be nil.
func NewClient(credentials Credentials, s *store.Store, now clock.Clock, failed func(method, kind string)) *Client {
	c := &Client{credentials: credentials, plain: &http.Client{Timeout: callTimeout}, store: s, clock: now, failed: failed}
	base := strings.TrimRight(cmp.Or(credentials.APIURL, slack.APIURL), "/") + "/"
	c.api = slack.New(credentials.BotToken, slack.OptionAPIURL(base), slack.OptionAppLevelToken(credentials.AppToken), slack.OptionHTTPClient(patient{c}))
	return c
}

// patient answers 429 itself while Slack has asked any replica to wait.
type patient struct{ *Client }

// count passes an answer on, and notes how it failed, if it did.
func (p patient) count(method string, response *http.Response, err error) (*http.Response, error) {
	if p.failed == nil || errors.Is(err, context.Canceled) {
		return response, err
	}
	var body []byte
	if err == nil {
		body, err = io.ReadAll(response.Body)
		_ = response.Body.Close()
		response.Body = io.NopCloser(bytes.NewReader(body))
	}
	var answer struct{ OK bool }
	switch {
	case err != nil:
		p.failed(method, "network")
		return nil, err
	case response.StatusCode != http.StatusOK:
		p.failed(method, strconv.Itoa(response.StatusCode))
	case json.Unmarshal(body, &answer) != nil || !answer.OK:
		p.failed(method, "refused")
	}
	return response, nil
}

func (p patient) Do(r *http.Request) (*http.Response, error) {
	method := path.Base(r.URL.Path)
	if left := p.held(r.Context(), method); left > 0 {
		return nil, &slack.RateLimitedError{RetryAfter: left}
	}
	response, err := p.plain.Do(r)
	response, err = p.count(method, response, err)
	if err != nil || response.StatusCode != http.StatusTooManyRequests {
		return response, err
	}
	_ = response.Body.Close()
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	wait := time.Duration(min(max(seconds, 1), 3600)) * time.Second
	if p.store != nil {
		_ = p.store.Hold(r.Context(), method, p.clock.Now(), wait) // this caller waits either way
	}
	return nil, &slack.RateLimitedError{RetryAfter: wait}
}

// held lets the call go ahead without Redis: a trigger ID cannot wait for it.
func (p patient) held(ctx context.Context, method string) (left time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, 250*time.Millisecond)
	defer cancel()
	if p.store != nil {
		left, _ = p.store.Held(ctx, method, p.clock.Now())
	}
	return left
}

var passing = []string{"ratelimited", "rate_limited", "service_unavailable", "internal_error", "fatal_error", "request_timeout", "team_added_to_org"}

// refusedFor returns Slack's error code if the same call would fail again, else "".
func refusedFor(err error) string {
	if answer, ok := errors.AsType[slack.SlackErrorResponse](err); ok && !slices.Contains(passing, answer.Err) {
		return answer.Err
	}
	return ""
}

// withoutURL drops the address from an error: response and socket URLs are secrets.
func withoutURL(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("%s: %w", strings.ToLower(failed.Op), failed.Err)
	}
	return err
}
