// Package bundle hashes tool calls, signs approvals and verifies them offline.
// It uses no network and no storage. The format is Tenuo's SignedApproval.
//
// To check that a call was approved, describe the call that you are about to
// run in a [Call], put the keys that you trust in a [Verifier], and pass the
// [Bundle] to [Verifier.Verify]. Neither the call nor the trust is taken from
// the bundle.
//
// A valid bundle proves approval, not that the approval is unspent: only the
// server's consume route grants single use and notices revocation.
package bundle

// Version is the only version of the bundle, envelope and payload formats.
const Version = 1

// AgentWarrantPrefix starts the warrant ID of a call that is bound to a Sayso
// agent instead of a Tenuo warrant. The agent's name follows it.
const AgentWarrantPrefix = "agent:"

// Bundle is what an agent gets for an approved request. Only the signatures
// are evidence; the other fields say what they are claimed to cover.
type Bundle struct {
	Version     int    `json:"version"`
	RequestID   string `json:"request_id"`
	WarrantID   string `json:"warrant_id"`
	Tool        string `json:"tool"`
	Args        Args   `json:"args"`
	Holder      string `json:"holder"`
	RequestHash string `json:"request_hash"`
	// Approvals are the people's signatures, each a base64 SignedApproval.
	Approvals []string `json:"approvals"`
	// Receipt is the service key's signature: the policy was satisfied.
	Receipt string `json:"receipt"`
}

// The names of the signed extensions.
const (
	ExtRequestID = "request_id"
	ExtMode      = "mode"
	ExtRole      = "role"
	ExtLocation  = "location"
	// ExtOverrideID names the override under which a call was signed.
	ExtOverrideID = "override_id"
	// ExtEditedFrom is the hash, in hex, of the call as it was before any edit.
	ExtEditedFrom = "edited_from"
)

// The values of [ExtRole].
const (
	RoleVote    = "vote"
	RoleReceipt = "receipt"
)

// The values of [ExtMode]: how the call came to be approved.
const (
	ModeOnce     = "once"
	ModeAlways   = "always"
	ModeOverride = "override"
	ModePolicy   = "policy"
	ModeReview   = "review"
)
