package slacksim

import "fmt"

var triggerErrors = map[string]string{"invalid": "invalid_trigger_id", "used": "exchanged_trigger_id", "expired": "expired_trigger_id"}

func (s *Sim) openView(c call) (Node, *refusal) {
	t, why := s.redeem(c.text("trigger_id"))
	if t == nil {
		return nil, &refusal{code: triggerErrors[why]}
	}
	s.serial++
	return s.show(View{ID: fmt.Sprintf("V%08d", s.serial), User: t.user}, c["view"])
}

func (s *Sim) pushView(c call) (Node, *refusal) {
	t, why := s.redeem(c.text("trigger_id"))
	if t == nil {
		return nil, &refusal{code: triggerErrors[why]}
	}
	under, open := s.state.Dialogs[t.user]
	if !open {
		return nil, &refusal{code: "not_found"}
	}
	if under.under != nil && under.under.under != nil {
		return nil, &refusal{"push_limit_reached", "a fourth view"}
	}
	s.serial++
	return s.show(View{ID: fmt.Sprintf("V%08d", s.serial), User: t.user, under: &under}, c["view"])
}

func (s *Sim) updateView(c call) (Node, *refusal) {
	for _, v := range s.state.Dialogs {
		if v.ID == c.text("view_id") {
			return s.show(v, c["view"])
		}
	}
	return nil, &refusal{code: "not_found"}
}

func (s *Sim) publishView(c call) (Node, *refusal) {
	return s.show(View{ID: "V" + c.text("user_id"), User: c.text("user_id")}, c["view"])
}

// show puts a body in a user's modal, or their Home tab.
func (s *Sim) show(v View, body any) (Node, *refusal) {
	v.Body, _ = body.(Node)
	if size := len(encode(v.Body)); size > maxViewBytes {
		return nil, &refusal{"view_too_large", fmt.Sprint(size, " bytes")}
	}
	if fault := checkView(v.Body); fault != "" {
		return nil, &refusal{"invalid_arguments", fault}
	}
	if s.Witness != nil {
		s.Witness(encode(v.Body))
	}
	v.Surface, v.Errors = s.surface(list(v.Body, "blocks")), nil
	if v.Body["type"] == "home" {
		s.state.Homes[v.User] = v
	} else {
		s.state.Dialogs[v.User] = v
	}
	return Node{"view": v.object()}, nil
}

func (v View) object() Node {
	object := Node{"id": v.ID, "team_id": Team}
	if v.under != nil {
		object["previous_view_id"] = v.under.ID
	}
	for name, value := range v.Body {
		object[name] = value
	}
	return object
}

// Dismiss closes a user's modal, and any under it.
func (s *Sim) Dismiss(user string) { s.change(func() { delete(s.state.Dialogs, user) }) }
