package slackui

import (
	"context"
	"fmt"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
)

func (in invocation) pending(ctx context.Context) (result, error) {
	const most = 15
	var entries [][]slack.Block
	total, err := in.service.Pending(ctx, approval.Viewer{User: in.user, Show: func(r *approval.Request) bool {
		detail := []string{strings.ReplaceAll(progress(r), "\n", " · "), "Answer by " + moment(r.ExpiresAt)}
		detail = append(detail, in.cardLink(r)...)
		c := &card{Request: r, room: leastRoom}
		entries = append(entries, []slack.Block{rich(paragraph(c.headline()...)), footnote(strings.Join(append(detail, "`"+r.ID+"`"), " · "))})
		return len(entries) < most
	}})
	if err != nil {
		return result{}, err
	}
	if total == 0 {
		return say("No request that you can see is waiting.")
	}
	title := fmt.Sprintf("%d waiting, soonest deadline first", total)
	return sayBlocks(title, []slack.Block{section("*" + title + "*")}, entries, total)
}

// cardLink returns a link to a request's card, if it has one.
func (a *App) cardLink(r *approval.Request) []string {
	if r.Card.TS == "" || a.workspace.URL == "" {
		return nil
	}
	link := fmt.Sprintf("%s/archives/%s/p%s", strings.TrimRight(a.workspace.URL, "/"), r.Card.Channel, strings.Replace(r.Card.TS, ".", "", 1))
	if r.Card.ThreadTS != "" {
		link += "?thread_ts=" + r.Card.ThreadTS
	}
	return []string{"<" + link + "|Open the card>"}
}

func (in invocation) showRequest(ctx context.Context) (result, error) {
	r, standing, err := in.service.Show(ctx, in.user, in.word(""))
	if err != nil {
		return result{}, err
	}
	c := drawCard(r, fullRoom, buttonsFor(standing))
	return result{message: private(c.notification(), c.blocks...)}, nil
}

func (in invocation) cancel(ctx context.Context) (result, error) {
	r, err := in.service.Cancel(ctx, in.user, in.word(""))
	if err != nil {
		return result{}, err
	}
	if r.Status != approval.Cancelled {
		return say(fmt.Sprintf("`%s` is already %s, and stays so.", r.ID, r.Status))
	}
	return say("`" + r.ID + "` is cancelled.")
}
