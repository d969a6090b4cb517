// Package doctor checks what a server depends on. Each fault says what to do.
package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
)

// Report takes the result of one check.
type Report func(what string, fault error)

// Examine checks a replica's configuration, whose store is open.
func Examine(ctx context.Context, c server.Config, report Report) {
	checkRedis(ctx, c.Store, report)
	book, p := roster.NewBook(c.Store, c.Clock), c.Policy.Policy()
	slack := slackui.NewClient(c.Slack, c.Store, c.Clock, nil)
	_, err := slack.Workspace(ctx, book)
	if report("Slack bot token", err); err == nil {
		report("Slack scopes", slack.CheckScopes(ctx))
		if c.Slack.AppToken != "" {
			report("Slack socket", slack.CheckSocket(ctx))
		}
		for _, channel := range slices.Compact(slices.Sorted(slices.Values(append(p.Channels(), c.Channel)))) {
			report("channel "+channel, slack.CheckChannel(ctx, channel))
		}
	}
	people, err := book.Current(ctx)
	if err != nil {
		report("roster", err)
		return
	}
	seeded := slices.ContainsFunc(c.Admins, func(user string) bool { return !slices.Contains(people.FormerAdmins, user) })
	report("admins", unless(len(people.Admins) > 0 || seeded, "there are none; add one with `sayso admins add USER_ID`"))
	report("not paused", unless(!people.Paused, "nothing can be approved; `sayso resume` ends the pause"))
	checkQuorums(people, p, report)
}

func unless(holds bool, fault string) error {
	if holds {
		return nil
	}
	return errors.New(fault)
}

func checkRedis(ctx context.Context, s *store.Store, report Report) {
	d, err := s.Durability(ctx)
	if err != nil || d.Eviction == "" {
		report("Redis persistence", errors.New("this store does not say how it keeps data; use a real Redis, and let its user run INFO"))
		return
	}
	report("Redis persistence", unless(d.Logs, "a crash would lose keys and approvals; set `appendonly yes` in redis.conf"))
	report("Redis eviction", unless(d.Eviction == "noeviction", "policy "+d.Eviction+" may drop data; set `maxmemory-policy noeviction` in redis.conf"))
}

func checkQuorums(people *roster.Roster, p *policy.Policy, report Report) {
	rules := slices.Clone(p.Rules)
	if !slices.ContainsFunc(rules, func(r *policy.Rule) bool { return r.When == "" && (r.Tools == nil || slices.Contains(r.Tools, "*")) }) {
		rules = append(rules, &policy.Rule{Name: "default", Effect: cmp.Or(p.Default, policy.RequireApproval)})
	}
	for _, rule := range rules {
		if rule.Effect != policy.RequireApproval {
			continue
		}
		q := rule.Quorum()
		report("quorum of rule "+q.Rule, enough(people, q.Groups, q.Need))
		if q.Escalate.After > 0 {
			report("escalation of rule "+q.Rule, enough(people, q.Escalate.Groups, 1))
		}
	}
}

func enough(people *roster.Roster, groups []string, need int) error {
	able := 0
	for _, approver := range people.Approvers {
		if approver.InAny(groups) {
			able++
		}
	}
	return unless(able >= need, fmt.Sprintf("it needs %d from %s, and there are %d; type `/sayso approvers add @someone %s`", need, strings.Join(groups, " or "), able, groups[0]))
}
