package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/slackui"
)

func agentsCommand() *cobra.Command {
	return group("agents", "Manage the agents that may ask",
		verb("add NAME [OWNER_ID]", "Print a token for a new agent; its owner cannot approve it", "SAYSO_TOKEN=$(sayso agents add deployer)", takes(1, 2), operator.addAgent),
		verb("rotate NAME", "Print a token that replaces an agent's own", "sayso agents rotate deployer", takes(1, 1), operator.rotateAgent),
		verb("remove NAME", "End an agent's token and open requests", "sayso agents remove deployer", takes(1, 1), operator.removeAgent),
		verb("list", "List the agents and their owners", "sayso agents list", takes(0, 0), operator.listAgents))
}

func (o operator) addAgent(ctx context.Context) error {
	if err := o.lookUp(ctx, o.args[1:]); err != nil {
		return err
	}
	owner := strings.Join(o.args[1:], "") // there is at most one
	return o.issue(ctx, func(c *roster.Change) (string, error) { return c.AddAgent(o.args[0], owner) })
}

func (o operator) rotateAgent(ctx context.Context) error {
	return o.issue(ctx, func(c *roster.Change) (string, error) { return c.RotateAgent(o.args[0]) })
}

func (o operator) issue(ctx context.Context, edit func(*roster.Change) (string, error)) error {
	token, err := o.Roster.Issue(ctx, audit.Operator, edit)
	if err == nil {
		fmt.Fprintln(o.out, token)
	}
	return err
}

func (o operator) removeAgent(ctx context.Context) error {
	return o.change(ctx, "agent "+o.args[0]+" is removed", func(c *roster.Change) error { return c.RemoveAgent(o.args[0]) })
}

func (o operator) listAgents(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintln(o.out, "NAME\tOWNER")
	for _, name := range slices.Sorted(maps.Keys(people.Agents)) {
		fmt.Fprintf(o.out, "%s\t%s\n", name, cmp.Or(people.Agents[name].Owner, "-"))
	}
	return nil
}

func approversCommand() *cobra.Command {
	return group("approvers", "Manage the people who may approve",
		verb("add USER_ID... [GROUP]", "Let people, or a Slack user group's members, approve; the group defaults to default", "sayso approvers add U0123ABCD finance", takes(1, -1), operator.addApprovers),
		verb("remove USER_ID... [GROUP]", "Take people out of a group, or all groups", "sayso approvers remove U0123ABCD", takes(1, -1), operator.removeApprovers),
		verb("list", "List the approvers, their groups and their public keys", "sayso approvers list", takes(0, 0), operator.listApprovers))
}

// usersAndGroup tells them apart by case: IDs are upper, and groups lower.
func (o operator) usersAndGroup() (users []string, group string) {
	if last := len(o.args) - 1; last > 0 && !ident.IsUser(o.args[last]) && !ident.IsUserGroup(o.args[last]) {
		return o.args[:last], o.args[last]
	}
	return o.args, ""
}

func (o operator) addApprovers(ctx context.Context) error {
	users, group := o.usersAndGroup()
	group = cmp.Or(group, policy.DefaultGroup)
	client, workspace, err := o.slack(ctx, users)
	if err != nil {
		return err
	}
	edit, err := client.Enrolment(ctx, workspace, users, group)
	if err != nil {
		return err
	}
	done := strings.Join(users, ", ") + " can now approve for " + group
	if slices.ContainsFunc(users, ident.IsUserGroup) {
		done += "\nwarning: " + slackui.FollowWarning
	}
	return o.change(ctx, done, edit)
}

func (o operator) removeApprovers(ctx context.Context) error {
	users, group := o.usersAndGroup()
	return o.change(ctx, strings.Join(users, ", ")+" can no longer approve for "+cmp.Or(group, "any group"),
		func(c *roster.Change) error { return c.RemoveApprovers(group, users...) })
}

func (o operator) listApprovers(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintln(o.out, "USER\tGROUPS\tPUBLIC KEY")
	for _, user := range slices.Sorted(maps.Keys(people.Approvers)) {
		a := people.Approvers[user]
		fmt.Fprintf(o.out, "%s\t%s\t%x\n", user, strings.Join(a.Groups, ","), a.Key.Public)
	}
	for _, f := range people.Follows {
		fmt.Fprintf(o.out, "%s\t%s\t(a user group that is followed)\n", f.UserGroup, f.Group)
	}
	return nil
}

func adminsCommand() *cobra.Command {
	return group("admins", "Manage the people who may change things in Slack",
		verb("add USER_ID...", "Make people admins, though not approvers", "sayso admins add U0123ABCD", takes(1, -1), operator.addAdmins),
		verb("remove USER_ID...", "Take admin rights away", "sayso admins remove U0123ABCD", takes(1, -1), operator.removeAdmins),
		verb("list", "List the admins", "sayso admins list", takes(0, 0), operator.listAdmins))
}

func (o operator) addAdmins(ctx context.Context) error {
	if err := o.lookUp(ctx, o.args); err != nil {
		return err
	}
	return o.change(ctx, strings.Join(o.args, ", ")+" can now manage Sayso", func(c *roster.Change) error { c.AddAdmins(o.args...); return nil })
}

func (o operator) removeAdmins(ctx context.Context) error {
	return o.change(ctx, strings.Join(o.args, ", ")+" can no longer manage Sayso", func(c *roster.Change) error { return c.RemoveAdmins(o.args...) })
}

func (o operator) listAdmins(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	for _, user := range people.Admins {
		fmt.Fprintln(o.out, user)
	}
	return nil
}
