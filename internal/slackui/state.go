package slackui

import (
	"fmt"
	"slices"
	"strings"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/pkg/bundle"
)

// drawState shows why people are asked, and how far they are or how it ended.
func (c *card) drawState() {
	var descriptions []string
	for _, q := range c.Quorums {
		if q.Description != "" && !slices.Contains(descriptions, q.Description) {
			descriptions = append(descriptions, q.Description)
		}
	}
	if len(descriptions) > 0 {
		c.blocks = append(c.blocks, rich(paragraph(bold("Rule: "), c.words(strings.Join(descriptions, "\n")))))
	}
	c.drawReviews()
	if c.Status.Open() {
		c.blocks = append(c.blocks, section(progress(c.Request)))
		return
	}
	c.blocks = append(c.blocks, section(outcome(c.Request)))
	if c.Resolution.Mode != bundle.ModeReview { // whose reason is shown above
		c.drawReason(c.Resolution)
	}
	c.drawOverride()
}

var reviewWords = map[string]string{approval.ReviewApprove: "would approve", approval.ReviewDeny: "denies", approval.ReviewHuman: "leaves it to people"}

func (c *card) drawReviews() {
	const most = 3
	for _, review := range c.Reviews[:min(len(c.Reviews), most)] {
		spans := []span{plain("🔎 "), bold("Automatic review "), plain(reviewWords[review.Decision])}
		if c.Original != nil {
			spans = append(spans, italic(" (before the edit)"))
		}
		if reason := strings.TrimSpace(review.Reason); reason != "" {
			spans = append(spans, plain(": "+clipped(strings.Join(strings.Fields(reason), " "), int(c.room)/2)))
		}
		c.blocks = append(c.blocks, rich(paragraph(spans...)))
	}
}

func (c *card) drawReason(of *approval.Resolution) {
	if reason := strings.TrimSpace(of.Reason); reason != "" {
		c.blocks = append(c.blocks, rich(quotation(c.words(reason))))
	}
}

// drawEarlier warns that the agent is asking again after a no.
func (c *card) drawEarlier() {
	if c.Earlier != nil && c.Status.Open() {
		c.blocks = append(c.blocks, section("🚩 *This same call was denied*"+resolver(&c.Earlier.Resolution, true)+" · "+moment(c.Earlier.ResolvedAt)))
		c.drawReason(&c.Earlier.Resolution)
	}
}

// resolver says who ended a request. If no person did, a decision was policy's.
func resolver(of *approval.Resolution, decided bool) string {
	switch by := of.ResolvedBy; {
	case of.Mode == bundle.ModeOverride:
		return " by an override from " + mentions(by)
	case of.Mode == bundle.ModeReview:
		return " by the automatic reviewer"
	case len(by) > 0 && ident.IsUser(by[0]):
		return " by " + mentions(by)
	case decided:
		return " by policy"
	}
	return ""
}

// words shows what a person or a policy wrote.
func (c *card) words(text string) span {
	return plain(clipped(text, int(c.room)))
}

// progress has a line for each quorum that no other one implies.
func progress(r *approval.Request) string {
	const mostLines = 5
	if r.Status == approval.Queued {
		return "Waiting for the automatic reviewer"
	} else if len(r.Quorums) == 0 {
		return "Allowed by policy, once the pause ends"
	}
	var lines []string
	for i, q := range r.Quorums {
		if implied(r.Quorums, i) {
			continue
		}
		if len(lines) == mostLines {
			lines = append(lines, "…and more")
			break
		}
		line := fmt.Sprintf("*%d of %d*", min(len(q.Voters), q.Need), q.Need)
		if len(q.Voters) > 0 {
			line += ": " + mentions(q.Voters)
		}
		who, _ := literal.Clip(q.Who(), 100, 1)
		if len(q.Groups) > 0 {
			who = "`" + strings.ReplaceAll(who, " or ", "` or `") + "`"
		}
		if q.Met() {
			lines = append(lines, line+"; "+who+" is done")
		} else {
			lines = append(lines, line+"; waiting for "+who)
		}
	}
	return strings.Join(lines, "\n")
}

// implied reports whether another quorum asks at least as much of the same groups.
func implied(quorums []approval.Quorum, i int) bool {
	for j, other := range quorums {
		if slices.Equal(other.Admitted(), quorums[i].Admitted()) && (other.Need > quorums[i].Need || other.Need == quorums[i].Need && j < i) {
			return true
		}
	}
	return false
}

// ending says who ended a request, and when.
func ending(r *approval.Request) string {
	decided := r.Status == approval.Approved || r.Status == approval.Denied
	return "*" + headings[r.Status].title + "*" + resolver(r.Resolution, decided) + " · " + moment(r.Resolution.ResolvedAt)
}

// outcome never says that the call ran: all we can know is that the agent took the approval.
func outcome(r *approval.Request) string {
	text := ending(r)
	switch {
	case r.Status != approval.Approved:
		return text
	case !r.ConsumedAt.IsZero():
		return text + "\nThe agent picked the approval up · " + moment(r.ConsumedAt)
	case r.Lapsed:
		return text + "\nThe approval lapsed unused · " + moment(r.ValidUntil)
	}
	return text + "\nThe agent has not picked the approval up yet. It lapses " + moment(r.ValidUntil)
}
