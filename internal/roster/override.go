package roster

import (
	"context"
	"crypto/ed25519"
	"maps"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

// Override is a standing approval, made by "Approve always". It is part of the
// roster so that no commit can use one that has been revoked.
type Override struct {
	ID string `cbor:"id"`
	Site
	Agent string       `cbor:"agent"`
	Scope policy.Scope `cbor:"scope"`
	// Free are the arguments that the scope ignored when it was chosen.
	Free []string `cbor:"free,omitempty"`
	// Masked says that the card masked the argument that the prefix is from.
	Masked   bool      `cbor:"masked,omitempty"`
	Granters []Granter `cbor:"granters"`
	// RequestID and Revision are those on which it was granted.
	RequestID string    `cbor:"request_id"`
	Revision  int       `cbor:"revision"`
	ExpiresAt time.Time `cbor:"expires_at"`
}

// Site is whose calls an override is for, of what, and where.
type Site struct {
	AgentID  string `cbor:"agent_id"`
	Tool     string `cbor:"tool"`
	Location string `cbor:"location,omitempty"`
}

// Granter is a person behind an override, and the trust that it rests on.
type Granter struct {
	User   string            `cbor:"user"`
	Key    ed25519.PublicKey `cbor:"key"`
	Groups []string          `cbor:"groups"`
}

// Users returns the granters' IDs.
func (o *Override) Users() (users []string) {
	for _, g := range o.Granters {
		users = append(users, g.User)
	}
	return users
}

var overrideEvents = map[audit.Action]string{
	audit.OverrideCreated: audit.PolicyOverrideCreated, audit.OverrideRevoked: audit.PolicyOverrideRevoked, audit.OverrideExpired: audit.PolicyOverrideExpired,
}

// Entry is the log entry for something that happened to the override.
func (o *Override) Entry(action audit.Action, reason string) audit.Entry {
	return audit.Entry{
		Action: action, Reason: reason, Subject: o.ID, RequestID: o.RequestID, Revision: o.Revision, AgentID: o.AgentID,
		Tool: o.Tool, Location: o.Location, Prefix: o.Scope.Prefix, Until: o.ExpiresAt,
		Events: []audit.Event{{Type: overrideEvents[action], Data: audit.EventData{OverrideID: o.ID, Agent: o.Agent, Tool: o.Tool, ExpiresAt: o.ExpiresAt}}},
	}
}

func (r *Roster) indexOverrides() {
	r.bySite = map[Site]map[bundle.Hash][]*Override{}
	for _, o := range r.OverridesByAge() {
		if r.bySite[o.Site] == nil {
			r.bySite[o.Site] = map[bundle.Hash][]*Override{}
		}
		r.bySite[o.Site][o.Scope.Rest] = append(r.bySite[o.Site][o.Scope.Rest], o)
	}
}

// OverridesByAge returns the overrides, oldest first.
func (r *Roster) OverridesByAge() (all []*Override) {
	for _, id := range slices.Sorted(maps.Keys(r.Overrides)) {
		all = append(all, r.Overrides[id])
	}
	return all
}

// HasOverrides is a quick test for whether Covering could find any.
func (r *Roster) HasOverrides(site Site) bool { return r.bySite[site] != nil }

// Covering returns the overrides whose scope has a call in it, and that still run.
func (r *Roster) Covering(site Site, shape policy.Shape, now time.Time) (found []*Override) {
	for _, rest := range shape.Rests() {
		for _, o := range r.bySite[site][rest] {
			if now.Before(o.ExpiresAt) && shape.In(o.Scope) {
				found = append(found, o)
			}
		}
	}
	return found
}

// With returns what to store to add an override, in the commit that grants it.
func (r *Roster) With(o *Override) *Roster {
	next := *r
	next.Overrides = map[string]*Override{o.ID: o}
	maps.Copy(next.Overrides, r.Overrides)
	return &next
}

// Revoke ends an override, for an admin or one of its granters.
func (b *Book) Revoke(ctx context.Context, actor, id string) error {
	return b.change(ctx, actor, func(c *Change) error {
		o := c.Overrides[id]
		if o == nil {
			return refusal.New(refusal.NotFound, "there is no override %s, or it has ended; `overrides list` shows those in force", jsonval.Quote(id))
		}
		if !c.IsAdmin(actor) && !slices.Contains(o.Users(), actor) {
			return ErrNotAdmin
		}
		c.endOverride(o, audit.OverrideRevoked, "")
		return nil
	})
}

// Expire removes and returns the overrides that have run out, which already cover nothing.
func (b *Book) Expire(ctx context.Context, seen *Roster) (expired []*Override, err error) {
	now := b.clock.Now()
	running := func(o *Override) bool { return now.Before(o.ExpiresAt) }
	if len(slices.DeleteFunc(slices.Collect(maps.Values(seen.Overrides)), running)) == 0 {
		return nil, nil
	}
	err = b.change(ctx, audit.Server, func(c *Change) error {
		expired = slices.DeleteFunc(c.OverridesByAge(), running)
		for _, o := range expired {
			c.endOverride(o, audit.OverrideExpired, "")
		}
		return nil
	})
	return expired, err
}

func (c *Change) endOverride(o *Override, action audit.Action, reason string) {
	delete(c.Overrides, o.ID)
	c.record(o.Entry(action, reason))
}

// endUntrustedOverrides runs after every change, so that none can leave one behind.
func (c *Change) endUntrustedOverrides() {
	untrusted := func(g Granter) bool {
		a := c.Approvers[g.User]
		return !a.Key.Public.Equal(g.Key) || slices.ContainsFunc(g.Groups, func(group string) bool { return !slices.Contains(a.Groups, group) })
	}
	for _, o := range c.OverridesByAge() {
		if c.Agents[o.Agent].ID != o.AgentID {
			c.endOverride(o, audit.OverrideRevoked, "its agent was removed")
		} else if slices.ContainsFunc(o.Granters, untrusted) {
			c.endOverride(o, audit.OverrideRevoked, "someone who granted it is no longer trusted to")
		}
	}
}
