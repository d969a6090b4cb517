// Package slacksim is a local Slack for tests and the demo: the Web API, Socket
// Mode and signed HTTP on loopback, and people who click, submit and type.
//
// It enforces Slack's documented limits. Where Slack's behaviour is not
// confirmed, it takes the stricter reading. It shares no code with the bot.
package slacksim

import (
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"sayso.example/sayso/internal/clock"
)

// The workspace, and the bot in it.
const (
	Team  = "T0SAMPLE"
	BotID = "B0SAYSO"
)

// Node is a JSON object, such as a block.
type Node = map[string]any

// User is an account. With no Team it is the workspace's own.
type User struct {
	ID, Name, RealName, Team string
	Bot, Deleted             bool
}

// Surface is anything with blocks.
type Surface struct {
	Blocks []any
	// Shown is the text that a person reads there.
	Shown string
}

// Message is a copy of a message as it was at one moment.
type Message struct {
	Surface
	Channel, TS, ThreadTS, Text string
	// To is the only user who sees an ephemeral or a direct message.
	To string
	// Source is the ts of the message on which a click got this answer.
	Source string
	// Unfurls says that Slack would fetch the links in it.
	Unfurls bool
	Updates int
}

// View is a copy of a modal or Home tab as it was at one moment.
type View struct {
	Surface
	ID, User string
	Body     Node
	// Errors are those of the last submit, by block ID.
	Errors map[string]string
	under  *View
}

// State is what people can see.
type State struct {
	// Messages are in the order that they were posted.
	Messages []Message
	// Dialogs has each user's open modal, and Homes their Home tab.
	Dialogs, Homes map[string]View
	// Calls counts the Web API's calls by method, whatever their fate.
	Calls map[string]int
	// Rejected lists whatever broke one of Slack's rules.
	Rejected []string
	Sockets  int
	// Version grows with every change.
	Version int
}

// Sim is a running local Slack.
type Sim struct {
	// URL is the Web API's base; the rest are the app's credentials.
	URL, BotToken, AppToken, SigningSecret string
	// Witness, if set before any call, gets each message's blocks and each view as JSON.
	Witness func([]byte)

	clock  clock.Clock
	server *http.Server
	closed chan struct{}

	mu         sync.Mutex
	state      State
	changed    chan struct{}
	users      map[string]User
	channels   map[string]Channel
	userGroups map[string][]string
	scopes     []string
	tickets    map[string]*ticket
	faults     map[string]func() Fault
	limiters   map[string]*rate.Limiter // nil while rate limits are off
	sockets    []*socket
	walled     bool
	targets    []string
	acks       map[string]chan []byte
	turn       int
	serial     int
}

// Start listens on a free loopback port. The bot is a member of the channels.
func Start(c clock.Clock, users []User, channels ...string) (*Sim, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("start the local Slack: %w", err)
	}
	s := &Sim{
		URL: "http://" + listener.Addr().String() + "/api/", BotToken: "xoxb-" + rand.Text(), AppToken: "xapp-" + rand.Text(), SigningSecret: rand.Text(),
		clock: c, closed: make(chan struct{}), changed: make(chan struct{}),
		state: State{Dialogs: map[string]View{}, Homes: map[string]View{}, Calls: map[string]int{}},
		users: map[string]User{}, channels: map[string]Channel{}, userGroups: map[string][]string{}, tickets: map[string]*ticket{},
		faults: map[string]func() Fault{}, acks: map[string]chan []byte{},
	}
	for _, user := range users {
		s.users[user.ID] = user
	}
	for _, channel := range channels {
		s.channels[channel] = Channel{ID: channel, Name: strings.ToLower(strings.TrimPrefix(channel, "C0")), Member: true}
	}
	mux := http.NewServeMux()
	mux.HandleFunc("/api/{method}", s.serveAPI)
	mux.HandleFunc("POST /api/respond/{ticket}", s.serveResponse)
	mux.HandleFunc("GET /api/socket/{ticket}", s.serveSocket)
	s.server = &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	go s.server.Serve(listener) //nolint:errcheck // it ends at Close
	return s, nil
}

// Close stops listening, and drops every connection.
func (s *Sim) Close() {
	close(s.closed)
	_ = s.server.Close()
	s.DropSockets()
}

// change runs edit under the lock, and wakes whoever awaits.
func (s *Sim) change(edit func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	edit()
	s.state.Version++
	close(s.changed)
	s.changed = make(chan struct{})
}

// State returns a copy of what people can see now.
func (s *Sim) State() (state State) {
	s.look(func(now State) { state = now.clone() })
	return state
}

func (s State) clone() State {
	s.Messages, s.Rejected = slices.Clone(s.Messages), slices.Clone(s.Rejected)
	s.Dialogs, s.Homes, s.Calls = maps.Clone(s.Dialogs), maps.Clone(s.Homes), maps.Clone(s.Calls)
	return s
}

func (s *Sim) look(at func(State)) (changed <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.state.Sockets = len(s.sockets)
	at(s.state)
	return s.changed
}

// Await returns the first state that is ready, or the last one with ctx's error.
func (s *Sim) Await(ctx context.Context, ready func(State) bool) (state State, err error) {
	err = s.until(ctx, func(now State) { state = now.clone() }, func() bool { return ready(state) })
	return state, err
}

// Watch is Await with no copying. ready runs under the lock, so it must not
// call the Sim or keep the state.
func (s *Sim) Watch(ctx context.Context, ready func(State) bool) error {
	var done bool
	return s.until(ctx, func(now State) { done = ready(now) }, func() bool { return done })
}

func (s *Sim) until(ctx context.Context, at func(State), done func() bool) error {
	for changed := s.look(at); !done(); changed = s.look(at) {
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// ticket is a trigger ID, a response URL or a socket URL.
type ticket struct {
	user, channel string
	// source is the ts of the message that was clicked.
	source string
	ends   time.Time
	uses   int
}

func (s *Sim) issue(t ticket, life time.Duration, uses int) string {
	id := rand.Text()
	t.ends, t.uses = s.clock.Now().Add(life), uses
	s.tickets[id] = &t
	return id
}

// redeem uses a ticket once, or says that it is "invalid", "used" or "expired".
func (s *Sim) redeem(id string) (t *ticket, why string) {
	switch t = s.tickets[id]; {
	case t == nil:
		return nil, "invalid"
	case t.uses == 0:
		return nil, "used"
	case s.clock.Now().After(t.ends):
		return nil, "expired"
	}
	t.uses--
	return t, ""
}

// add stores a new message, and returns it with its ts.
func (s *Sim) add(m Message) Message {
	s.serial++
	m.TS = fmt.Sprintf("%d.%06d", s.clock.Now().Unix(), s.serial%1_000_000)
	s.state.Messages = append(s.state.Messages, m)
	return m
}

func (s *Sim) find(channel, ts string) int {
	for i := len(s.state.Messages) - 1; i >= 0; i-- {
		if m := &s.state.Messages[i]; m.TS == ts && m.Channel == channel {
			return i
		}
	}
	return -1
}
