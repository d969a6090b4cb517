package roster

import (
	"maps"
	"reflect"
	"slices"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/refusal"
)

// Follow makes the members of a Slack user group approvers in one of ours.
type Follow struct {
	UserGroup string `cbor:"user_group"`
	Group     string `cbor:"group"`
	// Members are those last seen in it who may hold authority.
	Members []Person `cbor:"members"`
	// Syncs counts the readings of Slack that have begun, so that a stale one can tell.
	Syncs int `cbor:"syncs,omitempty"`
}

// UserGroups returns the Slack user groups that are followed.
func (r *Roster) UserGroups() (ids []string) {
	for _, f := range r.Follows {
		ids = append(ids, f.UserGroup)
	}
	return slices.Compact(slices.Sorted(slices.Values(ids)))
}

// Follow starts following a user group, whose members are given.
func (c *Change) Follow(userGroup, group string, members []Person) error {
	if err := ident.CheckName("group", group); err != nil {
		return err
	}
	if !slices.ContainsFunc(c.Follows, func(f Follow) bool { return f.UserGroup == userGroup && f.Group == group }) {
		c.Follows = append(c.Follows, Follow{UserGroup: userGroup, Group: group})
		c.record(audit.Entry{Action: audit.UserGroupFollowed, Subject: userGroup, Groups: []string{group}})
	}
	c.Sync(userGroup, func(f *Follow) { f.Members = members })
	return nil
}

// unfollow stops following a user group for one of ours, or with "" for all.
func (c *Change) unfollow(group, userGroup string) error {
	var left []string
	c.Follows = slices.DeleteFunc(c.Follows, func(f Follow) bool {
		ends := f.UserGroup == userGroup && (group == "" || f.Group == group)
		if ends {
			left = append(left, f.Group)
		}
		return ends
	})
	if left == nil {
		return refusal.New(refusal.NotFound, "that user group is not followed there; `approvers list` shows those that are")
	}
	c.record(audit.Entry{Action: audit.UserGroupUnfollowed, Subject: userGroup, Groups: left})
	c.reconcile()
	return nil
}

// Sync changes what is known of a user group, or with "" of all, and the approvers with that.
func (c *Change) Sync(userGroup string, edit func(*Follow)) {
	for i, f := range c.Follows {
		if userGroup == "" || f.UserGroup == userGroup {
			c.Follows[i].Members = slices.Clone(f.Members)
			edit(&c.Follows[i])
			c.touched = c.touched || !reflect.DeepEqual(f, c.Follows[i])
		}
	}
	c.reconcile()
}

// Drop takes people out of the members.
func (f *Follow) Drop(users ...string) {
	f.Members = slices.DeleteFunc(f.Members, func(p Person) bool { return slices.Contains(users, p.ID) })
}

// reconcile gives and takes the groups that come from following. It leaves those given by name.
func (c *Change) reconcile() {
	start, owed := len(c.entries), map[[2]string]bool{}
	for _, f := range c.Follows {
		for _, p := range f.Members {
			if !slices.Contains(c.Excepted, [2]string{p.ID, f.Group}) {
				owed[[2]string{p.ID, f.Group}] = true
				c.join(p, f.Group, true)
			}
		}
	}
	for _, user := range slices.Sorted(maps.Keys(c.Approvers)) {
		for _, group := range c.Approvers[user].Followed {
			if !owed[[2]string{user, group}] {
				c.leave(user, []string{group})
			}
		}
	}
	c.explain(start, "following a Slack user group")
}
