package slacksim

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

// call is a Web API call's arguments, whether they came as a form or as JSON.
type call Node

func (c call) text(name string) string { return text(c, name) }

func (c call) off(name string) bool { return c.text(name) == "false" || c.text(name) == "0" }

// refusal is an answer with ok:false.
type refusal struct{ code, detail string }

var methods = map[string]func(*Sim, call) (Node, *refusal){
	"auth.test":             (*Sim).authTest,
	"apps.connections.open": (*Sim).openConnection,
	"chat.postMessage":      (*Sim).postMessage,
	"chat.update":           (*Sim).updateMessage,
	"conversations.history": (*Sim).history,
	"conversations.replies": (*Sim).history,
	"conversations.info":    (*Sim).channelInfo,
	"conversations.join":    (*Sim).joinChannel,
	"conversations.list":    (*Sim).listChannels,
	"usergroups.users.list": (*Sim).userGroupMembers,
	"users.list":            (*Sim).listUsers,
	"views.publish":         (*Sim).publishView,
	"users.info":            (*Sim).userInfo,
	"views.open":            (*Sim).openView,
	"views.push":            (*Sim).pushView,
	"views.update":          (*Sim).updateView,
}

func readCall(r *http.Request) call {
	c := call{}
	body, _ := io.ReadAll(r.Body)
	if strings.HasPrefix(r.Header.Get("Content-Type"), "application/json") {
		_ = json.Unmarshal(body, &c) // a broken body has no arguments
	} else if form, err := url.ParseQuery(string(body)); err == nil {
		for name := range form {
			c[name] = form.Get(name)
		}
	}
	if token, ok := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer "); ok {
		c["token"] = token
	}
	return c
}

func (s *Sim) serveAPI(w http.ResponseWriter, r *http.Request) {
	name, c := r.PathValue("method"), readCall(r)
	var answer Node
	var fault Fault
	s.change(func() {
		s.state.Calls[name]++
		w.Header().Set("X-OAuth-Scopes", strings.Join(s.scopes, ","))
		if fault = s.faultFor(name, c); fault == (Fault{}) || fault.Applied {
			answer = s.dispatch(name, c)
		}
	})
	if fault.Until != nil {
		<-fault.Until
	}
	switch {
	case fault.Hang:
		select {
		case <-r.Context().Done():
		case <-s.closed:
		}
	case fault.RetryAfter > 0:
		w.Header().Set("Retry-After", strconv.Itoa(int((fault.RetryAfter+time.Second-1)/time.Second)))
		w.WriteHeader(http.StatusTooManyRequests)
	case fault.Status != 0:
		w.WriteHeader(fault.Status)
	case fault.Error != "":
		_ = json.NewEncoder(w).Encode(Node{"ok": false, "error": fault.Error})
	default:
		_ = json.NewEncoder(w).Encode(answer)
	}
}

func (s *Sim) dispatch(name string, c call) Node {
	token := s.BotToken
	if name == "apps.connections.open" {
		token = s.AppToken
	}
	var answer Node
	refused := &refusal{"unknown_method", name}
	if c.text("token") != token {
		refused = &refusal{code: "invalid_auth"}
	} else if method := methods[name]; method != nil {
		answer, refused = method(s, c)
	}
	if refused == nil {
		answer["ok"] = true
		return answer
	}
	s.reject(name, refused)
	return Node{"ok": false, "error": refused.code, "response_metadata": Node{"messages": []string{refused.detail}}}
}

// Grant sets the scopes that the bot token is said to have.
func (s *Sim) Grant(scopes ...string) { s.change(func() { s.scopes = scopes }) }

// reject keeps a refusal that is the sender's own fault: only those have detail.
func (s *Sim) reject(where string, refused *refusal) {
	if refused.detail != "" {
		s.state.Rejected = append(s.state.Rejected, fmt.Sprintf("%s: %s: %s", where, refused.code, refused.detail))
	}
}

func (s *Sim) authTest(call) (Node, *refusal) {
	return Node{"team_id": Team, "bot_id": BotID, "user_id": "U0SAYSO", "url": "https://sample.slack.example/"}, nil
}

