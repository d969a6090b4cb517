package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/roster"
)

// requestCommands are the admins' verbs on requests. None needs Slack.
func requestCommands() []*cobra.Command {
	return []*cobra.Command{
		verb("pending", "List the open requests, soonest deadline first", "sayso pending", takes(0, 0), operator.pending),
		verb("show ID", "Show a request, with secrets masked", "sayso show req_0123", takes(1, 1), operator.show),
		verb("cancel ID", "End an open request", "sayso cancel req_0123", takes(1, 1), operator.cancel),
		verb("pause", "Stop every approval and consume, on all replicas", "sayso pause", takes(0, 0), func(o operator, ctx context.Context) error {
			return o.change(ctx, "paused: nothing can be approved or consumed, and deadlines keep running", func(c *roster.Change) error { c.Pause(true); return nil })
		}),
		verb("resume", "End a pause", "sayso resume", takes(0, 0), func(o operator, ctx context.Context) error {
			return o.change(ctx, "resumed", func(c *roster.Change) error { c.Pause(false); return nil })
		}),
		group("overrides", "List or revoke what has been approved always",
			verb("list", "List the overrides in force", "sayso overrides list", takes(0, 0), operator.listOverrides),
			verb("revoke ID", "End an override, and any unused approval that it gave", "sayso overrides revoke ovr_0123", takes(1, 1), operator.revokeOverride)),
	}
}

// cell keeps an agent's text to one column.
func cell(text string) string { return new(literal.Writer).Name(cmp.Or(text, "-")) }

func votes(r *approval.Request) string {
	var each []string
	for _, q := range r.Quorums {
		each = append(each, fmt.Sprintf("%d of %d from %s", len(q.Voters), q.Need, q.Who()))
	}
	return cmp.Or(strings.Join(each, ", "), "-")
}

func (o operator) pending(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	if people.Paused {
		fmt.Fprintln(o.notes, "Sayso is paused, so none of these can be approved until `sayso resume`")
	}
	fmt.Fprintln(o.out, "ID\tAGENT\tTOOL\tSTATUS\tANSWER BY\tVOTES")
	_, err = o.Pending(ctx, approval.Viewer{User: audit.Operator, Show: func(r *approval.Request) bool {
		fmt.Fprintf(o.out, "%s\t%s\t%s\t%s\t%s\t%s\n", r.ID, r.Agent, cell(r.Tool), r.Status, r.ExpiresAt.Format(time.RFC3339), votes(r))
		return true
	}})
	return err
}

func (o operator) show(ctx context.Context) error {
	r, err := o.Load(ctx, o.args[0])
	if err != nil {
		return err
	}
	fmt.Fprintf(o.stream, "%s is %s, at revision %d\nagent: %s\ntool: %s\nlocation: %s\nhash: %s\nvotes: %s\nanswer by: %s\n",
		r.ID, r.Status, r.Revision, r.Agent, cell(r.Tool), cell(r.Location), r.Hash, votes(r), r.ExpiresAt.Format(time.RFC3339))
	if end := r.Resolution; end != nil {
		fmt.Fprintf(o.stream, "ended: %s, by %s\nreason: %s\n", end.ResolvedAt.Format(time.RFC3339), cmp.Or(strings.Join(end.ResolvedBy, ", "), audit.Server), cmp.Or(printable(end.Reason), "-"))
	}
	if !r.ConsumedAt.IsZero() {
		fmt.Fprintln(o.stream, "consumed:", r.ConsumedAt.Format(time.RFC3339))
	}
	fmt.Fprintln(o.stream, "arguments:")
	for _, argument := range new(literal.Writer).Arguments(r.Args, r.Mask()) {
		fmt.Fprintln(o.stream, "  "+strings.ReplaceAll(argument, "\n", "\n  "))
	}
	return nil
}

func (o operator) cancel(ctx context.Context) error {
	r, err := o.Cancel(ctx, audit.Operator, o.args[0])
	if err != nil {
		return err
	}
	if r.Status != approval.Cancelled {
		return fmt.Errorf("%s is already %s, and stays so", r.ID, r.Status)
	}
	fmt.Fprintln(o.notes, r.ID, "is cancelled")
	return nil
}

func (o operator) listOverrides(ctx context.Context) error {
	people, err := o.Roster.Current(ctx)
	if err != nil {
		return err
	}
	fmt.Fprintln(o.out, "ID\tAGENT\tTOOL\tLOCATION\tPREFIX\tGRANTED BY\tUNTIL")
	for _, each := range people.OverridesByAge() {
		prefix := cell(each.Scope.Prefix)
		if each.Masked {
			prefix = literal.Masked
		}
		if o.Clock.Now().Before(each.ExpiresAt) {
			fmt.Fprintf(o.out, "%s\t%s\t%s\t%s\t%s\t%s\t%s\n", each.ID, each.Agent, cell(each.Tool), cell(each.Location), prefix, strings.Join(each.Users(), ","), each.ExpiresAt.Format(time.RFC3339))
		}
	}
	return nil
}

func (o operator) revokeOverride(ctx context.Context) error {
	err := o.Roster.Revoke(ctx, audit.Operator, o.args[0])
	if err == nil {
		fmt.Fprintln(o.notes, o.args[0], "is revoked")
	}
	return err
}
