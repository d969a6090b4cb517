package slackui

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
)

const checkRosterEvery = 5 * time.Minute

// FollowSlack checks the roster against Slack until ctx ends, on one replica at
// a time. It catches what events missed, as while every replica was down.
func (a *App) FollowSlack(ctx context.Context) {
	const name = "roster-check"
	now := a.service.Clock.Now
	me := store.NewID(now())
	defer func() { _, _ = a.service.Store.Lease(context.WithoutCancel(ctx), name, me, now(), now()) }() // else it runs out
	for {
		held, err := a.service.Store.Lease(ctx, name, me, now(), now().Add(checkRosterEvery))
		if held {
			err = a.checkRoster(ctx)
		}
		if err != nil && ctx.Err() == nil {
			a.log.WithError(withoutURL(err)).Warn("cannot check all of the roster against Slack")
		}
		if !clock.Sleep(ctx, a.service.Clock, checkRosterEvery, nil) {
			return
		}
	}
}

func (a *App) checkRoster(ctx context.Context) error {
	people, err := a.service.Roster.Current(ctx)
	if err != nil {
		return err
	}
	check := func(one func() error) {
		failed := one()
		if limited, ok := errors.AsType[*slack.RateLimitedError](failed); ok && clock.Sleep(ctx, a.service.Clock, limited.RetryAfter, nil) {
			failed = one()
		}
		if failed != nil {
			err = failed
		}
	}
	for _, userGroup := range people.UserGroups() {
		check(func() error { return a.syncUserGroup(ctx, userGroup) })
	}
	for _, id := range slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(slices.Clone(people.Admins), maps.Keys(people.Approvers))))) {
		check(func() error {
			user, err := a.client.api.GetUserInfoContext(ctx, id)
			if err == nil && user.Deleted || refusedFor(err) == "user_not_found" && people.Approvers[id].Groups != nil {
				return a.deactivate(ctx, id)
			}
			return err
		})
	}
	return err
}

func (a *App) changeRoster(ctx context.Context, edit func(*roster.Change)) error {
	return a.service.Roster.Change(ctx, audit.Server, func(c *roster.Change) error { edit(c); return nil })
}

func (a *App) deactivate(ctx context.Context, user string) error {
	return a.changeRoster(ctx, func(c *roster.Change) { c.Deactivate(user) })
}

// syncUserGroup does nothing for one that is not followed. Those who have left
// go first, without waiting on Slack.
func (a *App) syncUserGroup(ctx context.Context, userGroup string, left ...string) error {
	if userGroup == "" {
		return nil
	}
	var begun roster.Follow
	err := a.changeRoster(ctx, func(c *roster.Change) {
		c.Sync(userGroup, func(f *roster.Follow) {
			f.Drop(left...)
			f.Syncs++
			begun = *f
		})
	})
	if err != nil || begun.UserGroup != userGroup {
		return err
	}
	ids, err := a.client.memberIDs(ctx, userGroup)
	if err != nil && !errors.Is(err, errNoUserGroup) {
		return err
	}
	members, err := a.client.fit(ctx, a.workspace, slices.DeleteFunc(ids, func(id string) bool { return slices.Contains(left, id) }), begun.Members)
	return errors.Join(err, a.changeRoster(ctx, func(c *roster.Change) {
		if !slices.ContainsFunc(c.Follows, func(f roster.Follow) bool { return f.UserGroup == userGroup && f.Syncs == begun.Syncs }) {
			return // a later reading has begun
		}
		c.Sync(userGroup, func(f *roster.Follow) { f.Members = members })
	}))
}
