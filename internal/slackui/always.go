package slackui

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
)

const (
	scopeBlock, durationBlock = "scope", "duration"
	// maxOption is Slack's limit on an option's text, and on its description.
	maxOption = 75
	// previewWithin leaves most of a trigger's 3 s for opening the dialog.
	previewWithin = 600 * time.Millisecond

	day             = 24 * time.Hour
	defaultDuration = 7 * day
)

var durations = []time.Duration{approval.ShortestOverride, time.Hour, 8 * time.Hour, day, defaultDuration, approval.LongestOverride}

// scopeID names a scope by what it covers, which a new policy cannot change under an open dialog.
func scopeID(s policy.Scope) string { return fmt.Sprintf("%.12x", sha256.Sum256(wire(s))) }

var scopeWords = map[policy.Kind]string{policy.Shell: "Commands that start with ", policy.Path: "Paths under ", policy.URL: "URLs under ", policy.Text: "Text that starts with "}

// spellPrefix shows a prefix as it is compared. Only in text does a last space matter.
func spellPrefix(s policy.Scope) string {
	if s.Kind == policy.Text {
		return new(literal.Writer).Name(s.Prefix)
	}
	return strings.ReplaceAll(new(literal.Writer).Prose(strings.TrimSuffix(s.Prefix, " ")), "\n", `\n`)
}

func (in interaction) clickAlways(ctx context.Context) (result, error) {
	return in.afterReading(ctx, actionAlways, func(r *approval.Request) (result, error) {
		p := in.service.Policy()
		offers := r.Offers(p)
		ctx, cancel := context.WithTimeout(ctx, previewWithin)
		defer cancel()
		covered, of := in.service.Preview(ctx, r, offers)
		return in.show(alwaysDialog(r, p.Tools[r.Tool], offers, func(i int) string {
			if of == 0 {
				return "No recent calls to compare"
			}
			return fmt.Sprintf("Would have covered %d of %s", covered[i], counted(of, "recent call"))
		}, in.about))
	})
}

func alwaysDialog(r *approval.Request, tool policy.Tool, offers []policy.Offer, preview func(int) string, about target) slack.ModalViewRequest {
	c := &card{Request: r, room: fullRoom}
	c.blocks = []slack.Block{rich(paragraph(c.headline()...))}
	var scopes, times []*slack.OptionBlockObject
	for i, offer := range offers {
		scopes = append(scopes, slack.NewOptionBlockObject(scopeID(offer.Scope), label(c.scopeOption(i, offer)), label(offerNote(offer)+preview(i))))
	}
	for _, d := range durations {
		times = append(times, slack.NewOptionBlockObject(d.String(), label(duration(d)), nil))
	}
	scope := slack.NewRadioButtonsBlockElement(scopeBlock, scopes...)
	scope.InitialOption = scopes[0]
	lasting := slack.NewOptionsSelectBlockElement(slack.OptTypeStatic, nil, durationBlock, times...).WithInitialOption(times[slices.Index(durations, defaultDuration)])

	terms := "Only for this agent, tool and location."
	if len(offers) > 1 {
		terms += " Anything may follow a prefix, and the other arguments must be the same."
	}
	if len(tool.Free) > 0 {
		terms += " These may differ: " + strings.Join(tool.Free, ", ") + "."
	}
	terms, _ = literal.Clip(terms, 1000, 1)
	c.blocks = append(c.blocks, slack.NewInputBlock(scopeBlock, label("Scope"), label(terms), scope), slack.NewInputBlock(durationBlock, label("Duration"), nil, lasting))
	c.drawWishes(offers)
	view := modal("Approve always", about, c.blocks...)
	view.CallbackID, view.Submit = actionAlways, label("Approve always")
	return view
}

func offerNote(offer policy.Offer) string {
	if offer.Suggested {
		return "The agent's suggestion. "
	}
	return ""
}

// scopeOption returns an option's text. A prefix that an option would cut, or
// could respell, gets a block of its own.
func (c *card) scopeOption(i int, offer policy.Offer) string {
	if offer.Prefix == "" {
		return "These exact arguments"
	}
	prefix := spellPrefix(offer.Scope)
	if text := scopeWords[offer.Kind] + prefix; len(text) <= maxOption && !strings.ContainsAny(prefix, "&<>") {
		return text
	}
	name := fmt.Sprintf("prefix %c", 'A'+i-1)
	c.blocks = append(c.blocks, rich(paragraph(italic("This is "+name+":")), preformatted(prefix)))
	return scopeWords[offer.Kind] + name + ", above"
}

// drawWishes tells a voter what the others must agree on, and what they have chosen.
func (c *card) drawWishes(offers []policy.Offer) {
	if c.MinApprovals > 0 {
		c.blocks = append(c.blocks, footnote("The agent asked for people on this request. Any later request that does so will still come to you."))
	}
	if len(c.Votes) == 0 && !slices.ContainsFunc(c.Quorums, func(q approval.Quorum) bool { return q.Need > 1 }) && len(c.Quorums) == 1 {
		return
	}
	lines := []string{"The full quorum must choose the same scope, or the call is approved once. The shortest duration wins."}
	for _, vote := range c.Votes[:min(len(c.Votes), 10)] {
		chose := " approved once."
		if i := slices.IndexFunc(offers, func(o policy.Offer) bool { return vote.Always != nil && o.Scope == vote.Always.Scope }); i >= 0 {
			chose = fmt.Sprintf(" chose option %d, for %s.", i+1, duration(vote.Always.For))
		}
		lines = append(lines, mention(vote.User)+chose)
	}
	c.blocks = append(c.blocks, footnote(strings.Join(lines, "\n")))
}

func (in interaction) always(ctx context.Context) (result, error) {
	r, err := in.service.Check(ctx, in.click(), approval.ToRepeat)
	if err != nil {
		return result{}, err
	}
	var wish approval.Wish // what is not found stays zero, which is refused
	wish.For, _ = time.ParseDuration(in.input(durationBlock).SelectedOption.Value)
	for _, offer := range r.Offers(in.service.Policy()) {
		if scopeID(offer.Scope) == in.input(scopeBlock).SelectedOption.Value {
			wish.Scope = offer.Scope
		}
	}
	_, err = in.service.ApproveAlways(ctx, in.click(), wish)
	return result{}, err
}

// covers says what an override is for, to anyone who could see its card.
func covers(o *roster.Override, mask literal.Mask) []span {
	spans := []span{plain("The same arguments")}
	if o.Scope.Prefix != "" && (o.Masked || mask.Hides(o.Scope.Target)) {
		spans = []span{plain(scopeWords[o.Scope.Kind]), code(literal.Masked)}
	} else if o.Scope.Prefix != "" {
		spans = []span{plain(scopeWords[o.Scope.Kind]), code(spellPrefix(o.Scope))}
	}
	if len(o.Free) > 0 {
		spans = append(spans, plain("; "+clipped(strings.Join(o.Free, ", "), 200)+" may differ"))
	}
	return spans
}

// drawOverride shows the override that a request made, or came under.
func (c *card) drawOverride() {
	o := c.Override
	if o == nil {
		return
	}
	c.blocks = append(c.blocks,
		rich(paragraph(append([]span{plain("🔁 "), bold("Always: ")}, covers(o, c.Mask())...)...)),
		footnote(fmt.Sprintf("Until %s, or `/sayso overrides revoke %s`", moment(o.ExpiresAt), o.ID)))
}
