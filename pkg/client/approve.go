package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"time"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/pkg/bundle"
)

const (
	defaultPatience = 15 * time.Second
	longPoll        = 50 * time.Second
	watchedPoll     = time.Second
	withdrawWithin  = time.Second
)

// Approve asks, waits, verifies the bundle and consumes the approval. If it
// returns no error, run the call once, with the result's Args: people may have
// edited them. Any error is a no.
//
// It rides out a server's restart. If ctx ends first it cancels the request, and
// people see ctx's deadline as theirs.
func (c *Client) Approve(ctx context.Context, ask Ask) (*Request, error) {
	r, err := c.Await(ctx, ask)
	if err != nil {
		return nil, err
	}
	return c.Claim(ctx, ask, r)
}

// Await is the first half of [Client.Approve]. Its result grants nothing until it is claimed.
func (c *Client) Await(ctx context.Context, ask Ask) (*Request, error) {
	if len(c.ServiceKey) == 0 {
		return nil, fmt.Errorf("%w: the client has no ServiceKey", ErrUnverified)
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ask.ApprovalKey = cmp.Or(ask.ApprovalKey, rand.Text())
	if deadline, set := ctx.Deadline(); set {
		left := max(int(time.Until(deadline)/time.Second), 1)
		ask.TimeoutSeconds = min(cmp.Or(ask.TimeoutSeconds, left), left)
	}
	r, err := c.persist(ctx, 0, func() (*Request, error) { return c.Submit(ctx, ask) })
	if err == nil {
		r, err = c.follow(ctx, r)
	}
	switch {
	case err != nil && ctx.Err() != nil:
		c.withdraw(ctx, ask, r)
		return nil, err
	case err != nil:
		return nil, err
	case r.Status != StatusApproved:
		return nil, &RefusedError{r}
	}
	return r, nil
}

// follow returns the request once it has ended or, with an error, as last seen.
func (c *Client) follow(ctx context.Context, r *Request) (*Request, error) {
	// By its length, since the server's clock is not ours.
	ends, poll := time.Now().Add(r.ExpiresAt.Sub(r.CreatedAt)), longPoll
	for r.Open() {
		if c.Watch != nil {
			c.Watch(r)
			poll = watchedPoll
		}
		next, err := c.persist(ctx, time.Until(ends), func() (*Request, error) { return c.Get(ctx, r.ID, poll) })
		if err != nil {
			return r, err
		}
		r = next
	}
	return r, nil
}

// withdraw finds the request by its key if the first reply never came.
func (c *Client) withdraw(ctx context.Context, ask Ask, r *Request) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), withdrawWithin)
	defer cancel()
	if r == nil {
		r, _ = c.Submit(ctx, ask)
	}
	if r != nil {
		_, _ = c.Cancel(ctx, r.ID) // else it expires
	}
}

// Claim is the second half of [Client.Approve]: it verifies that r approves ask,
// or people's edit of it, and consumes the approval. Claiming a result of Claim
// grants no second use: it checks that the first still stands.
func (c *Client) Claim(ctx context.Context, ask Ask, r *Request) (*Request, error) {
	mode, edited, err := c.verify(ask, r)
	if errors.Is(err, bundle.ErrExpired) {
		return nil, fmt.Errorf("%w: the approval ran out before it was used; ask again", ErrExpired)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w; check SAYSO_SERVICE_KEY", ErrUnverified, err)
	}
	me := cmp.Or(r.consumer, rand.Text())
	spent, err := c.persist(ctx, time.Until(r.ValidUntil), func() (*Request, error) { return c.Consume(ctx, r.ID, ask.Tool, r.Args, me) })
	if err != nil {
		return nil, err
	}
	if spent.ConsumedAt.IsZero() {
		return nil, &APIError{Code: "unexpected_reply", Message: "the answer does not say that the approval is consumed; check the server's address"}
	}
	// What a caller acts on is what was verified, whatever the last reply says.
	claimed, resolution := *r, *r.Resolution
	claimed.Tool, claimed.ConsumedAt, claimed.Resolution, resolution.Mode = ask.Tool, spent.ConsumedAt, &resolution, mode
	if claimed.consumer, claimed.OriginalArgs = me, nil; edited {
		claimed.OriginalArgs = bundle.Args{}
		maps.Copy(claimed.OriginalArgs, ask.Args)
	}
	return &claimed, nil
}

var knownModes = []string{bundle.ModeOnce, bundle.ModeAlways, bundle.ModeOverride, bundle.ModePolicy, bundle.ModeReview}

// verify returns the signed mode, and whether the call differs from the one asked for.
func (c *Client) verify(ask Ask, r *Request) (mode string, edited bool, err error) {
	holder, err := hex.DecodeString(ask.Holder)
	if err != nil || r.ID == "" || r.Resolution == nil {
		return "", false, bundle.ErrMalformed
	}
	v := bundle.Verifier{ServiceKey: c.ServiceKey, RequestID: r.ID, Location: &ask.Location, Modes: c.Modes}
	if len(v.Modes) == 0 {
		v.Modes = knownModes
	}
	signed, err := v.Verify(r.Bundle, bundle.Call{WarrantID: ask.WarrantID, Tool: ask.Tool, Args: r.Args, Holder: holder})
	if err != nil {
		return "", false, err
	}
	asked, err := bundle.Call{WarrantID: cmp.Or(ask.WarrantID, r.Bundle.WarrantID), Tool: ask.Tool, Args: ask.Args, Holder: holder}.Hash()
	if err != nil {
		return "", false, err
	}
	receipt, editable := signed[0], ask.AllowEdit == nil || *ask.AllowEdit
	if receipt.RequestHash != asked && (!editable || receipt.Extensions[bundle.ExtEditedFrom] != asked.String()) {
		return "", false, fmt.Errorf("%w: it is neither this call nor an edit of it", bundle.ErrHashMismatch)
	}
	return receipt.Extensions[bundle.ExtMode], receipt.RequestHash != asked, nil
}

// persist repeats a call that is safe to repeat, for at least the given time.
func (c *Client) persist(ctx context.Context, least time.Duration, call func() (*Request, error)) (*Request, error) {
	giveUp := time.Now().Add(max(least, 0) + cmp.Or(c.Patience, defaultPatience))
	var cause error
	for failures := 1; ; failures++ {
		r, err := call()
		if err == nil {
			return r, nil
		}
		if ctx.Err() == nil {
			if _, unreachable := errors.AsType[*url.Error](err); unreachable {
				err = fmt.Errorf("%w; check that the server is running at SAYSO_URL", err)
			}
			cause = err
			pause, passing := retryAfter(err, min(clock.Backoff(failures), 2*time.Second))
			if !passing || time.Now().Add(pause).After(giveUp) {
				return nil, err
			}
			clock.Sleep(ctx, clock.System{}, pause, nil)
		}
		if ctx.Err() != nil {
			return nil, errors.Join(fmt.Errorf("gave up waiting: %w", ctx.Err()), cause)
		}
	}
}

func retryAfter(err error, least time.Duration) (pause time.Duration, passing bool) {
	if refused, ok := errors.AsType[*APIError](err); ok {
		return max(refused.RetryAfter, least), refused.Status == http.StatusTooManyRequests || refused.Status > http.StatusNotImplemented
	}
	failed, ok := errors.AsType[*url.Error](err)
	return least, ok && failed.Op != "parse"
}
