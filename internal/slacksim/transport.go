package slacksim

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gorilla/websocket"
)

const (
	ackWithin = 3 * time.Second
	pingEvery = 250 * time.Millisecond
)

// ErrNoAck means that the app did not answer within 3 s, or could not be reached.
var ErrNoAck = errors.New("the app did not respond")

// The kinds of envelope.
const (
	interactive  = "interactive"
	slashCommand = "slash_commands"
	eventsAPI    = "events_api"
)

type socket struct {
	*websocket.Conn
	writing sync.Mutex
	muted   atomic.Bool
}

func (c *socket) send(frame Node) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	return c.WriteJSON(frame)
}

func (s *Sim) openConnection(call) (Node, *refusal) {
	return Node{"url": "ws" + strings.TrimPrefix(s.URL, "http") + "socket/" + s.issue(ticket{}, time.Hour, 1)}, nil
}

func (s *Sim) serveSocket(w http.ResponseWriter, r *http.Request) {
	var t *ticket
	s.change(func() {
		if !s.walled {
			t, _ = s.redeem(r.PathValue("ticket"))
		}
	})
	if t == nil {
		http.NotFound(w, r)
		return
	}
	// slack-go sends Slack's own origin, and the ticket is the credential.
	conn, err := (&websocket.Upgrader{CheckOrigin: func(*http.Request) bool { return true }}).Upgrade(w, r, nil)
	if err != nil {
		return
	}
	c := &socket{Conn: conn}
	defer c.Close()
	if c.send(Node{"type": "hello", "num_connections": 1}) != nil {
		return
	}
	s.change(func() { s.sockets = append(s.sockets, c) })
	defer s.change(func() { s.sockets = slices.DeleteFunc(s.sockets, func(other *socket) bool { return other == c }) })
	go func() {
		for range time.Tick(pingEvery) {
			if c.muted.Load() || c.WriteControl(websocket.PingMessage, nil, time.Now().Add(ackWithin)) != nil {
				return
			}
		}
	}()
	for {
		_, frame, err := c.ReadMessage()
		if err != nil {
			return
		}
		s.acknowledged(frame)
	}
}

func (s *Sim) acknowledged(frame []byte) {
	var ack struct {
		ID      string          `json:"envelope_id"`
		Payload json.RawMessage `json:"payload"`
	}
	s.change(func() {
		if len(frame) >= maxAckBytes || json.Unmarshal(frame, &ack) != nil {
			s.reject("socket", &refusal{"dropped", fmt.Sprint("an acknowledgement of ", len(frame), " bytes")})
		} else if waiting := s.acks[ack.ID]; waiting != nil {
			waiting <- ack.Payload
			delete(s.acks, ack.ID)
		}
	})
}

// SendTo switches to HTTP mode: payloads go to these servers in turn, signed.
func (s *Sim) SendTo(servers ...string) { s.change(func() { s.targets = servers }) }

// deliver sends a payload to one of the app's connections, and returns its
// acknowledgement, which is nil if it was empty.
func (s *Sim) deliver(kind string, payload Node) (call, error) {
	ctx, cancel := context.WithTimeout(context.Background(), ackWithin)
	defer cancel()
	id, acked := rand.Text(), make(chan []byte, 1)
	send := func() error { return errors.New("it is not connected") }
	s.change(func() {
		s.turn++
		if len(s.targets) > 0 {
			target := s.targets[s.turn%len(s.targets)]
			send = func() error { return s.post(ctx, target, kind, payload, acked) }
		} else if len(s.sockets) > 0 {
			c := s.sockets[s.turn%len(s.sockets)]
			s.acks[id] = acked
			send = func() error {
				return c.send(Node{"envelope_id": id, "type": kind, "payload": payload, "accepts_response_payload": kind == slashCommand || payload["type"] == "view_submission"})
			}
		}
	})
	if err := send(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrNoAck, err)
	}
	select {
	case body := <-acked:
		var ack call
		if len(body) == 0 {
			return ack, nil
		}
		return ack, json.Unmarshal(body, &ack)
	case <-ctx.Done():
		return nil, ErrNoAck
	}
}

func (s *Sim) post(ctx context.Context, server, kind string, payload Node, acked chan<- []byte) error {
	path, contentType, body := "/slack/events", "application/x-www-form-urlencoded", string(encode(payload))
	switch kind {
	case interactive:
		path, body = "/slack/interactions", url.Values{"payload": {body}}.Encode()
	case slashCommand:
		form := url.Values{}
		for name := range payload {
			form.Set(name, text(payload, name))
		}
		path, body = "/slack/commands", form.Encode()
	default:
		contentType = "application/json"
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, server+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	request.Header = Signature(s.SigningSecret, time.Now(), body) // slack-go checks its age on the real clock
	request.Header.Set("Content-Type", contentType)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return errors.New(response.Status)
	}
	answer, err := io.ReadAll(response.Body)
	acked <- answer
	return err
}

// Signature returns the headers with which Slack signs a body.
func Signature(secret string, at time.Time, body string) http.Header {
	stamp := strconv.FormatInt(at.Unix(), 10)
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("v0:" + stamp + ":" + body))
	return http.Header{"X-Slack-Request-Timestamp": {stamp}, "X-Slack-Signature": {fmt.Sprintf("v0=%x", mac.Sum(nil))}}
}
