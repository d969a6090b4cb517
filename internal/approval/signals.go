package approval

import (
	"context"
	"time"

	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
)

// denialWindow is how long a denial counts as recent.
const denialWindow = time.Hour

// Denial is how an earlier request for the same call ended.
type Denial struct {
	RequestID  string `cbor:"request_id"`
	Resolution `cbor:"resolution"`
}

// denialKey leaves out warrant and holder, which an agent could vary to shake a denial off.
func (s *Service) denialKey(r *Request, args bundle.Args) store.Key {
	hash, _ := bundle.Call{Tool: r.Tool, Args: args}.Hash() // they have been hashed before
	return store.Lookup(s.Store.Keys().Name("denial", r.AgentID, r.Location, string(hash[:])))
}

func (s *Service) usedKey(r *Request) store.Key {
	return store.Lookup(s.Store.Keys().Name("used", r.AgentID, r.Tool))
}

// countSignals adds the reads for a request's counts and first use, as of a
// time. Call what it returns once the batch has run.
func (s *Service) countSignals(b *store.Batch, r *Request, at time.Time) (take func()) {
	calls, denials := r.lastMinute(at), store.Denied.Prefixed(r.AgentID+":")
	if !r.CreatedAt.IsZero() { // later ones were not there to count
		calls.To, denials.To = r.AgentID+":"+r.ID, denials.From+store.Stamp(at)
	}
	denials.From += store.Stamp(at.Add(-denialWindow))
	var firstApproved time.Time
	b.Count(calls, &r.Signals.CallsLastMinute)
	b.Count(denials, &r.Signals.DenialsLastHour)
	b.Get(s.usedKey(r), &firstApproved, new(store.Tag))
	return func() {
		r.Counted, r.Signals.FirstUse = true, firstApproved.IsZero() || !r.CreatedAt.IsZero() && !firstApproved.Before(at)
	}
}

// lastMinute is the span of the agent's requests from a minute before a time on.
func (r *Request) lastMinute(at time.Time) store.Span {
	span := store.All.Prefixed(r.AgentID + ":")
	span.From += idPrefix + store.Stamp(at.Add(-rateWindow))
	return span
}

// uncounted reports whether the policy reads signals that the request has yet
// to get. They are not counted while no rule reads them.
func (t *transition) uncounted() bool {
	return t.policy != nil && t.policy.ReadsSignals && !t.Counted && (t.Resolution == nil || t.Status == Approved)
}

// countLate gives a request the signals that it had when it was made.
func (s *Service) countLate(ctx context.Context, r *Request) error {
	var take func()
	err := s.Store.Read(ctx, func(b *store.Batch) { take = s.countSignals(b, r, r.CreatedAt) })
	take()
	return err
}

// recall notes the last denial of the call as it now is, if that is recent.
func (r *Request) recall(last Denial, now time.Time) {
	if r.Earlier, r.Signals.DeniedRecently = nil, now.Before(last.ResolvedAt.Add(denialWindow)); r.Signals.DeniedRecently {
		r.Earlier = &last
	}
}

// keepSignals stores what later requests should know of one that has just ended.
func (s *Service) keepSignals(tx *store.Tx, t *transition) {
	switch {
	case !t.ended:
	case t.Status == Approved && (t.Signals.FirstUse || !t.Counted):
		tx.PutNew(s.usedKey(t.Request), t.now)
	case t.Status == Denied && t.Signals.DeniedRecently && t.Resolution.Mode == bundle.ModePolicy:
		// A rule on denied_recently must not renew its own cause.
	case t.Status == Denied:
		tx.PutFor(s.denialKey(t.Request, t.Args), Denial{t.ID, *t.Resolution}, denialWindow)
		if t.Original != nil {
			tx.PutFor(s.denialKey(t.Request, t.Original.Args), Denial{t.ID, *t.Resolution}, denialWindow)
		}
	}
}
