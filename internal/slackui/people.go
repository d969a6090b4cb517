package slackui

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
)

func lookupFailed(what string, err error) error {
	return fmt.Errorf("%w: %w", refusal.New(refusal.Unavailable, "%s could not be looked up in Slack (%v); try again", what, withoutURL(err)), withoutURL(err))
}

// Person looks a user up, and refuses anyone who must not hold authority as an invalid field.
func (c *Client) Person(ctx context.Context, w roster.Workspace, id string) (roster.Person, error) {
	user, err := c.api.GetUserInfoContext(ctx, id)
	var why string
	switch code := refusedFor(err); {
	case code == "user_not_found" || code == "user_not_visible":
		why = "is not a user of this workspace; check the ID"
	case err != nil:
		return roster.Person{}, lookupFailed(roster.Mention(id), err)
	default:
		why = unfit(user, w)
	}
	if why != "" {
		return roster.Person{}, refusal.New(refusal.InvalidField, "%s %s", roster.Mention(id), why)
	}
	return roster.Person{ID: id, Email: user.Profile.Email}, nil
}

func unfit(user *slack.User, w roster.Workspace) string {
	switch {
	case user.IsBot || user.IsAppUser || user.ID == "USLACKBOT":
		return "is a bot; name a person"
	case user.Deleted:
		return "is deactivated; name someone who is active"
	case user.TeamID != w.TeamID && (w.EnterpriseID == "" || user.Enterprise.EnterpriseID != w.EnterpriseID):
		return "belongs to another organisation; name a member of this workspace"
	}
	return ""
}

// People is Person for each of ids.
func (c *Client) People(ctx context.Context, w roster.Workspace, ids []string) ([]roster.Person, error) {
	people := make([]roster.Person, len(ids))
	for i, id := range ids {
		var err error
		if people[i], err = c.Person(ctx, w, id); err != nil {
			return nil, err
		}
	}
	return people, nil
}

var errNoUserGroup = refusal.New(refusal.InvalidField, "Slack has no such user group; type @ and pick it from the list")

func (c *Client) memberIDs(ctx context.Context, userGroup string) ([]string, error) {
	ids, err := c.api.GetUserGroupMembersContext(ctx, userGroup)
	switch code := refusedFor(err); {
	case code == "no_such_subteam":
		return nil, errNoUserGroup
	case code == "plan_upgrade_required":
		return nil, errors.Join(refusal.New(refusal.InvalidField, "user groups need a paid Slack plan; add people by name instead"), errNoUserGroup)
	case err != nil:
		return nil, lookupFailed("the user group", err)
	}
	return ids, nil
}

// FollowWarning is for whoever makes a group follow a Slack user group.
const FollowWarning = "whoever can edit that user group in Slack can now add approvers"

// Enrolment looks people and user groups up, and returns the edit that makes them approvers.
func (c *Client) Enrolment(ctx context.Context, w roster.Workspace, ids []string, group string) (func(*roster.Change) error, error) {
	people, err := c.People(ctx, w, slices.DeleteFunc(slices.Clone(ids), ident.IsUserGroup))
	members := map[string][]roster.Person{}
	for _, id := range ids {
		if err == nil && ident.IsUserGroup(id) {
			var in []string
			if in, err = c.memberIDs(ctx, id); err == nil {
				members[id], err = c.fit(ctx, w, in, nil)
			}
		}
	}
	return func(change *roster.Change) error {
		err := change.AddApprovers(group, people...)
		for userGroup, in := range members {
			err = cmp.Or(err, change.Follow(userGroup, group, in))
		}
		return err
	}, err
}

// fit leaves out bots and outsiders. It looks up only those who are not known,
// and with an error still returns the ones that it is sure of.
func (c *Client) fit(ctx context.Context, w roster.Workspace, ids []string, known []roster.Person) (people []roster.Person, failed error) {
	for _, id := range slices.Sorted(slices.Values(ids)) {
		if i := slices.IndexFunc(known, func(p roster.Person) bool { return p.ID == id }); i >= 0 {
			people = append(people, known[i])
		} else if failed != nil {
			continue
		} else if p, err := c.Person(ctx, w, id); err == nil {
			people = append(people, p)
		} else if !refusal.Is(err, refusal.InvalidField) {
			failed = err
		}
	}
	return people, failed
}
