package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/shell"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/textfile"
)

const initName = "init"

// setup is what init has found out.
type setup struct {
	*cobra.Command
	path, agent                  string
	credentials                  slackui.Credentials
	redisURL, namespace, channel string
	workspace                    roster.Workspace
	admin                        roster.Person
}

func initCommand() *cobra.Command {
	s := new(setup)
	s.Command = &cobra.Command{
		Use: initName, Short: "Set Sayso up for a Slack workspace", Args: takes(0, 0),
		Long: `Make the master key, the first approver and a first agent, and write the settings to ` + defaultEnvFile + ` or to --env-file.
It asks for whatever no flag gives. First create the Slack app, with the link from sayso manifest --link.
Once all that is done it exits with 0, even if a check then fails; sayso doctor does not.`,
		Example: "  sayso init\n  sayso init --channel approvals --admin you@example.com",
		RunE:    func(cmd *cobra.Command, _ []string) error { return s.run(cmd.Context()) },
	}
	flags := s.Flags()
	flags.String("bot-token", "", "the app's Bot User OAuth `TOKEN`; asking keeps it out of your shell's history")
	flags.String("app-token", "", "an app-level `TOKEN` with the scope connections:write")
	flags.String("redis-url", "", "Redis's `URL`")
	flags.String("channel", "", "the `NAME` or ID of the channel for cards")
	flags.String("admin", "", "the `NAME`, email address or ID of the first admin and approver")
	flags.StringVar(&s.agent, "agent", "assistant", "the first agent's `NAME`")
	return s.Command
}

// run changes nothing of ours until every answer is known to be good.
func (s *setup) run(ctx context.Context) error {
	s.path = cmp.Or(s.Flag(envFileFlag).Value.String(), defaultEnvFile)
	if _, err := os.Lstat(s.path); err == nil {
		return fmt.Errorf("%s exists, and may hold the only copy of a master key; check it with `sayso doctor`, or name another file with --env-file", s.path)
	}
	if hasMasterKey() {
		return errors.New("the environment has a master key, which would win over the new one; unset SAYSO_MASTER_KEY and SAYSO_MASTER_KEY_FILE")
	}
	given := readSettings()
	s.namespace, s.credentials.APIURL = given.namespace(), given.address("SLACK_API_URL", given.env.Slack.API.URL)
	given.listen()
	if err := errors.Join(given.err(), ident.CheckName("agent", s.agent)); err != nil {
		return err
	}
	if err := s.interview(); err != nil {
		return err
	}
	if err := s.write(given); err != nil {
		return err
	}
	line, err := s.enrol(ctx)
	if err != nil {
		return fmt.Errorf("%w\n%s is written, so finish with `sayso approvers add %s` and `sayso agents add %s`", err, s.path, s.admin.ID, s.agent)
	}
	fmt.Fprintf(s.OutOrStdout(), "\nWrote %s. Keep a copy of its master key: without it, nothing in Redis can be read.\n\n", s.path)
	if examine(s.Command) != nil {
		fmt.Fprintln(s.OutOrStdout(), "\nCorrect what failed before you rely on Sayso. `sayso doctor` checks again.")
	}
	serve := "sayso serve"
	if s.path != defaultEnvFile {
		serve = strings.Join(shell.Quote([]string{"sayso", "--env-file", s.path, "serve"}), " ")
	}
	return say(s.Command, "\nStart the server:\n\n  %s\n\nThen send a first request from another terminal. This is the only copy of agent %s's token:\n\n  %s", serve, s.agent, line)
}

