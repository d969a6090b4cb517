package approval

import "sayso.example/sayso/internal/store"

// listing is one member of an index.
type listing struct {
	index  store.Index
	member string
}

// listings returns the index members that a record in this state should have.
func (r *Request) listings() []listing {
	own := r.AgentID + ":" + r.ID
	all := append(make([]listing, 0, 3), listing{store.All, own})
	if r.Status.Open() {
		all = append(all, listing{store.Open, own})
	} else {
		all = append(all, listing{store.Ended, store.Stamp(r.Resolution.ResolvedAt) + ":" + r.ID})
	}
	if r.Status == Denied {
		all = append(all, listing{store.Denied, r.AgentID + ":" + store.Stamp(r.Resolution.ResolvedAt) + ":" + r.ID})
	}
	if deadline := r.deadline(); !deadline.IsZero() {
		all = append(all, listing{store.Timers, store.Stamp(deadline) + ":" + r.ID})
	}
	return all
}
