package approval

import (
	"context"
	"slices"
	"strings"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
)

// Filter narrows a list. Empty fields match everything.
type Filter struct {
	Status Status
	Tool   string
	// Cursor is where the previous page stopped.
	Cursor string
}

// A page stops at whichever comes first, so that no list is slow or large.
const (
	pageBytes   = 256 << 10
	pageItems   = 50
	pageScanned = 1000
)

// List returns a page of an agent's requests, newest first. The cursor is ""
// after the last page; an earlier page may be short, or empty.
func (s *Service) List(ctx context.Context, agent roster.Agent, f Filter) (page []*Request, cursor string, err error) {
	if err := s.Roster.Confirm(ctx, agent); err != nil {
		return nil, "", err
	}
	index := store.All
	if f.Status.Open() {
		index = store.Open
	}
	span := index.Prefixed(agent.ID + ":")
	if f.Cursor != "" {
		if !strings.HasPrefix(f.Cursor, idPrefix) {
			return nil, "", refusal.New(refusal.InvalidField, "cursor is not one of ours; send the next_cursor of the previous page, or none")
		}
		span.To = span.From + f.Cursor
	}
	scanned, bytes := 0, 0
	err = s.each(ctx, span, func(r *Request) bool {
		if len(page) == pageItems || bytes >= pageBytes || scanned == pageScanned {
			cursor = f.Cursor
			return false
		}
		scanned, f.Cursor = scanned+1, r.ID
		if r.AgentID == agent.ID && (f.Status == "" || f.Status == r.Status) && (f.Tool == "" || f.Tool == r.Tool) {
			page, bytes = append(page, r), bytes+r.size
		}
		return true
	})
	return page, cursor, err
}

// Viewer is a person who is shown the requests that they may see, one at a time.
type Viewer struct {
	User string
	// Filter, if set, passes the requests that count.
	Filter func(*Request) bool
	// Show returns false once it has had enough.
	Show func(*Request) bool
}

// visible returns a test of which requests are the viewer's, or nil if none can be.
func (s *Service) visible(ctx context.Context, v Viewer) (func(*Request) bool, error) {
	people, err := s.Roster.Current(ctx)
	if err != nil || !people.IsAdmin(v.User) && people.Approvers[v.User].Groups == nil {
		return nil, err
	}
	return func(r *Request) bool {
		standing := r.Standing(people, v.User)
		return (standing.Member || standing.Admin) && (v.Filter == nil || v.Filter(r))
	}, nil
}

// Pending lists the open requests, soonest deadline first, and says how many there are.
func (s *Service) Pending(ctx context.Context, v Viewer) (total int, err error) {
	visible, err := s.visible(ctx, v)
	if visible == nil {
		return 0, err
	}
	var due []string // only names are sorted, since records can be large
	err = s.each(ctx, store.Open.Prefixed(""), func(r *Request) bool {
		if r.Status.Open() && visible(r) {
			due = append(due, store.Stamp(r.ExpiresAt)+":"+r.ID)
		}
		return true
	})
	slices.Sort(due)
	total, more := len(due), err == nil
	for members := range slices.Chunk(due, readTogether) {
		if more {
			more, err = s.among(ctx, members, func(r *Request) bool {
				if r.Status.Open() && visible(r) {
					return v.Show(r)
				}
				total-- // it has changed since it was counted
				return true
			})
		}
	}
	return total, err
}

// Recent is Pending for the requests that have ended, last first. It looks no
// further back than a page of a list does.
func (s *Service) Recent(ctx context.Context, v Viewer) (total int, err error) {
	visible, err := s.visible(ctx, v)
	if visible == nil {
		return 0, err
	}
	scanned, more := 0, true
	err = s.each(ctx, store.Ended.Prefixed(""), func(r *Request) bool {
		if scanned++; visible(r) {
			total, more = total+1, more && v.Show(r)
		}
		return scanned < pageScanned
	})
	return total, err
}

const readTogether = 32

// each visits the requests in a span as of now, last first, until visit returns false.
func (s *Service) each(ctx context.Context, span store.Span, visit func(*Request) bool) error {
	for {
		members, err := s.Store.Last(ctx, span, readTogether)
		if err != nil {
			return err
		}
		if more, err := s.among(ctx, members, visit); !more || len(members) < readTogether {
			return err
		}
		span.To = members[len(members)-1]
	}
}

// among is each for some members of an index, and reports whether it got through
// them. It holds about a page's bytes at a time.
func (s *Service) among(ctx context.Context, members []string, visit func(*Request) bool) (more bool, err error) {
	records := make([]*Request, len(members))
	err = s.Store.Read(ctx, func(b *store.Batch) {
		for i, member := range members {
			records[i] = &Request{ID: store.MemberID(member)}
			b.Size(store.Request(records[i].ID), &records[i].size)
		}
	})
	for more = err == nil; more && len(records) > 0; {
		n := 0
		for bytes := 0; n < len(records) && bytes < pageBytes; n++ {
			bytes += records[n].size
		}
		more, err = s.fill(ctx, records[:n], visit)
		records = slices.Delete(records, 0, n) // which lets go of them
	}
	return more, err
}

// fill reads records in one round trip, and visits them. One that cannot be read
// is logged and left out, so that it hides no other.
func (s *Service) fill(ctx context.Context, records []*Request, visit func(*Request) bool) (more bool, err error) {
	tags := make([]store.Tag, len(records))
	people, unread := s.Roster.With(ctx, func(b *store.Batch) {
		for i, r := range records {
			b.Get(store.Request(r.ID), r, &tags[i])
		}
	})
	for i, r := range records {
		if unread != nil || tags[i] == "" || !s.transition(r, people).settled() {
			if r, err = s.Load(ctx, r.ID); err != nil {
				if s.passOver(records[i].ID, err) != nil {
					return false, err
				}
				continue
			}
			r.size = records[i].size
		}
		if !visit(r) {
			return false, nil
		}
	}
	return true, nil
}

// settled reports whether the record needs no commit to be up to date.
func (t *transition) settled() bool {
	return !t.uncounted() && t.settle() == nil && len(t.entries) == 0
}
