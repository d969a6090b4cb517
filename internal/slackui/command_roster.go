package slackui

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
)

// word returns the command's one word, if it has one.
func (in invocation) word(otherwise string) string {
	if len(in.words) == 0 {
		return otherwise
	}
	return in.words[0]
}

// change commits an edit of the roster, and then says done.
func (in invocation) change(ctx context.Context, done string, edit func(*roster.Change) error) (result, error) {
	if err := in.service.Roster.Change(ctx, in.user, edit); err != nil {
		return result{}, err
	}
	return say(done)
}

func (in invocation) addApprovers(ctx context.Context) (result, error) {
	group := in.word(policy.DefaultGroup)
	edit, err := in.client.Enrolment(ctx, in.workspace, in.users, group)
	if err != nil {
		return result{}, err
	}
	done := fmt.Sprintf("%s can now approve for `%s`.", mentions(in.users), group)
	if slices.ContainsFunc(in.users, ident.IsUserGroup) {
		done += "\n⚠️ " + capitalised(FollowWarning)
	}
	return in.change(ctx, done, edit)
}

func (in invocation) removeApprovers(ctx context.Context) (result, error) {
	group, done := in.word(""), mentions(in.users)+" can no longer approve"
	if group != "" {
		done += " for `" + group + "`"
	}
	return in.change(ctx, done+".", func(c *roster.Change) error { return c.RemoveApprovers(group, in.users...) })
}

func (in invocation) rotateKey(ctx context.Context) (result, error) {
	if err := in.service.Roster.RotateKey(ctx, in.user); err != nil {
		return result{}, err
	}
	return say("You have a new key, and your open votes and overrides are void. Verifiers and warrants that list your key need the new one from `/sayso keys`.")
}

func (in invocation) pause(ctx context.Context) (result, error) {
	return in.change(ctx, "Sayso is paused: nothing can be approved or consumed, and deadlines keep running.", func(c *roster.Change) error { c.Pause(true); return nil })
}

func (in invocation) resume(ctx context.Context) (result, error) {
	return in.change(ctx, "Sayso is running again.", func(c *roster.Change) error { c.Pause(false); return nil })
}

func (in invocation) addAdmins(ctx context.Context) (result, error) {
	if _, err := in.client.People(ctx, in.workspace, in.users); err != nil {
		return result{}, err
	}
	return in.change(ctx, mentions(in.users)+" can now manage Sayso. To approve as well, they need `/sayso approvers add`.",
		func(c *roster.Change) error { c.AddAdmins(in.users...); return nil })
}

func (in invocation) removeAdmins(ctx context.Context) (result, error) {
	return in.change(ctx, mentions(in.users)+" can no longer manage Sayso.", func(c *roster.Change) error { return c.RemoveAdmins(in.users...) })
}

func (in invocation) addAgent(ctx context.Context) (result, error) {
	if _, err := in.client.People(ctx, in.workspace, in.users); err != nil {
		return result{}, err
	}
	owner := strings.Join(in.users, "") // there is at most one
	return in.issue(ctx, func(c *roster.Change) (string, error) { return c.AddAgent(in.word(""), owner) })
}

func (in invocation) rotateAgent(ctx context.Context) (result, error) {
	return in.issue(ctx, func(c *roster.Change) (string, error) { return c.RotateAgent(in.word("")) })
}

func (in invocation) issue(ctx context.Context, edit func(*roster.Change) (string, error)) (result, error) {
	token, err := in.service.Roster.Issue(ctx, in.user, edit)
	if err != nil {
		return result{}, err
	}
	return say(fmt.Sprintf("This is the only token of agent `%s`. Copy it now: it is not stored, and nobody else sees it.\n```%s```", in.word(""), token))
}

func (in invocation) removeAgent(ctx context.Context) (result, error) {
	return in.change(ctx, "Agent `"+in.word("")+"` is removed, and its open requests are being cancelled.",
		func(c *roster.Change) error { return c.RemoveAgent(in.word("")) })
}

func groupList(groups []string) string { return "`" + strings.Join(groups, "`, `") + "`" }

// lines describes each value of a map, in the order of the keys.
func lines[V any](values map[string]V, describe func(string, V) string) []string {
	var all []string
	for _, key := range slices.Sorted(maps.Keys(values)) {
		all = append(all, "• "+describe(key, values[key]))
	}
	return all
}

func (in invocation) listApprovers(context.Context) (result, error) {
	all := lines(in.people.Approvers, func(user string, a roster.Approver) string { return mention(user) + ": " + groupList(a.Groups) })
	for _, f := range in.people.Follows {
		all = append(all, "• `"+f.Group+"` follows "+mention(f.UserGroup))
	}
	return sayList("*Approvers*", all, "There are no approvers yet. An admin can add one with `/sayso approvers add @user`.")
}

func (in invocation) listAdmins(context.Context) (result, error) {
	var all []string
	for _, user := range in.people.Admins {
		all = append(all, "• "+mention(user))
	}
	return sayList("*Admins*", all, "There are no admins. Name one in `SAYSO_ADMINS`, and restart the server.")
}

func (in invocation) listAgents(context.Context) (result, error) {
	return sayList("*Agents*", lines(in.people.Agents, func(name string, a roster.Agent) string {
		if a.Owner == "" {
			return "`" + name + "`"
		}
		return "`" + name + "`, owned by " + mention(a.Owner)
	}), "There are no agents yet. An admin can add one with `/sayso agents add NAME`.")
}

func (in invocation) keys(context.Context) (result, error) {
	title := fmt.Sprintf("*Service key*, which signs receipts\n`%x`", in.service.Store.Keys().ServiceKey())
	all := lines(in.people.Approvers, func(user string, a roster.Approver) string {
		return fmt.Sprintf("%s `%x`", mention(user), a.Key.Public)
	})
	for _, key := range slices.Backward(in.people.Retired) {
		all = append(all, fmt.Sprintf("• %s `%x`, retired %s", mention(key.User), key.Public, moment(key.At)))
	}
	return sayList(title+"\n*Approvers' keys*", all, title)
}
