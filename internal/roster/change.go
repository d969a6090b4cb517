package roster

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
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

// AddAgent registers an agent, and returns its token. Only the hash is kept.
func (c *Change) AddAgent(name, owner string) (token string, err error) {
	if err := ident.CheckName("agent", name); err != nil {
		return "", err
	}
	if _, taken := c.Agents[name]; taken {
		return "", refusal.New(refusal.Conflict, "agent %s already exists; `agents rotate %s` gives it a new token", name, name)
	}
	return c.issueToken(Agent{ID: store.NewID(c.now), Name: name, Owner: owner}, audit.AgentAdded), nil
}

// RotateAgent replaces an agent's token. Its requests stay its own.
func (c *Change) RotateAgent(name string) (token string, err error) {
	agent, err := c.agentNamed(name)
	if err != nil {
		return "", err
	}
	return c.issueToken(agent, audit.AgentRotated), nil
}

// RemoveAgent ends an agent's token, and so its open requests.
func (c *Change) RemoveAgent(name string) error {
	agent, err := c.agentNamed(name)
	if err != nil {
		return err
	}
	delete(c.Agents, name)
	c.record(audit.Entry{Action: audit.AgentRemoved, Subject: name, AgentID: agent.ID})
	return nil
}

func (c *Change) agentNamed(name string) (Agent, error) {
	agent, known := c.Agents[name]
	if !known {
		return agent, refusal.New(refusal.NotFound, "there is no agent %s; `agents list` shows their names", jsonval.Quote(name))
	}
	return agent, nil
}

func (c *Change) issueToken(agent Agent, action audit.Action) string {
	secret := make([]byte, 30)
	rand.Read(secret)
	token := "sayso_" + store.Sortable.EncodeToString(secret)
	agent.Token = credentialOf(token)
	c.Agents[agent.Name] = agent
	c.record(audit.Entry{Action: action, Subject: agent.Name, AgentID: agent.ID, Owner: agent.Owner})
	return token
}

// Mention writes a user ID for a message. Slack replies turn it into a name.
func Mention(user string) string { return "@" + user }
