// Package testkit starts real replicas, on their own Redis and a local Slack,
// for one test. Every such test also fails if a reply departs from the API's
// description, if anything sent breaks one of Slack's rules, or if a log holds
// a secret.
package testkit

import (
	"bytes"
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/hex"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policyfile"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/client"
)

// The sample users and channels. Alice, Bob and Carol start as approvers.
const (
	Admin    = "U0ADMIN"
	Alice    = "U0ALICE"
	Bob      = "U0BOB"
	Carol    = "U0CAROL"
	Dave     = "U0DAVE"
	Robot    = "U0ROBOT"
	Outsider = "U0OUTSIDER"

	Channel      = "C0APPROVALS"
	OtherChannel = "C0OTHER"
)

// Secret is a value for tests to put in arguments. No log may hold it.
const Secret = "s3cr3t-in-the-arguments"

// Patience bounds every wait. Only a failing test uses it up.
const Patience = 20 * time.Second

var users = []slacksim.User{
	{ID: Admin, Name: "admin"}, {ID: Alice, Name: "alice"}, {ID: Bob, Name: "bob"}, {ID: Carol, Name: "carol"}, {ID: Dave, Name: "dave"},
	{ID: Robot, Name: "robot", Bot: true}, {ID: Outsider, Name: "outsider", Team: "T0ELSEWHERE"},
}

// Options vary a World. The zero value is one replica in Socket Mode.
type Options struct {
	Replicas int
	// HTTP uses signed HTTP instead of Socket Mode.
	HTTP bool
	// Policy is the text of the policy file; with "" there is none.
	Policy string
	// Redis is the URL of a server that the test has started; with "" the world starts one.
	Redis string
	// Configure changes each replica's settings.
	Configure func(*server.Config)
}

// World is a workspace with its servers and one agent.
type World struct {
	T     testing.TB
	Clock *Clock
	Slack *slacksim.Sim
	// Redis is the server's own URL, and Link the replicas' way to it.
	Redis     string
	Link      *Link
	MasterKey string
	// PolicyPath is the policy's file, or "".
	PolicyPath string
	Replicas   []*Replica
	// Agent is called "assistant", and talks to the first replica.
	Agent *client.Client

	options Options
	files   []*policyfile.File
	logs    lockedBuffer
	// listen is the next replica's address, and seen has the requests that Asked has returned.
	listen string
	seen   map[string]bool
}

// Replica is one server, with its own connections to Redis.
type Replica struct {
	*server.Server
	// Stop shuts it down cleanly.
	Stop func()
}

// lifetime is a context that outlasts the cleanups registered after it.
func lifetime(t testing.TB) context.Context {
	ctx, cancel := context.WithCancel(context.WithoutCancel(t.Context()))
	t.Cleanup(cancel)
	return ctx
}

// Empty returns a world with no replica yet.
func Empty(t testing.TB, o Options) *World {
	t.Helper()
	w := &World{T: t, Clock: new(Clock), Redis: o.Redis, MasterKey: keystore.GenerateMasterKey(), options: o, seen: map[string]bool{}}
	if w.Redis == "" {
		w.Redis = Redis(t)
	}
	w.Link, w.logs.written = NewLink(t, w.Redis), make(chan struct{}, 1)
	if o.Policy != "" {
		w.PolicyPath = filepath.Join(t.TempDir(), "policy.yaml")
		w.SetPolicy(o.Policy)
	}
	var err error
	w.Slack, err = slacksim.Start(w.Clock, users, Channel, OtherChannel)
	require.NoError(t, err)
	w.Slack.Witness = witness(t)
	w.Slack.Grant(slackui.Scopes()...)
	t.Cleanup(func() {
		w.Slack.Close()
		assert.Empty(t, w.Slack.State().Rejected, "Slack would have refused these")
		w.CheckForSecrets(w.Logs())
		if t.Failed() {
			t.Log("the servers' logs:\n" + w.Logs())
		}
	})
	return w
}

// New returns a world that is ready for requests.
func New(t testing.TB, o Options) *World {
	t.Helper()
	w := Empty(t, o)
	for range max(o.Replicas, 1) {
		w.Start()
	}
	w.Command(Admin, "approvers add @alice @bob @carol", "can now approve")
	w.Agent = w.AddAgent("assistant")
	return w
}

// Connect opens the world's namespace.
func (w *World) Connect() *store.Store {
	w.T.Helper()
	master, err := keystore.ParseMasterKeys(w.MasterKey)
	require.NoError(w.T, err)
	db, err := store.Connect(w.T.Context(), w.Link.URL, "sayso", master)
	require.NoError(w.T, err)
	w.T.Cleanup(db.Close)
	return db
}

