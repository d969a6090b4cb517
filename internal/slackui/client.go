package slackui

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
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
	plain *http.Client
}

// NewClient returns a client whose rate limits are kept in s.
func NewClient(c Credentials, s *store.Store, now clock.Clock) *Client {
	plain := &http.Client{Timeout: callTimeout}
	base := strings.TrimRight(cmp.Or(c.APIURL, slack.APIURL), "/") + "/"
	api := slack.New(c.BotToken, slack.OptionAPIURL(base), slack.OptionAppLevelToken(c.AppToken), slack.OptionHTTPClient(patient{plain, s, now}))
	return &Client{credentials: c, api: api, plain: plain}
}

// patient answers 429 itself while Slack has asked any replica to wait.
type patient struct {
	next  *http.Client
	store *store.Store
	clock clock.Clock
}

func (p patient) Do(r *http.Request) (*http.Response, error) {
	method := path.Base(r.URL.Path)
	// Without Redis the call goes ahead: a trigger ID cannot wait for it.
	ctx, cancel := context.WithTimeout(r.Context(), 250*time.Millisecond)
	left, _ := p.store.Held(ctx, method, p.clock.Now())
	cancel()
	if left > 0 {
		return nil, &slack.RateLimitedError{RetryAfter: left}
	}
	response, err := p.next.Do(r)
	if err != nil || response.StatusCode != http.StatusTooManyRequests {
		return response, err
	}
	_ = response.Body.Close()
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	wait := time.Duration(min(max(seconds, 1), 3600)) * time.Second
	_ = p.store.Hold(r.Context(), method, p.clock.Now(), wait) // this caller waits either way
	return nil, &slack.RateLimitedError{RetryAfter: wait}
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

// Person looks a user up, and refuses anyone who must not hold authority.
func (c *Client) Person(ctx context.Context, w roster.Workspace, id string) (roster.Person, error) {
	refuse := func(why string) (roster.Person, error) {
		return roster.Person{}, refusal.New(refusal.InvalidField, "%s %s", roster.Mention(id), why)
	}
	user, err := c.api.GetUserInfoContext(ctx, id)
	switch code := refusedFor(err); {
	case code == "user_not_found" || code == "user_not_visible":
		return refuse("is not a user of this workspace; check the ID")
	case err != nil:
		return refuse(fmt.Sprintf("could not be looked up in Slack (%v); try again", withoutURL(err)))
	case user.IsBot || user.IsAppUser || user.ID == "USLACKBOT":
		return refuse("is a bot; name a person")
	case user.Deleted:
		return refuse("is deactivated; name someone who is active")
	case user.TeamID != w.TeamID && (w.EnterpriseID == "" || user.Enterprise.EnterpriseID != w.EnterpriseID):
		return refuse("belongs to another organisation; name a member of this workspace")
	}
	return roster.Person{ID: id, Email: user.Profile.Email}, nil
}

// People is Person for each of ids.
func (c *Client) People(ctx context.Context, w roster.Workspace, ids []string) ([]roster.Person, error) {
	people := make([]roster.Person, len(ids))
	for i, id := range ids {
		var err error
		if people[i], err = c.Person(ctx, w, id); err != nil {
			return nil, err
		}
	}
	return people, nil
}
