package slackui

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
)

func (in invocation) showPolicy(ctx context.Context) (result, error) {
	p := in.service.Policy()
	if p.Digest == "" {
		return say("There is no policy file, so every call needs one approver from `default`. `SAYSO_POLICY` names one.")
	}
	matched, err := in.service.Matched(ctx, p.Rules)
	if err != nil {
		return result{}, err
	}
	report, err := in.service.LastPolicyReport(ctx)
	if err != nil {
		return result{}, err
	}
	head := []slack.Block{section(fmt.Sprintf("*Policy* `%s` has %s. When none matches: `%s`.", p.Digest, counted(len(p.Rules), "rule"), cmp.Or(p.Default, policy.RequireApproval)))}
	if report.Fault != "" {
		head = append(head, policyFault("The file has changed since, and is not valid:", report.Fault)...)
	}
	var never []string
	var entries [][]slack.Block
	for i, rule := range p.Rules {
		spans := []span{bold(rule.Name), plain(": " + clipped(rule.String(), 600))}
		if !matched[i] {
			never, spans = append(never, rule.Name), append(spans, italic(" (never matched)"))
		}
		entries = append(entries, []slack.Block{rich(paragraph(spans...))})
	}
	if len(never) > 0 {
		head = append(head, rich(paragraph(plain("⚠️ "), bold("Never matched: "), plain(clipped(strings.Join(never, ", "), 1500)))))
	}
	return sayBlocks("The policy", head, entries, len(entries))
}

func policyFault(title, fault string) []slack.Block {
	return []slack.Block{section("⚠️ " + title), rich(preformatted(clipped(fault, 1000)))}
}

// concerns reports whether user may see an override: as its card would be shown.
func concerns(people *roster.Roster, user string, o *roster.Override) bool {
	return people.IsAdmin(user) || slices.ContainsFunc(o.Granters, func(g roster.Granter) bool {
		return slices.ContainsFunc(g.Groups, func(group string) bool { return slices.Contains(people.Approvers[user].Groups, group) })
	})
}

// describeOverride says whose calls an override covers, which, and on whose word.
func (a *App) describeOverride(o *roster.Override) []slack.Block {
	c := &card{room: leastRoom}
	spans := []span{bold(o.Agent), plain(" may run "), c.name(o.Tool)}
	if o.Location != "" {
		spans = append(spans, plain(" in "), c.name(o.Location))
	}
	return []slack.Block{
		rich(paragraph(slices.Concat(spans, []span{plain("\n")}, covers(o, literal.Mask{Paths: a.service.Policy().Redacts(o.Tool)}))...)),
		footnote(fmt.Sprintf("`%s` · Granted by %s on `%s` · Until %s", o.ID, mentions(o.Users()), o.RequestID, moment(o.ExpiresAt))),
	}
}

func (in invocation) listOverrides(context.Context) (result, error) {
	var entries [][]slack.Block
	for _, o := range slices.Backward(in.people.OverridesByAge()) {
		if concerns(in.people, in.user, o) && in.service.Clock.Now().Before(o.ExpiresAt) {
			entries = append(entries, in.describeOverride(o))
		}
	}
	if len(entries) == 0 {
		return say("No override that you can see is in force.")
	}
	title := counted(len(entries), "override") + " in force, newest first"
	return sayBlocks(title, []slack.Block{section("*" + title + "*")}, entries, len(entries))
}

func (in invocation) revokeOverride(ctx context.Context) (result, error) {
	if err := in.service.Roster.Revoke(ctx, in.user, in.word("")); err != nil {
		return result{}, err
	}
	return say("`" + in.word("") + "` is revoked, along with any unused approval that it gave.")
}
