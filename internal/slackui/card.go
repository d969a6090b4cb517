package slackui

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/literal"
)

// The action IDs of buttons, which are also the callback IDs of their dialogs.
const (
	actionApprove  = "approve"
	actionAlways   = "always"
	actionEdit     = "edit"
	actionDeny     = "deny"
	actionView     = "view"
	actionPrevious = "previous"
	actionNext     = "next"
)

// ways are the ways to approve.
var ways = map[string]struct {
	label  string
	intent approval.Intent
}{
	actionApprove: {"Approve once", approval.ToApprove},
	actionAlways:  {"Approve always", approval.ToRepeat},
	actionEdit:    {"Edit args", approval.ToEdit},
}

// maxCardBytes stays under Slack's undocumented total for a message's blocks,
// which has been met at about 11,000.
const maxCardBytes = 10_000

// room is how many bytes of arguments a card shows. Its other parts scale with it.
type room int

const (
	fullRoom  room = 1400
	leastRoom room = 160
	cardLines      = 24
)

// card is a drawing of a request.
type card struct {
	*approval.Request
	room   room
	writer literal.Writer
	// cut says that some of the tool, arguments or location is not shown.
	cut    bool
	blocks []slack.Block
}

// drawCard draws r in as much of the given room as Slack will take.
func drawCard(r *approval.Request, most room, buttons func(*card) []slack.BlockElement) *card {
	for {
		c := &card{Request: r, room: most}
		c.drawCall()
		c.drawEdit()
		c.drawEarlier()
		c.drawClaims(int(most)/3, 6)
		c.drawState()
		if elements := buttons(c); len(elements) > 0 {
			c.blocks = append(c.blocks, slack.NewActionBlock("", elements...))
		}
		c.drawFooter()
		if most == leastRoom || len(wire(c.blocks)) < maxCardBytes {
			return c
		}
		most = max(most/2, leastRoom)
	}
}

// partial reports whether approving needs the full view.
func (c *card) partial() bool { return c.cut || c.writer.Masked }

func (c *card) target() target { return target{ID: c.ID, Revision: c.Revision, Partial: c.partial()} }

func decisionButtons(c *card) []slack.BlockElement {
	if !c.Status.Open() {
		return nil
	}
	buttons := []slack.BlockElement{button(actionApprove, ways[actionApprove].label, c.target()).WithStyle(slack.StylePrimary)}
	if c.Repeatable() {
		buttons = append(buttons, button(actionAlways, ways[actionAlways].label, c.target()))
	}
	if c.Editable() {
		buttons = append(buttons, button(actionEdit, ways[actionEdit].label, c.target()))
	}
	return append(buttons, button(actionDeny, "Deny", c.target()).WithStyle(slack.StyleDanger))
}

// buttonsFor gives a card that one person sees the buttons that they can use.
func buttonsFor(standing approval.Standing) func(*card) []slack.BlockElement {
	return func(c *card) (buttons []slack.BlockElement) {
		if standing.Member && c.Status == approval.AwaitingHuman {
			buttons = decisionButtons(c)
		}
		return append(buttons, button(actionView, "View the full call", c.target()))
	}
}

var headings = map[approval.Status]struct{ icon, title string }{
	approval.Queued:        {"🔎", "In review"},
	approval.AwaitingHuman: {"🟡", "Approval needed"},
	approval.Approved:      {"✅", "Approved"},
	approval.Denied:        {"⛔", "Denied"},
	approval.Expired:       {"⌛", "Expired"},
	approval.Cancelled:     {"⚪", "Cancelled"},
}

