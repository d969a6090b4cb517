package slacksim

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// From Slack's Block Kit and Web API references. Lengths count UTF-8 bytes,
// the strictest reading of "character".
const (
	maxMessageBlocks = 50
	maxViewBlocks    = 100
	maxViewBytes     = 250_000
	maxPostText      = 40_000
	maxUpdateText    = 4_000
	// These two are measured by other projects, and documented nowhere.
	maxMessageBlocksBytes = 11_000
	maxAckBytes           = 20_480
)

// bound is the least and most length of a string, a text object or a list.
// With a least of 0 the field is optional.
type bound struct{ least, most int }

const unbounded = 1 << 30

// bounds has every type that the local Slack knows.
var bounds = map[string]map[string]bound{
	"modal":                  {"title": {1, 24}, "submit": {0, 24}, "close": {0, 24}, "private_metadata": {0, 3000}, "callback_id": {0, 255}},
	"home":                   {"private_metadata": {0, 3000}},
	"section":                {"text": {1, 3000}, "fields": {0, 10}},
	"header":                 {"text": {1, 150}},
	"divider":                {},
	"context":                {"elements": {1, 10}},
	"actions":                {"elements": {1, 25}},
	"input":                  {"label": {1, 2000}, "hint": {0, 2000}},
	"button":                 {"text": {1, 75}, "value": {0, 2000}, "url": {0, 3000}},
	"plain_text_input":       {"initial_value": {0, 3000}, "placeholder": {0, 150}},
	"static_select":          {"options": {1, 100}, "placeholder": {0, 150}},
	"radio_buttons":          {"options": {1, 10}},
	"":                       {"text": {1, 75}, "value": {1, 150}, "description": {0, 75}}, // an option
	"plain_text":             {"text": {1, 3000}},
	"mrkdwn":                 {"text": {1, 3000}},
	"rich_text":              {"elements": {1, unbounded}},
	"rich_text_section":      {"elements": {1, unbounded}},
	"rich_text_quote":        {"elements": {1, unbounded}},
	"rich_text_preformatted": {"elements": {1, unbounded}},
	"text":                   {"text": {1, unbounded}},
	"user":                   {"user_id": {1, 255}},
	"link":                   {"url": {1, 3000}},
}

func length(value any) int {
	switch v := value.(type) {
	case string:
		return len(v)
	case []any:
		return len(v)
	case Node:
		return length(v["text"])
	}
	return 0
}

// checkNode returns what is wrong with one object, or "".
func checkNode(n Node) string {
	kind := text(n, "type")
	fields, known := bounds[kind]
	if !known {
		return fmt.Sprintf("unknown type %q", kind)
	}
	for name, b := range fields {
		if size := length(n[name]); size < b.least || size > b.most {
			return fmt.Sprintf("%s.%s has length %d, outside %d to %d", kind, name, size, b.least, b.most)
		}
		if label, ok := n[name].(Node); ok && kind != "section" && kind != "" && label["type"] != "plain_text" {
			return fmt.Sprintf("%s.%s must be plain_text", kind, name)
		}
	}
	most, _ := n["max_length"].(float64)
	switch {
	case kind == "plain_text" && n["verbatim"] != nil, kind == "mrkdwn" && n["emoji"] != nil:
		return kind + " has a key of the other text type"
	case length(n["block_id"]) > 255 || length(n["action_id"]) > 255:
		return kind + " has an ID longer than 255"
	case most > 3000:
		return "max_length is over 3000"
	case n["initial_option"] != nil && !slices.ContainsFunc(list(n, "options"), func(o any) bool { return reflect.DeepEqual(o, n["initial_option"]) }):
		return "initial_option is none of the options"
	}
	return repeated(list(n, "elements"), "action_id")
}

func repeated(nodes []any, id string) string {
	seen := map[string]bool{}
	for _, each := range nodes {
		n, _ := each.(Node)
		if value := text(n, id); value != "" && seen[value] {
			return fmt.Sprintf("%s %q is used twice", id, value)
		}
		seen[text(n, id)] = true
	}
	return ""
}

func checkBlocks(blocks []any, most int) string {
	if len(blocks) > most {
		return fmt.Sprintf("%d blocks, and the limit is %d", len(blocks), most)
	}
	var faults []string
	walk(blocks, func(n Node) { faults = append(faults, checkNode(n)) })
	faults = append(faults, repeated(blocks, "block_id"))
	return strings.Join(slices.DeleteFunc(faults, func(fault string) bool { return fault == "" }), "; ")
}

func checkView(body Node) string {
	if fault := checkNode(body); fault != "" {
		return fault
	}
	if len(ofType(list(body, "blocks"), "input")) > 0 && body["submit"] == nil {
		return "a modal with inputs needs a submit button"
	}
	return checkBlocks(list(body, "blocks"), maxViewBlocks)
}
