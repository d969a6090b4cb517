package approval

import "sayso.example/sayso/internal/audit"

// events returns what agents and webhooks hear of a change that was just made.
func (r *Request) events(action audit.Action) []audit.Event {
	data := audit.EventData{Change: action, Status: string(r.Status), Agent: r.Agent, Tool: r.Tool, RequestHash: r.Hash.String()}
	if r.Resolution != nil {
		data.Mode = r.Resolution.Mode
	}
	events := []audit.Event{{Type: audit.ApprovalUpdated, Data: data}}

	var turn string
	switch refused := action == audit.Denied || action == audit.Expired; {
	case action == audit.Requested, refused && r.Hold && !r.Waited: // if it never waited, nothing has said so yet
		turn = audit.TurnBlocked
	case action == audit.Approved:
		turn = audit.TurnResumed
	case action == audit.Cancelled, refused && !r.Hold:
		turn = audit.TurnCancelled
	}
	if turn == "" || r.TurnID == "" {
		return events
	}
	return append(events, audit.Event{Type: turn, Data: audit.EventData{
		Status: string(r.Status), ConversationID: r.ConversationID, TurnID: r.TurnID, ResumeToken: r.ResumeToken,
	}})
}
