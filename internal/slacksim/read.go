package slacksim

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

func text(n Node, name string) string {
	if inner, ok := n[name].(Node); ok { // a text object
		return text(inner, "text")
	}
	value, _ := n[name].(string)
	return value
}

func list(n Node, name string) []any {
	items, _ := n[name].([]any)
	return items
}

// children are the fields that hold other objects, in reading order.
var children = []string{"label", "text", "description", "fields", "elements", "element", "placeholder", "options", "hint", "accessory"}

// walk visits every block, element, option and text object.
func walk(value any, visit func(Node)) {
	switch v := value.(type) {
	case []any:
		for _, item := range v {
			walk(item, visit)
		}
	case Node:
		visit(v)
		for _, name := range children {
			walk(v[name], visit)
		}
	}
}

func ofType(value any, kind string) (found []Node) {
	walk(value, func(n Node) {
		if n["type"] == kind {
			found = append(found, n)
		}
	})
	return found
}

// Buttons returns the buttons' labels.
func (s Surface) Buttons() (labels []string) {
	for _, button := range ofType(s.Blocks, "button") {
		labels = append(labels, text(button, "text"))
	}
	return labels
}

// Markup returns all the text in which Slack acts on <, * and backticks.
func (s Surface) Markup() string {
	var all []string
	for _, n := range ofType(s.Blocks, "mrkdwn") {
		all = append(all, text(n, "text"))
	}
	return strings.Join(all, "\n")
}

// Title returns a modal's title.
func (v View) Title() string { return text(v.Body, "title") }

// SubmitLabel returns the label of a modal's submit button, or "" if it has none.
func (v View) SubmitLabel() string { return text(v.Body, "submit") }

// surface gives each block an ID, as Slack does, and reads them.
func (s *Sim) surface(blocks []any) Surface {
	var lines []string
	for i, each := range blocks {
		if block, ok := each.(Node); ok {
			block["block_id"] = cmp.Or(text(block, "block_id"), fmt.Sprint("auto", i))
			lines = append(lines, s.read(block))
		}
	}
	return Surface{Blocks: blocks, Shown: strings.Join(lines, "\n")}
}

// read returns an object as a person would read it.
func (s *Sim) read(n Node) string {
	var parts []string
	for _, name := range children {
		for _, child := range append([]any{n[name]}, list(n, name)...) {
			if inner, ok := child.(Node); ok {
				parts = append(parts, s.read(inner))
			}
		}
	}
	indented := func(by string) string { return by + strings.ReplaceAll(strings.Join(parts, ""), "\n", "\n"+by) }
	switch n["type"] {
	case "text", "plain_text":
		return text(n, "text")
	case "link":
		return cmp.Or(text(n, "text"), text(n, "url"))
	case "mrkdwn":
		return s.readMrkdwn(text(n, "text"))
	case "user":
		return s.mention(text(n, "user_id"))
	case "plain_text_input":
		return "[" + text(n, "initial_value") + "]"
	case "button":
		return "[ " + parts[0] + " ]"
	case "actions", "context":
		return strings.Join(parts, " ")
	case "rich_text_section":
		return indented("")
	case "rich_text_preformatted":
		return indented("    ")
	case "rich_text_quote":
		return indented("> ")
	}
	return strings.Join(parts, "\n")
}

func (s *Sim) mention(user string) string { return "@" + cmp.Or(s.users[user].Name, user) }

var (
	control  = regexp.MustCompile(`<([^<>|]*)(?:\|([^<>]*))?>`)
	unmarked = strings.NewReplacer("*", "", "`", "", "&lt;", "<", "&gt;", ">", "&amp;", "&")
)

func (s *Sim) readMrkdwn(marked string) string {
	return unmarked.Replace(control.ReplaceAllStringFunc(marked, func(token string) string {
		parts := control.FindStringSubmatch(token)
		if user, ok := strings.CutPrefix(parts[1], "@"); ok {
			return s.mention(user)
		}
		return cmp.Or(parts[2], parts[1])
	}))
}

// Shows reports whether a person can read all of texts there.
func (s Surface) Shows(texts ...string) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(s.Shown, text) })
}

// Find returns the latest message that shows all of texts: a user's ephemeral
// one, or with "" a public one.
func (s State) Find(to string, texts ...string) (Message, bool) {
	for _, m := range slices.Backward(s.Messages) {
		if m.To == to && m.Shows(texts...) {
			return m, true
		}
	}
	return Message{}, false
}
