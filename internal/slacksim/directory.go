package slacksim

import (
	"cmp"
	"crypto/rand"
	"maps"
	"slices"
	"strings"
)

// Channel is a conversation, and the bot's standing in it.
type Channel struct {
	ID, Name                  string
	Member, Private, Archived bool
}

// SetChannel adds a channel, or replaces one.
func (s *Sim) SetChannel(c Channel) { s.change(func() { s.channels[c.ID] = c }) }

func (c Channel) object() Node {
	return Node{"id": c.ID, "name": c.Name, "is_member": c.Member, "is_private": c.Private, "is_archived": c.Archived}
}

// visible is false for a private channel that the bot is not in, as for a missing one.
func (c Channel) visible() bool { return c.ID != "" && (c.Member || !c.Private) }

func (s *Sim) channelInfo(c call) (Node, *refusal) {
	if channel := s.channels[c.text("channel")]; channel.visible() {
		return Node{"channel": channel.object()}, nil
	}
	return nil, &refusal{code: "channel_not_found"}
}

func (s *Sim) joinChannel(c call) (Node, *refusal) {
	if channel := s.channels[c.text("channel")]; channel.visible() && !channel.Private {
		channel.Member = true
		s.channels[channel.ID] = channel
	}
	return s.channelInfo(c)
}

// paged gives one item a page, since a short page need not be the last.
func paged[T interface{ object() Node }](all map[string]T, name string, c call, wanted func(T) bool) (Node, *refusal) {
	ids := append(slices.Sorted(maps.Keys(all)), "")
	i, page := max(slices.Index(ids[:len(ids)-1], c.text("cursor")), 0), []Node{}
	if wanted(all[ids[i]]) {
		page = append(page, all[ids[i]].object())
	}
	return Node{name: page, "response_metadata": Node{"next_cursor": ids[min(i+1, len(ids)-1)]}}, nil
}

func (s *Sim) listChannels(c call) (Node, *refusal) {
	return paged(s.channels, "channels", c, func(each Channel) bool {
		return each.visible() && (!each.Private || strings.Contains(c.text("types"), "private_channel"))
	})
}

func (s *Sim) listUsers(c call) (Node, *refusal) {
	return paged(s.users, "members", c, func(User) bool { return true })
}

func (s *Sim) userInfo(c call) (Node, *refusal) {
	user, known := s.users[c.text("user")]
	if !known {
		return nil, &refusal{code: "user_not_found"}
	}
	return Node{"user": user.object()}, nil
}

func (u User) object() Node {
	return Node{
		"id": u.ID, "name": u.Name, "team_id": cmp.Or(u.Team, Team), "is_bot": u.Bot, "deleted": u.Deleted,
		"profile": Node{"email": u.Name + "@sample.example", "real_name": u.RealName},
	}
}

// SetUser adds or replaces an account, without telling the app.
func (s *Sim) SetUser(u User) { s.change(func() { s.users[u.ID] = u }) }

// Deactivate closes a user's account, and tells the app.
func (s *Sim) Deactivate(id string) error {
	var user Node
	s.change(func() {
		u := s.users[id]
		u.Deleted = true
		s.users[id], user = u, u.object()
	})
	user["profile"].(Node)["fields"] = []any{} // as Slack may send it, and slack-go cannot decode
	return s.event(Node{"type": "user_change", "user": user})
}

func (s *Sim) event(event Node) error {
	_, err := s.deliver(eventsAPI, Node{"type": "event_callback", "team_id": Team, "event_id": rand.Text(), "event": event})
	return err
}

// UserGroup is the ID of the user group with a handle.
func UserGroup(handle string) string { return "S0" + strings.ToUpper(handle) }

func (s *Sim) userGroupMembers(c call) (Node, *refusal) {
	members, known := s.userGroups[c.text("usergroup")]
	if !known {
		return nil, &refusal{code: "no_such_subteam"}
	}
	return Node{"users": members}, nil
}

// SetUserGroup gives a user group these members. The function that it returns tells the app.
func (s *Sim) SetUserGroup(handle string, members ...string) (tell func() error) {
	id := UserGroup(handle)
	var left []string
	s.change(func() {
		left = slices.DeleteFunc(slices.Clone(s.userGroups[id]), func(user string) bool { return slices.Contains(members, user) })
		s.userGroups[id] = members
	})
	return func() error {
		return s.event(Node{"type": "subteam_members_changed", "subteam_id": id, "removed_users": left})
	}
}
