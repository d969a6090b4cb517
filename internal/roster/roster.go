// Package roster says who may do what: approvers with their keys and groups,
// admins, and agents with their tokens. It is one sealed value, so a commit
// that names its tag has read all of it as of one moment.
package roster

import (
	"crypto/ed25519"
	"crypto/sha256"
	"regexp"
	"slices"
	"strings"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

// Roster is a snapshot, shared between goroutines: only a Change may alter one.
type Roster struct {
	Tag       store.Tag           `cbor:"-"`
	Workspace Workspace           `cbor:"workspace"`
	Approvers map[string]Approver `cbor:"approvers"`
	Retired   []RetiredKey        `cbor:"retired"`
	Admins    []string            `cbor:"admins"`
	// FormerAdmins keeps SAYSO_ADMINS from undoing a removal at the next restart.
	FormerAdmins []string         `cbor:"former_admins"`
	Agents       map[string]Agent `cbor:"agents"`

	byToken map[Credential]string
}

// Workspace is the Slack workspace that a namespace belongs to, and the bot in it.
type Workspace struct {
	TeamID       string `cbor:"team_id"`
	EnterpriseID string `cbor:"enterprise_id"`
	BotID        string `cbor:"bot_id"`
	URL          string `cbor:"url"`
}

// Approver is a person who can sign, listed under their Slack user ID.
type Approver struct {
	Email  string           `cbor:"email"`
	Groups []string         `cbor:"groups"`
	Key    keystore.UserKey `cbor:"key"`
}

// RetiredKey keeps old signatures attributable.
type RetiredKey struct {
	User   string            `cbor:"user"`
	Public ed25519.PublicKey `cbor:"public"`
	At     time.Time         `cbor:"at"`
}

// Agent is a program that may ask, listed under its name.
type Agent struct {
	// ID is never reused, so a later agent of the same name inherits nothing.
	ID    string     `cbor:"id"`
	Name  string     `cbor:"name"`
	Owner string     `cbor:"owner"`
	Token Credential `cbor:"token"`
}

// Credential is the hash of an agent's token.
type Credential [sha256.Size]byte

// credentialOf hashes a token. Tokens are random, so a fast hash is enough.
func credentialOf(token string) Credential { return sha256.Sum256([]byte(token)) }

// Agent returns the agent that holds a token.
func (r *Roster) Agent(c Credential) (Agent, error) {
	name, ok := r.byToken[c]
	if !ok {
		return Agent{}, refusal.New(refusal.Unauthorized, "this is not a current agent token; send Authorization: Bearer <token>, with a token from `sayso agents add NAME`")
	}
	return r.Agents[name], nil
}

// IsAdmin reports whether actor may change the roster.
func (r *Roster) IsAdmin(actor string) bool {
	return actor == audit.Operator || actor == audit.Server || slices.Contains(r.Admins, actor)
}

func (r *Roster) index() {
	if r.Approvers == nil {
		r.Approvers = map[string]Approver{}
	}
	if r.Agents == nil {
		r.Agents = map[string]Agent{}
	}
	r.byToken = make(map[Credential]string, len(r.Agents))
	for name, agent := range r.Agents {
		r.byToken[agent.Token] = name
	}
}

var (
	userID    = regexp.MustCompile(`^[UW][A-Z0-9]{2,30}$`)
	channelID = regexp.MustCompile(`^[CGD][A-Z0-9]{2,30}$`)
	plainName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)
)

// IsUserID reports whether text has the form of a Slack user ID.
func IsUserID(text string) bool { return userID.MatchString(text) }

// IsChannelID reports whether text has the form of a Slack conversation ID.
func IsChannelID(text string) bool { return channelID.MatchString(text) }

// CheckName refuses an agent or group name that could be taken for markup or
// for another name.
func CheckName(what, name string) error {
	if plainName.MatchString(name) {
		return nil
	}
	hint := "such as payments-eu"
	if lower := strings.ToLower(name); plainName.MatchString(lower) {
		hint = "such as " + lower
	}
	return refusal.New(refusal.InvalidField, "%s names have up to 64 lower-case letters, digits, dots, dashes and underscores, %s", what, hint)
}
