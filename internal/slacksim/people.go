package slacksim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	triggerLife  = 3 * time.Second
	responseLife = 30 * time.Minute
	responseUses = 5
)

// interaction starts the payload of something that a user does.
func (s *Sim) interaction(kind, user string) (payload Node) {
	s.change(func() {
		payload = Node{
			"type": kind, "team": Node{"id": Team}, "user": Node{"id": user, "team_id": cmp.Or(s.users[user].Team, Team)},
			"trigger_id": s.issue(ticket{user: user}, triggerLife, 1),
		}
	})
	return payload
}

func (s *Sim) responseURL(t ticket) (address string) {
	s.change(func() { address = s.URL + "respond/" + s.issue(t, responseLife, responseUses) })
	return address
}

// Click presses a button on a message as it was when m was copied, and returns
// once the app has acknowledged.
func (s *Sim) Click(user string, m Message, label string) error {
	payload := s.interaction("block_actions", user)
	payload["container"] = Node{"type": "message", "channel_id": m.Channel, "message_ts": m.TS, "is_ephemeral": m.To != ""}
	payload["channel"], payload["response_url"] = Node{"id": m.Channel}, s.responseURL(ticket{user: user, channel: m.Channel, source: m.TS})
	if m.To == "" {
		payload["message"] = m.object()
	}
	return s.press(payload, m.Surface, label)
}

// ClickIn presses the first button in a view that has a label, or picks that option of a menu.
func (s *Sim) ClickIn(v View, label string) error { return s.ClickFrom(v, 0, label) }

// ClickFrom is ClickIn, from one of the view's blocks on.
func (s *Sim) ClickFrom(v View, block int, label string) error {
	payload := s.interaction("block_actions", v.User)
	payload["container"], payload["view"] = Node{"type": "view", "view_id": v.ID}, v.object()
	return s.press(payload, Surface{Blocks: v.Blocks[min(block, len(v.Blocks)):]}, label)
}

func (s *Sim) press(payload Node, on Surface, label string) error {
	for _, block := range ofType(on.Blocks, "actions") {
		for _, element := range list(block, "elements") {
			action := maps.Clone(element.(Node))
			options := list(action, "options")
			if i := slices.IndexFunc(options, func(o any) bool { return text(o.(Node), "text") == label }); i >= 0 {
				action["selected_option"] = options[i]
			} else if text(action, "text") != label {
				continue
			}
			action["block_id"] = block["block_id"]
			payload["actions"] = []Node{action}
			_, err := s.deliver(interactive, payload) // Slack ignores what a click's acknowledgement holds
			return err
		}
	}
	return fmt.Errorf("there is no button %q among %q", label, on.Buttons())
}

// Submit fills in a modal and submits it. Answers go by label, and a choice by
// its text; the other inputs stay as they opened. It returns the
// app's errors, by label.
func (s *Sim) Submit(v View, answers map[string]string) (map[string]string, error) {
	if v.SubmitLabel() == "" {
		return nil, fmt.Errorf("dialog %q has no submit button", v.Title())
	}
	values, labels, unused := Node{}, map[string]string{}, maps.Clone(answers)
	for _, input := range ofType(v.Blocks, "input") {
		label, element := text(input, "label"), input["element"].(Node)
		answer, given := answers[label]
		value, err := fill(element, answer, given, input["optional"] == true)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", label, err)
		}
		values[text(input, "block_id")], labels[text(input, "block_id")] = Node{text(element, "action_id"): value}, label
		delete(unused, label)
	}
	if len(unused) > 0 {
		return nil, fmt.Errorf("there is no input %q", slices.Sorted(maps.Keys(unused)))
	}
	payload, view := s.interaction("view_submission", v.User), v.object()
	payload["view"], view["state"] = view, Node{"values": values}
	ack, err := s.deliver(interactive, payload)
	if err != nil {
		return nil, err
	}
	mistakes := map[string]string{}
	s.change(func() {
		switch ack.text("response_action") {
		case "update":
			if _, refused := s.show(v, ack["view"]); refused != nil {
				s.reject("view_submission", refused)
			}
		case "errors":
			byBlock, _ := ack["errors"].(Node)
			v.Errors = map[string]string{}
			for block := range byBlock {
				if labels[block] == "" {
					s.reject("view_submission", &refusal{"errors", block + " is not an input"})
				}
				v.Errors[block], mistakes[labels[block]] = text(byBlock, block), text(byBlock, block)
			}
			s.state.Dialogs[v.User] = v
		default:
			if v.under != nil && ack == nil {
				s.state.Dialogs[v.User] = *v.under
			} else if s.state.Dialogs[v.User].ID == v.ID {
				delete(s.state.Dialogs, v.User)
			}
		}
	})
	return mistakes, nil
}

// fill returns an input's state, or what Slack's client would refuse to send.
func fill(element Node, answer string, given, optional bool) (Node, error) {
	state := Node{"type": element["type"]}
	if element["type"] != "plain_text_input" {
		options := list(element, "options")
		i := slices.IndexFunc(options, func(o any) bool { return text(o.(Node), "text") == answer })
		if state["selected_option"] = element["initial_option"]; given && i < 0 {
			return nil, fmt.Errorf("there is no option %q", answer)
		} else if given {
			state["selected_option"] = options[i]
		}
		return state, nil
	}
	if !given {
		answer = strings.TrimSpace(text(element, "initial_value")) // as Slack may
	}
	if element["multiline"] != true {
		answer = strings.ReplaceAll(answer, "\n", " ")
	}
	most, _ := element["max_length"].(float64)
	switch {
	case utf8.RuneCountInString(answer) > cmp.Or(int(most), 3000):
		return nil, fmt.Errorf("%d characters are too many", utf8.RuneCountInString(answer))
	case answer == "" && !optional:
		return nil, errors.New("this field is required")
	case answer != "":
		state["value"] = answer
	}
	return state, nil
}

var (
	typedMention = regexp.MustCompile(`@[a-z0-9._-]+`)
	escaped      = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")
)

// Command types "/sayso" and the text, in which @name picks a user. It returns
// the answer that came with the acknowledgement.
func (s *Sim) Command(user, channel, typed string) (m Message, err error) {
	t := ticket{user: user, channel: channel}
	payload := Node{"command": "/sayso", "user_id": user, "channel_id": channel, "is_enterprise_install": "false", "response_url": s.responseURL(t)}
	s.change(func() {
		payload["team_id"], payload["trigger_id"] = cmp.Or(s.users[user].Team, Team), s.issue(t, triggerLife, 1)
		payload["text"] = typedMention.ReplaceAllStringFunc(escaped.Replace(typed), func(name string) string {
			for _, u := range s.users {
				if u.Name == name[1:] {
					return "<@" + u.ID + "|" + u.Name + ">"
				}
			}
			if _, known := s.userGroups[UserGroup(name[1:])]; known {
				return "<!subteam^" + UserGroup(name[1:]) + "|" + name + ">"
			}
			return name
		})
	})
	ack, err := s.deliver(slashCommand, payload)
	if err == nil && ack != nil {
		s.change(func() { m, _ = s.respond(&t, ack) })
	}
	return m, err
}

// OpenHome opens the app's Home tab.
func (s *Sim) OpenHome(user string) error {
	return s.event(Node{"type": "app_home_opened", "user": user, "tab": "home"})
}