func (s *setup) interview() (err error) {
	slack := func() *slackui.Client { return slackui.NewClient(s.credentials, nil, clock.System{}, nil) }
	p := newPrompter(s.Command)
	defer p.close()
	ctx := p.ctx
	ask := func(q question, take func(string) error) {
		if err == nil {
			err = p.ask(q, take)
		}
	}
	ask(question{flag: "bot-token", prompt: "Bot token, from the app's OAuth & Permissions page (xoxb-…)", secret: true}, func(token string) (err error) {
		if s.credentials.BotToken = token; !strings.HasPrefix(token, "xoxb-") {
			return errors.New("a bot token starts with xoxb-")
		}
		s.workspace, err = slack().Identify(ctx)
		return err
	})
	ask(question{flag: "app-token", prompt: "App-level token with connections:write, from its Basic Information page (xapp-…)", secret: true}, func(token string) error {
		if s.credentials.AppToken = token; !strings.HasPrefix(token, "xapp-") {
			return errors.New("an app-level token starts with xapp-")
		}
		return slack().CheckAppToken(ctx)
	})
	ask(question{flag: "redis-url", prompt: "Redis URL", otherwise: "redis://127.0.0.1:6379"}, func(address string) error {
		s.redisURL = address
		return s.checkRedis(ctx)
	})
	ask(question{flag: "channel", prompt: "Channel for approvals"}, func(name string) (err error) {
		s.channel, err = slack().JoinChannel(ctx, name)
		return err
	})
	ask(question{flag: "admin", prompt: "Your Slack name or email address, as the first admin and approver"}, func(name string) (err error) {
		s.admin, err = slack().FindPerson(ctx, s.workspace, name)
		return err
	})
	return err
}

func (s *setup) checkRedis(ctx context.Context) error {
	if s.redisURL == store.Memory {
		return errors.New("a memory store would forget all of this; use a real Redis, or try `sayso demo --web`")
	}
	used, err := store.InUse(ctx, s.redisURL, s.namespace)
	switch {
	case errors.Is(err, store.ErrUnavailable):
		return fmt.Errorf("%w; start one with `redis-server --appendonly yes`, or with `docker compose up -d redis` beside compose.yaml", err)
	case used:
		return fmt.Errorf("namespace %s in this Redis is set up already; use the settings that it was made with, or set SAYSO_NAMESPACE to a new name", s.namespace)
	}
	return err
}

// write saves the master key before anything is sealed under it, and puts the settings in force.
func (s *setup) write(given *settings) error {
	var text strings.Builder
	for _, setting := range [][2]string{
		{"MASTER_KEY", keystore.GenerateMasterKey()}, {"REDIS_URL", s.redisURL}, {"NAMESPACE", s.namespace}, {"LISTEN", given.env.Listen},
		{"SLACK_BOT_TOKEN", s.credentials.BotToken}, {"SLACK_APP_TOKEN", s.credentials.AppToken}, {"SLACK_API_URL", s.credentials.APIURL},
		{"CHANNEL", s.channel}, {"ADMINS", s.admin.ID},
	} {
		if name, value := "SAYSO_"+setting[0], setting[1]; value != "" {
			if now, err := textfile.Secret(name); err != nil || now != "" && now != strings.TrimSpace(value) {
				return fmt.Errorf("the environment sets %s otherwise, and would win over %s; unset it and %[1]s_FILE, and run this again", name, s.path)
			}
			fmt.Fprintf(&text, "%s=%s\n", name, value)
		}
	}
	file, err := os.OpenFile(s.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text.String())
	if err = errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return loadEnvFile(s.path)
}

// enrol returns the command line of a first request.
func (s *setup) enrol(ctx context.Context) (line string, err error) {
	saved := readSettings()
	db, err := saved.storage().connect(ctx)
	if err != nil {
		return "", err
	}
	defer db.Close()
	token, err := roster.NewBook(db, clock.System{}).Issue(ctx, audit.Operator, func(c *roster.Change) (string, error) {
		if err := errors.Join(c.Bind(s.workspace), c.AddApprovers(policy.DefaultGroup, s.admin)); err != nil {
			return "", err
		}
		c.AddAdmins(s.admin.ID)
		return c.AddAgent(s.agent, "") // with no owner, or the only approver could not approve it
	})
	return fmt.Sprintf(`SAYSO_URL=%s SAYSO_TOKEN=%s SAYSO_SERVICE_KEY=%x sayso ask hello '{"to": "world"}'`, saved.localURL(), token, db.Keys().ServiceKey()), err
}
