package slackui

import (
	"fmt"
	"slices"
	"strings"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/literal"
)

const (
	// A page is at most 8 × 3,000 bytes: even at 6 bytes of JSON each, that
	// leaves the rest of a view room within Slack's 250 kB.
	pieceBytes    = 3000
	piecesPerPage = 8
	reasonBlock   = "reason"
	maxReason     = 500
)

func modal(title string, about target, blocks ...slack.Block) slack.ModalViewRequest {
	return slack.ModalViewRequest{
		Type: slack.VTModal, Title: label(title), Close: label("Close"),
		PrivateMetadata: about.String(), Blocks: slack.Blocks{BlockSet: blocks},
	}
}

// noticeDialog replaces a dialog that has nothing left to ask.
func noticeDialog(text string) *slack.ModalViewRequest {
	return new(modal("Sayso", target{}, section(text)))
}

// fullView shows one page of the whole call. If it leads to an approval, only
// the last page can be submitted, and pages turn one at a time.
func fullView(r *approval.Request, unmask bool, at target) slack.ModalViewRequest {
	const unlimited = 1 << 20
	c := &card{Request: r, room: unlimited}
	mask := c.Mask()
	if unmask {
		mask = literal.Mask{}
	}
	c.blocks = []slack.Block{rich(paragraph(c.headline()...))}
	pieces := literal.Split(strings.Join(c.writer.Arguments(r.Args, mask), "\n"), pieceBytes)
	pages := slices.Collect(slices.Chunk(pieces, piecesPerPage))
	c.drawWarning()

	last := max(len(pages)-1, 0)
	if at.Page = min(max(at.Page, 0), last); len(pages) > 0 {
		for _, piece := range pages[at.Page] {
			c.blocks = append(c.blocks, rich(preformatted(piece)))
		}
	}
	if c.writer.Masked {
		c.blocks = append(c.blocks, footnote("🔒 Only those who can approve this call see its masked values."))
	}
	if at.Page == last {
		c.drawClaims(pieceBytes, 100)
	}
	if last > 0 {
		c.drawPager(at, last)
	}
	c.blocks = append(c.blocks, footnote("Hash `"+r.Hash.String()+"`"))

	if at.Then != "" && at.Then != actionApprove && at.Page == last {
		// A button, since the next dialog may be too large for a submit's acknowledgement.
		next := button(at.Then, ways[at.Then].label, target{ID: at.ID, Revision: at.Revision, Read: true})
		c.blocks = append(c.blocks, slack.NewActionBlock("", next.WithStyle(slack.StylePrimary)))
	}
	view := modal("The full call", at, c.blocks...)
	if at.Then == actionApprove && at.Page == last {
		view.CallbackID, view.Submit = actionApprove, label("Approve once")
	}
	return view
}

func (c *card) drawPager(at target, last int) {
	text := fmt.Sprintf("*Page %d of %d*", at.Page+1, last+1)
	if at.Then != "" && at.Page < last {
		text += " · You can approve on the last page."
	}
	var buttons []slack.BlockElement
	turn := func(action, text string, by int) {
		to := at
		if to.Page += by; 0 <= to.Page && to.Page <= last {
			buttons = append(buttons, button(action, text, to))
		}
	}
	turn(actionPrevious, "Previous page", -1)
	turn(actionNext, "Next page", 1)
	c.blocks = append(c.blocks, footnote(text), slack.NewActionBlock("", buttons...))
}

func denyDialog(r *approval.Request, about target) slack.ModalViewRequest {
	c := &card{Request: r, room: fullRoom}
	field := slack.NewPlainTextInputBlockElement(nil, reasonBlock).WithMultiline(true).WithMaxLength(maxReason)
	input := slack.NewInputBlock(reasonBlock, label("Reason"), label("The agent and the channel will see this."), field).WithOptional(true)
	view := modal("Deny this call", about, rich(paragraph(c.headline()...)), input)
	view.CallbackID, view.Submit = actionDeny, label("Deny")
	return view
}
