package httpapi

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

const (
	guardTTL = 300 * time.Second
	// guardMargin gets the answer there before the library would refuse it.
	guardMargin = 500 * time.Millisecond
)

// guardReply always has Approved as a boolean, since ai-tool-guard tests it for truthiness.
type guardReply struct {
	Approved    bool        `json:"approved"`
	PatchedArgs bundle.Args `json:"patchedArgs,omitzero"`
	ApprovedBy  string      `json:"approvedBy,omitempty"`
	Reason      string      `json:"reason,omitempty"`
	Error       string      `json:"error,omitempty"`
	Message     string      `json:"message,omitempty"`
}

func guardError(code refusal.Code, message string) any {
	return guardReply{Reason: message, Error: string(code), Message: message}
}

// guard answers ai-tool-guard's token. That library verifies and consumes
// nothing, so both happen here.
func (a *API) guard(x exchange) (int, any, error) {
	ask, ends, err := x.readGuardAsk(a.Service.Clock.Now())
	if err != nil {
		return 0, nil, err
	}
	r, _, err := a.Service.Submit(x.Context(), x.agent, ask)
	if err != nil {
		return 0, nil, err
	}
	x.digested()
	id := r.ID
	r, err = a.Service.Wait(x.Context(), x.agent, id, ends.Sub(a.Service.Clock.Now()), a.Draining)
	if x.Context().Err() != nil || !a.Service.Clock.Now().Before(ends) { // a yes would reach nobody
		r, err = a.Service.Withdraw(context.WithoutCancel(x.Context()), x.agent, id)
	}
	switch {
	case err != nil:
		return 0, nil, err
	case r.Status.Open():
		return 0, nil, refusal.New(refusal.Unavailable, "this server is stopping; send the same token again to keep waiting")
	case r.Status != approval.Approved:
		return http.StatusOK, guardReply{Reason: string(r.Status) + ": " + cmp.Or(r.Resolution.Reason, "an approver gave no reason")}, nil
	}
	if err := checkJavaScript(map[string]any(r.Patch()), true); err != nil {
		return http.StatusOK, guardReply{Reason: "an approver's edit cannot be applied: " + err.Error()}, nil //nolint:nilerr // the no is the answer
	}
	verifier := bundle.Verifier{ServiceKey: a.Service.Store.Keys().ServiceKey(), RequestID: r.ID, At: r.Resolution.ResolvedAt}
	if _, err := verifier.Verify(r.Bundle(), r.Call()); err != nil {
		return 0, nil, err
	}
	if _, err := a.Service.Consume(x.Context(), x.agent, r.ID, approval.Use{Tool: r.Tool, Args: r.Args, ConsumerID: ask.ApprovalKey}); err != nil {
		return 0, nil, err
	}
	by := cmp.Or(strings.Join(r.Resolution.ResolvedBy, ", "), r.Resolution.Mode)
	return http.StatusOK, guardReply{Approved: true, PatchedArgs: r.Patch(), ApprovedBy: by, Reason: r.Resolution.Reason}, nil
}

// readGuardAsk also returns the time by which the answer must be on its way.
func (x exchange) readGuardAsk(now time.Time) (ask approval.Ask, ends time.Time, err error) {
	f, err := x.body()
	if err != nil {
		return ask, ends, err
	}
	ask = approval.Ask{WarrantID: bundle.AgentWarrantPrefix + x.agent.Name, ApprovalKey: f.text("id")}
	ask.Tool, ask.Args = f.call("toolName", "originalArgs")
	claimed, created := f.text("payloadHash"), f.moment("createdAt")
	ttl := cmp.Or(time.Duration(f.count("ttlMs"))*time.Millisecond, guardTTL)
	if ask.ApprovalKey == "" {
		f.refuse("id", "is missing; send the token as onApprovalRequired got it")
	}
	if f.refuseUnknown(); f.err() != nil {
		return ask, ends, f.err()
	}
	if err := checkJavaScript(map[string]any(ask.Args), false); err != nil {
		return ask, ends, err
	}
	if ask.PayloadHash = payloadHash(ask.Tool, ask.Args); !strings.EqualFold(claimed, ask.PayloadHash) {
		return ask, ends, refusal.New(refusal.HashMismatch, "payloadHash is not the hash of this call, which is %s; send the token unchanged", ask.PayloadHash)
	}
	if created.IsZero() || created.After(now) {
		created = now
	}
	if ends = created.Add(ttl - guardMargin); !now.Before(ends) {
		return ask, ends, refusal.New(refusal.Expired, "the token's ttlMs has run out; make the call again, and check that both clocks are right")
	}
	ask.TimeoutSeconds = max(int(ends.Sub(now)/time.Second), 1)
	return ask, ends, nil
}

// moment reads a time as JavaScript writes one: as text, or in milliseconds.
func (f *fields) moment(name string) time.Time {
	switch value := f.take(name).(type) {
	case nil:
		return time.Time{}
	case int64:
		return time.UnixMilli(value)
	case string:
		if at, err := time.Parse(time.RFC3339, value); err == nil {
			return at
		}
	}
	f.refuse(name, "must be a time, such as 2026-01-31T09:00:00.000Z")
	return time.Time{}
}