// compose checks a message's text and blocks.
func (s *Sim) compose(c call, mostText int) (Message, *refusal) {
	m := Message{Text: c.text("text")}
	raw := []byte(c.text("blocks"))
	if list, ok := c["blocks"].([]any); ok {
		raw = encode(list)
	}
	switch {
	case len(raw) > 0 && json.Unmarshal(raw, &m.Blocks) != nil:
		return m, &refusal{"invalid_blocks_format", "blocks is not a JSON list"}
	case len(raw) > maxMessageBlocksBytes:
		return m, &refusal{"msg_blocks_too_long", fmt.Sprint(len(raw), " bytes")}
	case len(m.Text) > mostText:
		return m, &refusal{"msg_too_long", fmt.Sprint(len(m.Text), " bytes")}
	case m.Text == "" && len(m.Blocks) == 0:
		return m, &refusal{"no_text", "neither text nor blocks"}
	}
	if fault := checkBlocks(m.Blocks, maxMessageBlocks); fault != "" {
		return m, &refusal{"invalid_blocks", fault}
	}
	if m.Surface = s.surface(m.Blocks); len(m.Blocks) == 0 {
		m.Shown = s.readMrkdwn(m.Text)
	} else if s.Witness != nil {
		s.Witness(raw)
	}
	return m, nil
}

func (s *Sim) postMessage(c call) (Node, *refusal) {
	user, direct := s.users[c.text("channel")]
	if !direct && !s.channels[c.text("channel")].Member {
		return nil, &refusal{code: "not_in_channel"}
	}
	m, refused := s.compose(c, maxPostText)
	if refused != nil {
		return nil, refused
	}
	m.Channel, m.ThreadTS, m.Unfurls = c.text("channel"), c.text("thread_ts"), !c.off("unfurl_links") || !c.off("unfurl_media")
	if direct {
		m.Channel, m.To = "D"+user.ID, user.ID
	}
	return Node{"channel": m.Channel, "ts": s.add(m).TS}, nil
}

func (s *Sim) updateMessage(c call) (Node, *refusal) {
	i := s.find(c.text("channel"), c.text("ts"))
	if i < 0 || s.state.Messages[i].To != "" {
		return nil, &refusal{code: "message_not_found"}
	}
	next, refused := s.compose(c, maxUpdateText)
	if refused != nil {
		return nil, refused
	}
	m := &s.state.Messages[i]
	if len(ofType(m.Blocks, "rich_text")) > 0 && len(ofType(next.Blocks, "rich_text")) == 0 {
		return nil, &refusal{"block_mismatch", "rich text replaced by other blocks"}
	}
	m.Surface, m.Text, m.Updates = next.Surface, next.Text, m.Updates+1
	return Node{"channel": m.Channel, "ts": m.TS}, nil
}

// history pages by 15, the least that Slack is said to give.
func (s *Sim) history(c call) (Node, *refusal) {
	const page = 15
	if !s.channels[c.text("channel")].Member {
		return nil, &refusal{code: "not_in_channel"}
	}
	messages, next := []Node{}, ""
	for _, m := range slices.Backward(s.state.Messages) {
		if m.Channel != c.text("channel") || m.ThreadTS != c.text("ts") || m.To != "" || m.TS <= c.text("oldest") || m.TS > cmp.Or(c.text("cursor"), m.TS) {
			continue
		}
		if len(messages) == page {
			next = m.TS
			break
		}
		messages = append(messages, m.object())
	}
	return Node{"messages": messages, "has_more": next != "", "response_metadata": Node{"next_cursor": next}}, nil
}

func (m Message) object() Node {
	return Node{"type": "message", "bot_id": BotID, "ts": m.TS, "text": m.Text, "blocks": m.Blocks}
}

// serveResponse takes a post to a response URL.
func (s *Sim) serveResponse(w http.ResponseWriter, r *http.Request) {
	c := readCall(r)
	var failure string
	s.change(func() {
		if t, why := s.redeem(r.PathValue("ticket")); t == nil {
			failure = why + "_url"
		} else if _, refused := s.respond(t, c); refused != nil {
			failure = refused.code
		}
	})
	if failure != "" {
		http.Error(w, failure, http.StatusNotFound)
	}
}

// respond shows an app's answer to a click or a command.
func (s *Sim) respond(t *ticket, c call) (Message, *refusal) {
	m, refused := s.compose(c, maxPostText)
	if refused != nil {
		s.reject("response", refused)
		return m, refused
	}
	if i := s.find(t.channel, t.source); i >= 0 && c["replace_original"] != false {
		s.state.Messages[i].Surface, s.state.Messages[i].Text = m.Surface, m.Text
		return s.state.Messages[i], nil
	}
	if m.Channel, m.Source = t.channel, t.source; c.text("response_type") != "in_channel" {
		m.To = t.user
	}
	return s.add(m), nil
}

func encode(value any) []byte {
	data, _ := json.Marshal(value) // only ever JSON's own types
	return data
}
