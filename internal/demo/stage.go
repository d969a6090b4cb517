// Package demo runs the real server against the embedded store and the local
// Slack, with sample people. It reaches the server only as they and an agent could.
package demo

import (
	"context"
	"crypto/ed25519"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"regexp"
	"time"

	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/policyfile"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// The sample users. Alice is the admin, and Dave cannot approve.
const (
	alice, bob, carol, dave = "U0ALICE", "U0BOB", "U0CAROL", "U0DAVE"

	channel = "C0APPROVALS"
	// patience bounds each step, so that a fault ends the demo instead of hanging it.
	patience = 20 * time.Second
)

var users = []slacksim.User{{ID: alice, Name: "alice"}, {ID: bob, Name: "bob"}, {ID: carol, Name: "carol"}, {ID: dave, Name: "dave"}}

//go:embed policy.yaml
var policyText []byte

// SamplePolicy returns the policy that the play and the page's samples expect.
func SamplePolicy() *policy.Policy {
	rules, _ := policy.Parse("policy.yaml", policyText) // every run of the demo loads it
	return rules
}

// Stage is a running demo.
type Stage struct {
	slack  *slacksim.Sim
	store  *store.Store
	server *server.Server
	agent  *client.Client
	// approvers are the keys that the agent pinned at the start.
	approvers []ed25519.PublicKey
}

// Start sets a workspace up as an admin would. A port of 0 is any free one.
func Start(ctx context.Context, port uint16, rules *policy.Policy, logs io.Writer) (*Stage, error) {
	s := new(Stage)
	err := s.start(ctx, port, rules, logs)
	if err == nil {
		err = s.enrol(ctx, rules)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Stage) start(ctx context.Context, port uint16, rules *policy.Policy, logs io.Writer) error {
	master, err := keystore.ParseMasterKeys(keystore.GenerateMasterKey())
	if err != nil {
		return err
	}
	if s.store, err = store.Connect(ctx, store.Memory, "demo", master); err != nil {
		return err
	}
	if s.slack, err = slacksim.Start(clock.System{}, users, append(rules.Channels(), channel)...); err != nil {
		return err
	}
	log := logrus.New()
	log.SetOutput(logs)
	log.SetLevel(logrus.WarnLevel)
	s.server, err = server.Start(ctx, server.Config{
		Listen: fmt.Sprint("127.0.0.1:", port), Store: s.store, Channel: channel, Admins: []string{alice}, Clock: clock.System{}, Log: log,
		Slack:  slackui.Credentials{BotToken: s.slack.BotToken, AppToken: s.slack.AppToken, APIURL: s.slack.URL},
		Policy: policyfile.Fixed(rules),
	})
	return err
}

var agentToken = regexp.MustCompile(`sayso_\w+`)

func (s *Stage) enrol(ctx context.Context, rules *policy.Policy) error {
	if _, err := s.await(ctx, "the bot to connect", func(state slacksim.State) bool { return state.Sockets > 0 }); err != nil {
		return err
	}
	var answer slacksim.Message
	var commands []string
	for _, group := range rules.Groups() {
		commands = append(commands, "approvers add @alice @bob @carol "+group)
	}
	for _, command := range append(commands, "agents add assistant") {
		var err error
		if answer, err = s.slack.Command(alice, channel, command); err != nil {
			return err
		}
		s.slack.Delete(answer)
	}
	s.agent = &client.Client{URL: s.server.URL, Token: agentToken.FindString(answer.Shown), ServiceKey: s.store.Keys().ServiceKey()}
	keys, err := s.agent.Keys(ctx)
	if err != nil {
		return err
	}
	for _, approver := range keys.Approvers {
		key, err := bundle.ParseKey(approver.PublicKey)
		if err != nil {
			return err
		}
		s.approvers = append(s.approvers, key)
	}
	return nil
}

func (s *Stage) await(ctx context.Context, what string, ready func(slacksim.State) bool) (slacksim.State, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	state, err := s.slack.Await(ctx, ready)
	if err != nil {
		err = fmt.Errorf("waiting for %s: %w", what, err)
	}
	return state, err
}

// Close stops everything that Start started.
func (s *Stage) Close() (err error) {
	if s.server != nil {
		err = s.server.Stop()
	}
	if s.slack != nil {
		s.slack.Close()
	}
	if s.store != nil {
		s.store.Close()
	}
	return err
}
