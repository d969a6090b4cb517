// Package hook answers Claude Code's PreToolUse and PermissionRequest hooks.
// That runtime lets a call go on when its hook fails, so every failure here
// becomes an explicit deny.
package hook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/pkg/client"
)

const (
	preToolUse, permissionRequest = "PreToolUse", "PermissionRequest"

	maxInput = 16 << 20
	// maxContext is under the runtime's 10,000 characters.
	maxContext = 9000
)

// Approver is client.Client's Approve.
type Approver func(context.Context, client.Ask) (*client.Request, error)

// Answer reads one event and writes its decision, by the time that ctx ends.
func Answer(ctx context.Context, in io.Reader, out io.Writer, approve Approver) error {
	event, ask, err := read(ctx, in)
	var r *client.Request
	if err == nil {
		r, err = approve(ctx, ask)
	}
	if err == nil && !r.ByPeople() {
		return nil // an allow would skip the runtime's own prompt
	}
	output := preToolUseOutput(r, err)
	if event == permissionRequest {
		output = permissionOutput(r, err)
	}
	return json.NewEncoder(out).Encode(object{"hookSpecificOutput": output})
}

type object = map[string]any

func read(ctx context.Context, in io.Reader) (event string, ask client.Ask, err error) {
	arrived := make(chan []byte, 1)
	go func() {
		data, _ := io.ReadAll(io.LimitReader(in, maxInput)) // what is cut short does not parse
		arrived <- data
	}()
	var data []byte
	select {
	case data = <-arrived:
	case <-ctx.Done():
		return "", ask, errors.New("no event arrived on standard input")
	}
	if text, err := textfile.Decode(data); err == nil {
		data = text
	}
	// Leniently first, since a deny counts only in its own event's shape.
	var loose struct {
		Event string `json:"hook_event_name"`
	}
	_ = json.Unmarshal(data, &loose)
	fields, err := jsonval.ParseObject(data, jsonval.MaxDepth+1)
	if err != nil {
		return loose.Event, ask, fmt.Errorf("the hook's input: %w", err)
	}
	if loose.Event != preToolUse && loose.Event != permissionRequest {
		return loose.Event, ask, fmt.Errorf("hook_event_name is %s; run this hook on PreToolUse", jsonval.Quote(loose.Event))
	}
	ask.Tool, _ = fields["tool_name"].(string)
	ask.Args, _ = fields["tool_input"].(object)
	ask.Location, _ = fields["cwd"].(string)
	ask.ConversationID, _ = fields["session_id"].(string)
	if ask.Tool == "" || ask.Args == nil {
		err = errors.New("the hook's input needs tool_name, and tool_input as an object")
	}
	return loose.Event, ask, err
}

func preToolUseOutput(r *client.Request, err error) object {
	if err != nil {
		return object{"hookEventName": preToolUse, "permissionDecision": "deny", "permissionDecisionReason": refusal(err)}
	}
	output := object{
		"hookEventName": preToolUse, "permissionDecision": "allow",
		"permissionDecisionReason": fmt.Sprintf("Approved in Slack by %s (%s)", strings.Join(r.Resolution.ResolvedBy, ", "), r.ID),
	}
	if note := r.EditNote(); note != "" {
		output["updatedInput"] = r.Args
		output["additionalContext"], _ = literal.Clip(note, maxContext, 1)
	}
	return output
}

func permissionOutput(r *client.Request, err error) object {
	decision := object{"behavior": "allow"}
	if err != nil {
		decision = object{"behavior": "deny", "message": refusal(err)}
	} else if r.EditNote() != "" {
		decision["updatedInput"] = r.Args
	}
	return object{"hookEventName": permissionRequest, "decision": decision}
}

func refusal(err error) string { return "Sayso did not approve this call: " + err.Error() }
