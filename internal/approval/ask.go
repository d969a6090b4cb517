package approval

import (
	"crypto/ed25519"
	"encoding/hex"

	"sayso.example/sayso/pkg/bundle"
)

// Ask is what an agent sends. The JSON names are the API's, and the stored ones.
type Ask struct {
	Tool string      `json:"tool"`
	Args bundle.Args `json:"args"`

	WarrantID   string `json:"warrant_id"`
	Holder      string `json:"holder,omitempty"`
	Location    string `json:"location,omitempty"`
	ApprovalKey string `json:"approval_key,omitempty"`

	Kind           string      `json:"kind,omitempty"`
	Prompt         string      `json:"prompt,omitempty"`
	Motivation     string      `json:"motivation,omitempty"`
	ConversationID string      `json:"conversation_id,omitempty"`
	TurnID         string      `json:"turn_id,omitempty"`
	EvidenceIDs    []string    `json:"evidence_ids,omitempty"`
	Context        bundle.Args `json:"context,omitempty"`
	RequestedBy    string      `json:"requested_by,omitempty"`
	Origin         *Origin     `json:"origin,omitempty"`

	TTLSeconds         int          `json:"ttl_seconds,omitempty"`
	TimeoutSeconds     int          `json:"timeout_seconds,omitempty"`
	MinApprovals       int          `json:"min_approvals,omitempty"`
	AllowEdit          *bool        `json:"allow_edit,omitempty"`
	SuggestedOverrides []Suggestion `json:"suggested_overrides,omitempty"`
	ResumeToken        string       `json:"resume_token,omitempty"`

	// Warrant is set on the Tenuo route alone.
	Warrant *Warrant `json:"-" cbor:"warrant,omitempty"`
	// PayloadHash is ai-tool-guard's own hash of the call, on its route alone.
	PayloadHash string `json:"-" cbor:"payload_hash,omitempty"`
}

// Origin is the Slack conversation that a request says it came from.
type Origin struct {
	Channel  string `json:"channel"`
	ThreadTS string `json:"thread_ts,omitempty"`
}

// Suggestion is a scope that an agent proposes for "always".
type Suggestion struct {
	Prefix string `json:"prefix"`
}

// Warrant is what a Tenuo warrant demands of its approvals.
type Warrant struct {
	// Keys are the people's keys that it lists, of which Need must sign.
	Keys []ed25519.PublicKey `cbor:"keys,omitempty"`
	Need int                 `cbor:"need,omitempty"`
	// Receipt says that it lists the service key alone.
	Receipt bool `cbor:"receipt,omitempty"`
	// ExpiresAt is in Unix seconds; 0 is unknown.
	ExpiresAt int64 `cbor:"expires_at,omitempty"`
}

// Call returns the call that was asked for.
func (a *Ask) Call() bundle.Call {
	holder, _ := hex.DecodeString(a.Holder) // checked when the request was read
	return bundle.Call{WarrantID: a.WarrantID, Tool: a.Tool, Args: a.Args, Holder: holder}
}
