package roster

import (
	"encoding/hex"
	"slices"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
)

// Person is a Slack user who has been looked up and may be trusted.
type Person struct {
	ID    string `cbor:"id"`
	Email string `cbor:"email"`
}

// AddApprovers puts people in a group, and makes a key for each who has none.
func (c *Change) AddApprovers(group string, people ...Person) error {
	if err := ident.CheckName("group", group); err != nil {
		return err
	}
	for _, p := range people {
		c.join(p, group, false)
	}
	return nil
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(each string) bool { return slices.Contains(some, each) })
}

func (c *Change) join(p Person, group string, followed bool) {
	a, known := c.Approvers[p.ID]
	if slices.Contains(a.Groups, group) && (followed || !slices.Contains(a.Followed, group)) {
		return
	}
	if !known {
		a.Key = c.keys.NewUserKey(p.ID)
	}
	a.Email, a.Groups = p.Email, slices.Compact(slices.Sorted(slices.Values(append(a.Groups, group))))
	if a.Followed = without(a.Followed, []string{group}); followed {
		a.Followed = append(a.Followed, group)
	}
	c.Approvers[p.ID] = a
	c.record(audit.Entry{Action: audit.ApproverAdded, Subject: p.ID, Groups: []string{group}, PublicKey: hex.EncodeToString(a.Key.Public)})
}

// RemoveApprovers takes people or user groups out of a group, or with "" out of
// all. Leaving the last one retires a key, so coming back revives no old vote.
func (c *Change) RemoveApprovers(group string, users ...string) error {
	for _, user := range users {
		remove := c.removeApprover
		if ident.IsUserGroup(user) {
			remove = c.unfollow
		}
		if err := remove(group, user); err != nil {
			return err
		}
	}
	return nil
}

func (c *Change) removeApprover(group, user string) error {
	a, known := c.Approvers[user]
	if !known {
		return refusal.New(refusal.NotFound, "%s is not an approver; `approvers list` shows who is", Mention(user))
	}
	left := a.Groups
	if group != "" {
		if !slices.Contains(a.Groups, group) {
			return refusal.New(refusal.NotFound, "%s is not in group %s; `approvers list` shows their groups", Mention(user), jsonval.Quote(group))
		}
		left = []string{group}
	}
	for _, f := range c.Follows {
		if pair := [2]string{user, f.Group}; (group == "" || f.Group == group) && !slices.Contains(c.Excepted, pair) {
			c.Excepted = append(c.Excepted, pair)
		}
	}
	c.leave(user, left)
	return nil
}

func (c *Change) leave(user string, groups []string) {
	a, entry := c.Approvers[user], audit.Entry{Action: audit.ApproverRemoved, Subject: user, Groups: groups}
	a.Groups, a.Followed = without(a.Groups, groups), without(a.Followed, groups)
	c.Approvers[user] = a
	if len(a.Groups) == 0 {
		delete(c.Approvers, user)
		c.Retired = append(c.Retired, RetiredKey{user, a.Key.Public, c.now})
		entry.PublicKey = hex.EncodeToString(a.Key.Public)
	}
	c.record(entry)
}

func (c *Change) rotateKey(user string) error {
	a, known := c.Approvers[user]
	if !known {
		return refusal.New(refusal.Forbidden, "only an approver has a key; an admin can add you with `/sayso approvers add`")
	}
	c.Retired = append(c.Retired, RetiredKey{user, a.Key.Public, c.now})
	a.Key = c.keys.NewUserKey(user)
	c.Approvers[user] = a
	c.record(audit.Entry{Action: audit.KeyRotated, Subject: user, PublicKey: hex.EncodeToString(a.Key.Public)})
	return nil
}
