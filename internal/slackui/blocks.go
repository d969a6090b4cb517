package slackui

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/literal"
)

// Outside text goes only into rich text elements, where no markup applies.
// mrkdwn is for our own words, IDs, and names that the roster has checked.

type span = slack.RichTextSectionElement

func styled(text string, style *slack.RichTextSectionTextStyle) span {
	return slack.NewRichTextSectionTextElement(text, style)
}

func plain(text string) span  { return styled(text, nil) }
func bold(text string) span   { return styled(text, &slack.RichTextSectionTextStyle{Bold: true}) }
func italic(text string) span { return styled(text, &slack.RichTextSectionTextStyle{Italic: true}) }
func code(text string) span   { return styled(text, &slack.RichTextSectionTextStyle{Code: true}) }

func paragraph(spans ...span) slack.RichTextElement { return slack.NewRichTextSection(spans...) }

func quotation(spans ...span) slack.RichTextElement {
	return &slack.RichTextQuote{Type: slack.RTEQuote, Elements: spans}
}

func preformatted(text string) slack.RichTextElement {
	return &slack.RichTextPreformatted{Type: slack.RTEPreformatted, Elements: []span{plain(text)}}
}

func rich(elements ...slack.RichTextElement) slack.Block {
	return slack.NewRichTextBlock("", elements...)
}

func label(text string) *slack.TextBlockObject {
	return &slack.TextBlockObject{Type: slack.PlainTextType, Text: text, Emoji: new(false)}
}

func mrkdwn(text string) *slack.TextBlockObject {
	return &slack.TextBlockObject{Type: slack.MarkdownType, Text: text, Verbatim: true}
}

func section(text string) slack.Block {
	return slack.NewSectionBlock(mrkdwn(text), nil, nil, slack.SectionBlockOptionExpand(true))
}

func footnote(text string) slack.Block { return slack.NewContextBlock("", mrkdwn(text)) }

func button(action, text string, to target) *slack.ButtonBlockElement {
	return slack.NewButtonBlockElement(action, to.String(), label(text))
}

var escape = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;").Replace

var bareMention = regexp.MustCompile(`@([UW][A-Z0-9]{2,})\b`)

// sentence turns a refusal's message into mrkdwn for the person it refuses.
func sentence(message string) string {
	return bareMention.ReplaceAllString(escape(capitalised(message)), "<@$1>")
}

func capitalised(message string) string {
	runes := []rune(message)
	runes[0] = unicode.ToUpper(runes[0])
	if !strings.HasSuffix(message, "?") {
		runes = append(runes, '.')
	}
	return string(runes)
}

func mention(id string) string {
	if ident.IsUserGroup(id) {
		return "<!subteam^" + id + ">"
	}
	return "<@" + id + ">"
}

// mentions names the first few users, and counts the rest.
func mentions(users []string) string {
	const most = 8
	var names []string
	for _, user := range users[:min(len(users), most)] {
		names = append(names, mention(user))
	}
	if len(users) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(users)-most)
	}
	return strings.Join(names, ", ")
}

// moment shows a time in each reader's own zone.
func moment(t time.Time) string {
	return fmt.Sprintf("<!date^%d^{date_short_pretty} at {time_secs}|%s>", t.Unix(), t.UTC().Format("2006-01-02 15:04:05 UTC"))
}

// duration writes d exactly, in the largest unit that divides it.
func duration(d time.Duration) string {
	name, unit := "second", time.Second
	switch {
	case d%(24*time.Hour) == 0:
		name, unit = "day", 24*time.Hour
	case d%time.Hour == 0:
		name, unit = "hour", time.Hour
	case d%time.Minute == 0:
		name, unit = "minute", time.Minute
	}
	return counted(int(d/unit), name)
}

func counted(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}

// clipped spells out a person's or an operator's text, in at most the given bytes.
func clipped(text string, bytes int) string {
	text, _ = literal.Clip(new(literal.Writer).Prose(text), bytes, 12)
	return text
}

// wire returns a value as slack-go will send it, which spends 6 bytes on each < > or &.
func wire(value any) []byte {
	data, _ := json.Marshal(value) // blocks and strings always encode
	return data
}

// target is what a button or dialog is about. Slack hands it back unchanged.
type target struct {
	ID       string `json:"id"`
	Revision int    `json:"revision"`
	// Partial says that the card left some of the call out.
	Partial bool `json:"partial,omitempty"`
	// Read says that the person has been through the full view.
	Read bool `json:"read,omitempty"`
	// Then is the action that the full view leads to, and Page its page.
	Then string `json:"then,omitempty"`
	Page int    `json:"page,omitempty"`
}

func (t target) String() string { return string(wire(t)) }
