// Package client asks Sayso before a Go agent acts.
//
// Make a client with [FromEnv], and call [Client.Approve] before each action.
// The other methods are the API's routes, and verify nothing.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"sayso.example/sayso/pkg/bundle"
)

// Client acts for one agent. It is safe for concurrent use.
type Client struct {
	// URL is the server's address, and Token the agent's.
	URL, Token string
	// ServiceKey is the server's pinned public key, against which bundles are verified.
	ServiceKey ed25519.PublicKey
	// Modes, if set, are the only modes of approval accepted.
	Modes []string
	// Watch, if set, gets an open request about once a second.
	Watch func(*Request)
	// Patience is how long the server may be out of reach before a request is
	// made; 0 is 15 s. After that, it has until the request's deadline too.
	Patience time.Duration
	// HTTP, if set, must allow requests to take over a minute.
	HTTP *http.Client
}

// Submit makes a request, or finds the one with the same approval key.
func (c *Client) Submit(ctx context.Context, ask Ask) (*Request, error) {
	ask.ApprovalKey = cmp.Or(ask.ApprovalKey, rand.Text())
	return send[Request](ctx, c, http.MethodPost, "/v1/requests", ask, 0)
}

// Get returns a request as soon as it has ended, or as it is after wait.
func (c *Client) Get(ctx context.Context, id string, wait time.Duration) (*Request, error) {
	return send[Request](ctx, c, http.MethodGet, fmt.Sprintf("%s?wait=%.3f", path(id), wait.Seconds()), nil, wait)
}

// Consume claims an approval's one use for a call. A random consumerID lets the
// same caller claim again after a lost reply.
func (c *Client) Consume(ctx context.Context, id, tool string, args bundle.Args, consumerID string) (*Request, error) {
	return send[Request](ctx, c, http.MethodPost, path(id)+"/consume", map[string]any{"tool": tool, "args": args, "consumer_id": consumerID}, 0)
}

// Cancel withdraws a request, unless it has ended.
func (c *Client) Cancel(ctx context.Context, id string) (*Request, error) {
	return send[Request](ctx, c, http.MethodPost, path(id)+"/cancel", nil, 0)
}

// Keys returns the server's public keys. Pin them once, by a route that you
// trust: keys fetched beside a bundle prove nothing about it.
func (c *Client) Keys(ctx context.Context) (*Keys, error) {
	return send[Keys](ctx, c, http.MethodGet, "/v1/keys", nil, 0)
}

func path(id string) string { return "/v1/requests/" + url.PathEscape(id) }

const (
	// answerWithin is how long the server may take, beyond any wait.
	answerWithin = 15 * time.Second
	// maxReply has room for the arguments four times, each escaped.
	maxReply = 32 << 20
)

// direct follows no redirect, which would turn a POST into a GET.
var direct = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func send[T any](ctx context.Context, c *Client, method, path string, body any, wait time.Duration) (*T, error) {
	ctx, cancel := context.WithTimeout(ctx, wait+answerWithin)
	defer cancel()
	var payload bytes.Buffer
	if body != nil {
		encoder := json.NewEncoder(&payload)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(body); err != nil {
			return nil, fmt.Errorf("encode the request: %w", err)
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, &payload)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	request.Header.Set("Content-Type", "application/json")
	response, err := cmp.Or(c.HTTP, direct).Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	data, err := io.ReadAll(io.LimitReader(response.Body, maxReply))
	if err != nil {
		return nil, &url.Error{Op: method, URL: request.URL.Redacted(), Err: err}
	}
	reply := new(T)
	if response.StatusCode/100 == 2 && json.Unmarshal(data, reply) == nil {
		return reply, nil
	}
	refused := &APIError{Status: response.StatusCode}
	if json.Unmarshal(data, refused) != nil || refused.Code == "" {
		refused.Code, refused.Message = "unexpected_reply", "the answer ("+response.Status+") is not Sayso's; check the server's address"
	}
	seconds, _ := strconv.Atoi(response.Header.Get("Retry-After"))
	refused.RetryAfter = time.Duration(seconds) * time.Second
	return nil, refused
}
