package audit

import (
	"encoding/json"
	"fmt"
	"time"

	"sayso.example/sayso/internal/store"
)

// The types of event.
const (
	ApprovalUpdated = "approval.updated"
	TurnBlocked     = "turn.blocked"
	TurnResumed     = "turn.resumed"
	TurnCancelled   = "turn.cancelled"

	PolicyOverrideCreated = "policy_override.created"
	PolicyOverrideRevoked = "policy_override.revoked"
	PolicyOverrideExpired = "policy_override.expired"
)

// EventTypes lists them.
var EventTypes = []string{ApprovalUpdated, TurnBlocked, TurnResumed, TurnCancelled, PolicyOverrideCreated, PolicyOverrideRevoked, PolicyOverrideExpired}

// Event is the part of an entry that may leave the server: no arguments and no
// signatures. Its time, request and revision are its entry's.
type Event struct {
	Type string    `json:"type"`
	Data EventData `json:"data"`
}

// EventData has the fields that an event's type calls for.
type EventData struct {
	Change      Action `json:"change,omitempty"`
	Status      string `json:"status,omitempty"`
	Mode        string `json:"mode,omitempty"`
	Agent       string `json:"agent,omitempty"`
	Tool        string `json:"tool,omitempty"`
	RequestHash string `json:"request_hash,omitempty"`

	ConversationID string `json:"conversation_id,omitempty"`
	TurnID         string `json:"turn_id,omitempty"`
	ResumeToken    string `json:"resume_token,omitempty"`

	OverrideID string    `json:"policy_override_id,omitempty"`
	ExpiresAt  time.Time `json:"expires_at,omitzero"`
}

// An event's ID has its time in it, since a restore gives numbers out again.
const eventID = "evt_%d_%d_%s"

// EventID returns the ID of the event at a place in the entry, whether there is one or not.
func (e *Entry) EventID(i int) string { return fmt.Sprintf(eventID, e.Number, i, store.Stamp(e.At)) }

// EndID returns the place after all of the entry's events, and does not say how many it has.
func (e *Entry) EndID() string { return e.EventID(len(EventTypes) - 1) }

// Publish returns one of an entry's events, as agents and webhooks get it.
func (e *Entry) Publish(i int) (id string, body []byte) {
	id = e.EventID(i)
	body, _ = json.Marshal(struct { // of strings, numbers and a time
		ID string `json:"event_id"`
		Event
		At        time.Time `json:"at"`
		RequestID string    `json:"request_id"`
		Revision  int       `json:"revision"`
	}{id, e.Events[i], e.At, e.RequestID, e.Revision})
	return id, body
}

// ParseEventID returns the number of an event's entry, and its place there.
func ParseEventID(id string) (number int64, i int, ok bool) {
	_, err := fmt.Sscanf(id, eventID, &number, &i, new(string))
	return number, i, err == nil && 0 <= i && i < len(EventTypes)
}
