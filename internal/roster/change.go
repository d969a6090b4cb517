package roster

import (
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/refusal"
)

// Change is a roster being edited. Its methods are the only ways to alter one,
// and each records what it did. An error abandons the whole change.
type Change struct {
	*Roster
	actor   string
	now     time.Time
	keys    *keystore.Keystore
	entries []audit.Entry
	// touched says that something has changed that is worth no entry.
	touched bool
}

func (c *Change) record(entry audit.Entry) {
	entry.At, entry.Actor = c.now, c.actor
	c.entries = append(c.entries, entry)
}

// Bind ties the namespace to a workspace, once.
func (c *Change) Bind(w Workspace) error {
	if err := c.Admits(w); err != nil {
		return err
	}
	if c.Workspace != w {
		c.Workspace = w
		c.record(audit.Entry{Action: audit.WorkspaceBound, Subject: w.TeamID})
	}
	return nil
}

// Pause stops every approval and consume, or with false lets them go on.
func (c *Change) Pause(paused bool) {
	if c.Paused != paused {
		c.Paused = paused
		c.record(audit.Entry{Action: map[bool]audit.Action{true: audit.Paused, false: audit.Resumed}[paused]})
	}
}

// AddAdmins makes users admins.
func (c *Change) AddAdmins(users ...string) {
	for _, user := range users {
		if !slices.Contains(c.Admins, user) {
			c.Admins = append(c.Admins, user)
			c.record(audit.Entry{Action: audit.AdminAdded, Subject: user})
		}
	}
}

// SeedAdmins adds the admins that settings name and that were never removed.
func (c *Change) SeedAdmins(users []string) {
	c.AddAdmins(slices.DeleteFunc(slices.Clone(users), func(user string) bool { return slices.Contains(c.FormerAdmins, user) })...)
}

// RemoveAdmins takes users' admin rights, unless nobody would have any.
func (c *Change) RemoveAdmins(users ...string) error {
	for _, user := range users {
		if !slices.Contains(c.Admins, user) {
			return refusal.New(refusal.NotFound, "%s is not an admin; `admins list` shows who is", Mention(user))
		}
		if len(c.Admins) == 1 && c.actor != audit.Server {
			return refusal.New(refusal.Conflict, "%s is the last admin; add another one first", Mention(user))
		}
		c.Admins = slices.DeleteFunc(c.Admins, func(admin string) bool { return admin == user })
		c.FormerAdmins = append(c.FormerAdmins, user)
		c.record(audit.Entry{Action: audit.AdminRemoved, Subject: user})
	}
	return nil
}

// Deactivate takes away whatever a user who has left Slack could do.
func (c *Change) Deactivate(user string) {
	start := len(c.entries)
	if a, known := c.Approvers[user]; known {
		c.leave(user, a.Groups)
	}
	c.Sync("", func(f *Follow) {
		if slices.ContainsFunc(f.Members, func(p Person) bool { return p.ID == user }) {
			f.Drop(user)
			f.Syncs++
		}
	})
	_ = c.RemoveAdmins(user) // which fails only if they are none
	c.explain(start, "deactivated in Slack")
}

// explain gives the entries from one on their reason.
func (c *Change) explain(start int, reason string) {
	for i := start; i < len(c.entries); i++ {
		c.entries[i].Reason = reason
	}
}

// Mention writes a user ID for a message. Slack replies turn it into a name.
func Mention(user string) string { return "@" + user }
