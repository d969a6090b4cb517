package approval

import (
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

// signalReader fills in a new request's signals from one round trip.
type signalReader struct {
	service *Service
	request *Request
	used    bool
	denial  Denial
}

func (s *Service) signalsFor(r *Request) *signalReader { return &signalReader{service: s, request: r} }

func (sr *signalReader) read(b *store.Batch) {
	s, r := sr.service, sr.request
	denials := store.Denied.Prefixed(r.AgentID + ":")
	denials.From += store.Stamp(s.Clock.Now().Add(-denialWindow))
	b.Count(denials, &r.Signals.DenialsLastHour)
	b.Get(s.usedKey(r), &sr.used, new(store.Tag))
	b.Get(s.denialKey(r, r.Args), &sr.denial, new(store.Tag))
}

// take is for once the batch has run.
func (sr *signalReader) take() {
	r := sr.request
	r.Signals.FirstUse = !sr.used
	r.recall(sr.denial, sr.service.Clock.Now())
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
	case t.Status == Approved && t.Signals.FirstUse:
		tx.Put(s.usedKey(t.Request), true)
	case t.Status == Denied && t.Signals.DeniedRecently && t.Resolution.Mode == bundle.ModePolicy:
		// A rule on denied_recently must not renew its own cause.
	case t.Status == Denied:
		tx.PutFor(s.denialKey(t.Request, t.Args), Denial{t.ID, *t.Resolution}, denialWindow)
		if t.Original != nil {
			tx.PutFor(s.denialKey(t.Request, t.Original.Args), Denial{t.ID, *t.Resolution}, denialWindow)
		}
	}
}