// harmless matches the tool names that Slack cannot take for markup or a link.
var harmless = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$`)

// notification is what a phone's lock screen shows, so it has no arguments.
func (c *card) notification() string {
	tool := "a tool"
	if harmless.MatchString(c.Tool) {
		tool = c.Tool
	}
	return fmt.Sprintf("%s: %s%s%s", headings[c.Status].title, c.Agent, c.verb(), tool)
}

func (c *card) verb() string {
	if c.Status.Open() {
		return " asks to run "
	}
	return " asked to run "
}

// blockID marks a message as a request's card, so that a lost one can be found.
func blockID(requestID string) string { return "sayso:" + requestID + ":" }

// name shows a part of the call that is not an argument.
func (c *card) name(text string) span {
	text, cut := literal.Clip(c.writer.Name(text), max(int(c.room)/4, 80), 1)
	c.cut = c.cut || cut
	return code(text)
}

// headline says who wants to run what, and where.
func (c *card) headline() []span {
	spans := []span{bold(c.Agent), plain(c.verb()), c.name(c.Tool)}
	if c.Location != "" {
		spans = append(spans, plain(" in "), c.name(c.Location))
	}
	if c.Foreign() {
		spans = append(spans, plain(" under warrant "), c.name(c.WarrantID))
	}
	if len(c.Args) == 0 {
		spans = append(spans, plain(", with no arguments"))
	}
	return spans
}

func (c *card) drawCall() {
	heading := headings[c.Status]
	elements := []slack.RichTextElement{paragraph(append([]span{plain(heading.icon + " "), bold(heading.title), plain("\n")}, c.headline()...)...)}
	if len(c.Args) > 0 {
		text, cut := literal.Fit(c.writer.Arguments(c.Args, c.Mask()), int(c.room), cardLines)
		c.cut = c.cut || cut
		elements = append(elements, preformatted(text))
	}
	c.blocks = append(c.blocks, slack.NewRichTextBlock(fmt.Sprint(blockID(c.ID), c.Revision), elements...))

	c.drawWarning()
	if !c.partial() {
		return
	}
	left := "Part of this call is cut."
	if c.writer.Masked && c.cut {
		left = "Part of this call is cut, and some values are masked."
	} else if c.writer.Masked {
		left = "Some values are masked."
	}
	if c.Status.Open() {
		c.blocks = append(c.blocks, footnote("🔒 "+left+" Approving first shows you all of it, privately."))
	} else {
		c.blocks = append(c.blocks, footnote("🔒 "+left+" `/sayso show "+c.ID+"` has the rest."))
	}
}

func (c *card) drawWarning() {
	if c.writer.Hidden {
		c.blocks = append(c.blocks, section("⚠️ *This call has invisible or look-alike characters.* Each is spelled out after a backslash."))
	}
}

// drawClaims shows what the agent says of its call, each part in the given room.
func (c *card) drawClaims(bytes, lines int) {
	var w literal.Writer // what it masks or cuts here is no part of the call
	var spans []span
	add := func(name string, value span) {
		if len(spans) > 0 {
			spans = append(spans, plain("\n"))
		}
		if name != "" {
			spans = append(spans, italic(name+": "))
		}
		spans = append(spans, value)
	}
	claim := func(name, text string, bytes, lines int) {
		if text, _ = literal.Clip(strings.TrimSpace(text), bytes, lines); text != "" {
			add(name, plain(text))
		}
	}
	claim("", w.Prose(c.Prompt), bytes, lines)
	claim("Why", w.Prose(c.Motivation), bytes, lines)
	if c.RequestedBy != "" {
		add("For", slack.NewRichTextSectionUserElement(c.RequestedBy, nil))
	}
	claim("Kind", w.Prose(c.Kind), bytes/4, 1)
	claim("Evidence", w.Prose(strings.Join(c.EvidenceIDs, ", ")), bytes/4, 1)
	claim("Context", strings.Join(w.Arguments(c.Context, c.Mask()), ", "), bytes/2, lines)
	claim("Conversation", w.Prose(c.ConversationID), bytes/4, 1)
	claim("Turn", w.Prose(c.TurnID), bytes/4, 1)
	if c.TurnLink != "" {
		add("", slack.NewRichTextSectionLinkElement(c.TurnLink, "Open the turn", nil))
	}
	if len(spans) > 0 {
		c.blocks = append(c.blocks, rich(paragraph(italic("The agent says (not verified):")), quotation(spans...)))
	}
}

func (c *card) drawFooter() {
	parts := []string{"Hash `" + c.Hash.String()[:12] + "`"}
	if c.PayloadHash != "" && c.Original == nil {
		parts = append(parts, "ai-tool-guard's `"+c.PayloadHash[:12]+"`")
	}
	if c.Status.Open() {
		parts = append(parts, "Answer by "+moment(c.ExpiresAt), "A yes lasts "+duration(c.Validity))
	}
	c.blocks = append(c.blocks, footnote(strings.Join(append(parts, "`"+c.ID+"`"), " · ")))
}
