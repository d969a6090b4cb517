package slackui

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
)

// showAudit leaves out arguments and prefixes, which an admin may not be meant to see.
func (in invocation) showAudit(ctx context.Context) (result, error) {
	const most = 20
	first, last, _, err := audit.Kept(ctx, in.service.Store)
	if err != nil {
		return result{}, err
	}
	var entries [][]slack.Block
	err = audit.Each(ctx, in.service.Store, max(first, last-most+1), last, func(e audit.Entry) bool {
		spans := []span{plain(fmt.Sprintf("%d · %s · ", e.Number, e.At.Format("Jan 2 15:04:05 UTC"))), party(e.Actor), plain(" "), bold(strings.ReplaceAll(string(e.Action), "_", " "))}
		if subject := cmp.Or(e.Subject, e.RequestID); subject != "" {
			spans = append(spans, plain(" "), party(subject))
		}
		if e.Reason != "" {
			spans = append(spans, plain(": "+clipped(strings.Join(strings.Fields(e.Reason), " "), 120)))
		}
		entries = append(entries, []slack.Block{rich(paragraph(spans...))})
		return true
	})
	if err != nil {
		return result{}, err
	}
	slices.Reverse(entries)
	return sayBlocks("The audit log", []slack.Block{section("*The audit log*, newest first. `sayso audit export` gives all of it, signed.")}, entries, int(last-first+1))
}

func party(name string) span {
	if ident.IsUser(name) {
		return slack.NewRichTextSectionUserElement(name, nil)
	}
	return code(name)
}
