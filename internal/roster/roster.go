// Package roster says who may do what: approvers with their keys and groups,
// admins, agents with their tokens, and overrides. It is one sealed value, so a
// commit that names its tag has read all of it as of one moment.
package roster

import (
	"crypto/ed25519"
	"crypto/sha256"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/pkg/bundle"
)

// Roster is a snapshot, shared between goroutines: only a Change may alter one.
type Roster struct {
	Tag       store.Tag           `cbor:"-"`
	Workspace Workspace           `cbor:"workspace"`
	Approvers map[string]Approver `cbor:"approvers"`
	Retired   []RetiredKey        `cbor:"retired"`
	Admins    []string            `cbor:"admins"`
	// FormerAdmins keeps SAYSO_ADMINS from undoing a removal at the next restart.
	FormerAdmins []string             `cbor:"former_admins"`
	Agents       map[string]Agent     `cbor:"agents"`
	Overrides    map[string]*Override `cbor:"overrides,omitempty"`
	Follows      []Follow             `cbor:"follows,omitempty"`
	// Excepted has a user and a group for each removal by name, which following must not undo.
	Excepted [][2]string `cbor:"excepted,omitempty"`
	// Paused is here so that no commit can miss it.
	Paused bool `cbor:"paused,omitempty"`

	byToken map[Credential]string
	bySite  map[Site]map[bundle.Hash][]*Override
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
	// Followed are those of Groups that they hold only through a Slack user group.
	Followed []string `cbor:"followed,omitempty"`
}

// InAny reports whether the approver is in one of some groups.
func (a Approver) InAny(groups []string) bool {
	return slices.ContainsFunc(groups, func(group string) bool { return slices.Contains(a.Groups, group) })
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

// Admits fails if the namespace belongs to another workspace.
func (r *Roster) Admits(w Workspace) error {
	if r.Workspace.TeamID != "" && r.Workspace.TeamID != w.TeamID {
		return refusal.New(refusal.Conflict, "this namespace belongs to Slack workspace %s, and the bot token to %s; give each workspace its own SAYSO_NAMESPACE", r.Workspace.TeamID, w.TeamID)
	}
	return nil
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
	r.indexOverrides()
}
