package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/kelseyhightower/envconfig"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/policyfile"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/textfile"
)

// environment is all text, since envconfig stops at the first value that it
// cannot convert. It has no envconfig tags, which also read the unprefixed name.
// Secrets are read apart, since each may be in a file.
type environment struct {
	Listen         string
	Namespace      string
	Slack          struct{ API struct{ URL string } }
	Channel        string
	Admins         string
	Policy         string
	RateLimit      string `split_words:"true"`
	MaxOpen        string `split_words:"true"`
	Retention      string
	AuditRetention string `split_words:"true"`
}

// settings reads the parts of the environment that a command needs, and gathers
// every fault. No fault quotes a value: a secret may be in the wrong place.
type settings struct {
	env    environment
	faults []string
}

func readSettings() *settings {
	s := new(settings)
	envconfig.MustProcess("sayso", &s.env) // text always converts
	return s
}

func (s *settings) refuse(name, format string, args ...any) {
	s.faults = append(s.faults, "  SAYSO_"+name+": "+fmt.Sprintf(format, args...))
}

func (s *settings) err() error {
	if len(s.faults) == 0 {
		return nil
	}
	hint := "`sayso init` writes a first set"
	if _, err := os.Stat(defaultEnvFile); err == nil {
		hint = defaultEnvFile + " is read only with --env-file, or if the environment has no master key"
	}
	return errors.New("correct these settings (" + hint + "):\n" + strings.Join(s.faults, "\n"))
}

// secret returns a setting that may also come from the file in NAME_FILE. With
// a remedy, it is required.
func (s *settings) secret(name, remedy string) string {
	value, err := textfile.Secret("SAYSO_" + name)
	if err != nil {
		s.faults = append(s.faults, "  "+err.Error())
	} else if value == "" && remedy != "" {
		s.refuse(name, "missing; %s", remedy)
	}
	return value
}

func (s *settings) count(name, value string, otherwise int) int {
	n, err := strconv.Atoi(cmp.Or(strings.TrimSpace(value), strconv.Itoa(otherwise)))
	if err != nil || n < 0 {
		s.refuse(name, "use a whole number, or 0 for no limit")
	}
	return n
}

func (s *settings) duration(name, value, otherwise string) time.Duration {
	d, err := policy.ParseDuration(cmp.Or(strings.TrimSpace(value), otherwise))
	if err != nil {
		s.refuse(name, "%v; 0 is for ever", err)
	}
	return d
}

func (s *settings) address(name, value string) string {
	value = strings.TrimSpace(value)
	if u, err := url.Parse(value); value != "" && (err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "") {
		s.refuse(name, "use a URL that starts with https:// or http://")
	}
	return value
}

// storage says where a namespace is, and what opens it.
type storage struct {
	url, namespace string
	master         keystore.MasterKeys
}

var namespaceName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,64}$`)

func (s *settings) namespace() string {
	name := cmp.Or(strings.TrimSpace(s.env.Namespace), "sayso")
	if !namespaceName.MatchString(name) {
		s.refuse("NAMESPACE", "use up to 64 letters, digits, dots, dashes and underscores")
	}
	return name
}

func (s *settings) listen() string {
	address := cmp.Or(strings.TrimSpace(s.env.Listen), "127.0.0.1:8080")
	_, port, err := net.SplitHostPort(address)
	if _, bad := strconv.ParseUint(port, 10, 16); err != nil || bad != nil {
		s.refuse("LISTEN", "use HOST:PORT, such as 127.0.0.1:8080")
	}
	return address
}

// localURL is where this machine reaches the server.
func (s *settings) localURL() string {
	host, port, _ := net.SplitHostPort(s.listen())
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	return "http://" + net.JoinHostPort(host, port)
}

func (s *settings) storage() storage {
	st := storage{
		url:       s.secret("REDIS_URL", "use redis://HOST:6379, or memory to try Sayso out"),
		namespace: s.namespace(),
	}
	if err := store.CheckURL(st.url); st.url != "" && err != nil {
		s.refuse("REDIS_URL", "%v", err)
	}
	var key string
	if st.url == store.Memory {
		key = cmp.Or(s.secret("MASTER_KEY", ""), keystore.GenerateMasterKey())
	} else {
		key = s.secret("MASTER_KEY", "make one with `sayso keygen`, and keep it safe")
	}
	var err error
	if st.master, err = keystore.ParseMasterKeys(key); key != "" && err != nil {
		s.refuse("MASTER_KEY", "%v", err)
	}
	return st
}

func (st storage) connect(ctx context.Context) (*store.Store, error) {
	db, err := store.Connect(ctx, st.url, st.namespace, st.master)
	switch {
	case errors.Is(err, keystore.ErrWrongMasterKey):
		err = fmt.Errorf("%w; set SAYSO_MASTER_KEY to the key that it was made with", err)
	case errors.Is(err, store.ErrUnavailable):
		err = fmt.Errorf("%w; start Redis, or check SAYSO_REDIS_URL", err)
	}
	return db, err
}

func (s *settings) slack() slackui.Credentials {
	c := slackui.Credentials{
		BotToken:      s.secret("SLACK_BOT_TOKEN", "copy the Bot User OAuth Token from the Slack app's OAuth & Permissions page"),
		AppToken:      s.secret("SLACK_APP_TOKEN", ""),
		SigningSecret: s.secret("SLACK_SIGNING_SECRET", ""),
		APIURL:        s.address("SLACK_API_URL", s.env.Slack.API.URL),
	}
	if c.BotToken != "" && !strings.HasPrefix(c.BotToken, "xoxb-") {
		s.refuse("SLACK_BOT_TOKEN", "a bot token starts with xoxb-")
	}
	if c.AppToken != "" && !strings.HasPrefix(c.AppToken, "xapp-") {
		s.refuse("SLACK_APP_TOKEN", "an app-level token starts with xapp-")
	}
	return c
}

// server returns all of a replica's configuration that is a plain setting.
func (s *settings) server() server.Config {
	c := server.Config{
		Listen:         s.listen(),
		Slack:          s.slack(),
		Channel:        strings.TrimSpace(s.env.Channel),
		Admins:         strings.Fields(strings.ReplaceAll(s.env.Admins, ",", " ")),
		RateLimit:      s.count("RATE_LIMIT", s.env.RateLimit, 600),
		MaxOpen:        s.count("MAX_OPEN", s.env.MaxOpen, 100),
		Retention:      s.duration("RETENTION", s.env.Retention, "30d"),
		AuditRetention: s.duration("AUDIT_RETENTION", s.env.AuditRetention, "365d"),
	}
	var err error
	if c.Policy, err = policyfile.Open(strings.TrimSpace(s.env.Policy)); err != nil {
		s.refuse("POLICY", "%s", strings.ReplaceAll(err.Error(), "\n", "\n    "))
	}
	if c.Slack.AppToken == "" && c.Slack.SigningSecret == "" {
		s.refuse("SLACK_APP_TOKEN", "missing; set it for Socket Mode, or SAYSO_SLACK_SIGNING_SECRET for HTTP mode")
	}
	if !ident.IsChannel(c.Channel) {
		s.refuse("CHANNEL", "set it to a channel's ID, such as C0123ABCD, not its name; Slack shows it at the foot of the channel's details")
	}
	for i, admin := range c.Admins {
		if !ident.IsUser(admin) {
			s.refuse("ADMINS", "item %d is not a user ID such as U0123ABCD; a Slack profile has Copy member ID in its menu", i+1)
		}
	}
	return c
}