// Config returns the settings of a new replica.
func (w *World) Config() server.Config {
	log := logrus.New()
	log.SetOutput(&w.logs)
	file, err := policyfile.Open(w.PolicyPath)
	require.NoError(w.T, err)
	w.files = append(w.files, file)
	c := server.Config{
		Listen: cmp.Or(w.listen, "127.0.0.1:0"), Store: w.Connect(), Channel: Channel, Admins: []string{Admin}, Policy: file, Clock: w.Clock, Log: log,
		Slack: slackui.Credentials{BotToken: w.Slack.BotToken, AppToken: w.Slack.AppToken, APIURL: w.Slack.URL},
	}
	if w.options.HTTP {
		c.Slack.AppToken, c.Slack.SigningSecret = "", w.Slack.SigningSecret
	}
	if w.options.Configure != nil {
		w.options.Configure(&c)
	}
	return c
}

// Start adds a replica, and returns once clicks can reach it.
func (w *World) Start() *Replica {
	w.T.Helper()
	running, err := server.Start(lifetime(w.T), w.Config())
	require.NoError(w.T, err)
	r := &Replica{running, sync.OnceFunc(func() { assert.NoError(w.T, running.Stop()) })}
	w.T.Cleanup(r.Stop)
	w.Replicas = append(w.Replicas, r)
	var addresses []string
	for _, each := range w.Replicas {
		addresses = append(addresses, each.URL)
	}
	if w.options.HTTP {
		w.Slack.SendTo(addresses...)
	} else {
		w.Await("every replica to connect", func(s slacksim.State) bool { return s.Sockets == len(addresses) })
	}
	return r
}

// StopAll shuts every replica down.
func (w *World) StopAll() {
	for _, r := range w.Replicas {
		r.Stop()
	}
	w.Replicas = nil
	w.Await("the sockets to close", func(s slacksim.State) bool { return s.Sockets == 0 })
}

// Restart replaces the replicas with one new one, which the agent then uses.
func (w *World) Restart() {
	w.StopAll()
	w.Agent.URL = w.Start().URL
}

// RestartInPlace is Restart at the same address, for an agent that is running.
func (w *World) RestartInPlace() {
	w.StopAll()
	w.listen = strings.TrimPrefix(w.Agent.URL, "http://")
	w.Start()
	w.listen = ""
}

// Settings returns the environment of a server process in this world.
func (w *World) Settings() []string {
	return []string{
		"SAYSO_LISTEN=127.0.0.1:0", "SAYSO_REDIS_URL=" + w.Redis, "SAYSO_MASTER_KEY=" + w.MasterKey, "SAYSO_CHANNEL=" + Channel, "SAYSO_ADMINS=" + Admin, "SAYSO_POLICY=" + w.PolicyPath,
		"SAYSO_SLACK_BOT_TOKEN=" + w.Slack.BotToken, "SAYSO_SLACK_APP_TOKEN=" + w.Slack.AppToken, "SAYSO_SLACK_API_URL=" + w.Slack.URL,
	}
}

// AgentSettings returns the agent's environment.
func (w *World) AgentSettings() []string {
	return []string{"SAYSO_URL=" + w.Agent.URL, "SAYSO_TOKEN=" + w.Agent.Token, "SAYSO_SERVICE_KEY=" + hex.EncodeToString(w.Agent.ServiceKey)}
}

// SetPolicy rewrites the policy's file, and has every replica load it.
func (w *World) SetPolicy(text string) {
	require.NoError(w.T, os.WriteFile(w.PolicyPath, []byte(text), 0o600))
	for _, file := range w.files {
		file.Reload()
	}
}

var agentToken = regexp.MustCompile(`sayso_\w{20,}`)

// AddAgent runs "/sayso agents add", and returns a client with the token.
func (w *World) AddAgent(nameAndOwner string) *client.Client {
	w.T.Helper()
	return w.ClientFrom(w.Command(Admin, "agents add "+nameAndOwner, "only token").Shown)
}

// ClientFrom returns a client of the first replica, with the token in text.
func (w *World) ClientFrom(text string) *client.Client {
	return &client.Client{URL: w.Replicas[0].URL, Token: agentToken.FindString(text), ServiceKey: w.ServiceKey(), HTTP: &http.Client{Transport: contract{w.T}}}
}

// ServiceKey returns the key that checks receipts.
func (w *World) ServiceKey() ed25519.PublicKey {
	return w.Replicas[0].Service.Store.Keys().ServiceKey()
}

// Logs returns what the replicas have logged.
func (w *World) Logs() string { return w.logs.String() }

// Logged waits for a replica to log text.
func (w *World) Logged(text string) {
	w.T.Helper()
	for giveUp := time.After(Patience); !strings.Contains(w.Logs(), text); {
		select {
		case <-w.logs.written:
		case <-giveUp:
			w.T.Fatalf("gave up waiting for %q in the logs", text)
		}
	}
}

// CheckForSecrets fails the test if text holds one.
func (w *World) CheckForSecrets(text string) {
	w.T.Helper()
	for _, secret := range []string{Secret, w.MasterKey, w.Slack.BotToken, w.Slack.AppToken, w.Slack.SigningSecret, "/respond/", "/socket/"} {
		assert.NotContains(w.T, text, secret)
	}
	assert.NotRegexp(w.T, agentToken, text)
}

type lockedBuffer struct {
	mu      sync.Mutex
	buffer  bytes.Buffer
	written chan struct{}
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	select {
	case b.written <- struct{}{}:
	default:
	}
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
