package httpapi

import (
	"cmp"
	"encoding/hex"
	"regexp"
	"strings"
	"unicode/utf8"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

// Limits in bytes.
const (
	maxTool     = 256
	maxLocation = 1024
	maxWarrant  = 1024
)

var messageTS = regexp.MustCompile(`^\d{1,12}\.\d{1,8}$`)

// readAsk reads the body of POST /v1/requests.
func (x exchange) readAsk() (*approval.Ask, error) {
	f, err := x.body()
	if err != nil {
		return nil, err
	}
	ask := &approval.Ask{
		WarrantID:          cmp.Or(f.limited("warrant_id", maxWarrant), bundle.AgentWarrantPrefix+x.agent.Name),
		Holder:             f.holder("holder"),
		Location:           f.limited("location", maxLocation),
		ApprovalKey:        f.text("approval_key"),
		Kind:               f.text("kind"),
		Prompt:             f.text("prompt"),
		Motivation:         f.text("motivation"),
		ConversationID:     f.text("conversation_id"),
		TurnID:             f.text("turn_id"),
		EvidenceIDs:        list[string](f, "evidence_ids"),
		Context:            f.object("context"),
		RequestedBy:        f.text("requested_by"),
		Origin:             f.origin(),
		TTLSeconds:         f.count("ttl_seconds"),
		TimeoutSeconds:     f.count("timeout_seconds"),
		MinApprovals:       f.count("min_approvals"),
		SuggestedOverrides: f.suggestions(),
		ResumeToken:        f.text("resume_token"),
	}
	ask.Tool, ask.Args = f.call("tool", "args")
	if allow, given := field[bool](f, "allow_edit"); given {
		ask.AllowEdit = &allow
	}
	if ask.RequestedBy != "" && !ident.IsUser(ask.RequestedBy) {
		f.refuse("requested_by", "must be a Slack user ID, such as U0123ABCD")
	}
	if header := x.Header.Get("Idempotency-Key"); header != "" {
		if !utf8.ValidString(header) {
			f.refuse("Idempotency-Key", "holds invalid Unicode; send it as UTF-8")
		}
		if ask.ApprovalKey = cmp.Or(ask.ApprovalKey, header); ask.ApprovalKey != header {
			f.refuse("approval_key", "differs from the Idempotency-Key header; send one of them")
		}
	}
	claimed := f.text("request_hash")
	if f.refuseUnknown(); f.err() != nil || claimed == "" {
		return ask, f.err()
	}
	return ask, checkHash("request_hash", claimed, ask.Call())
}

// checkHash never trusts a caller's hash: it only tells them if theirs differs.
func checkHash(name, claimed string, call bundle.Call) error {
	hash, err := call.Hash()
	if err == nil && !strings.EqualFold(claimed, hash.String()) {
		return refusal.New(refusal.HashMismatch, "%s is not the hash of this call, which is %s; hash the same warrant, tool, arguments and holder, and mind that 1 and 1.0 differ", name, hash)
	}
	return err
}

func (f *fields) call(toolName, argsName string) (tool string, args bundle.Args) {
	if tool = f.limited(toolName, maxTool); strings.TrimSpace(tool) == "" {
		f.refuse(toolName, "is missing; send the name of the tool to run")
	}
	if args = f.object(argsName); args == nil {
		f.refuse(argsName, "is missing or null; send the tool's arguments as an object, or {} for none")
	}
	return tool, args
}

func (f *fields) holder(name string) string {
	if text := f.text(name); text != "" {
		return hex.EncodeToString(f.key(name, text))
	}
	return ""
}

func (f *fields) origin() *approval.Origin {
	values := f.object("origin")
	if values == nil {
		return nil
	}
	in := f.within("origin", values)
	origin := &approval.Origin{Channel: in.text("channel"), ThreadTS: in.text("thread_ts")}
	if !ident.IsChannel(origin.Channel) {
		in.refuse("channel", "must be a Slack channel ID, such as C0123ABCD")
	}
	if origin.ThreadTS != "" && !messageTS.MatchString(origin.ThreadTS) {
		in.refuse("thread_ts", `must be a Slack message's ts, such as "1700000000.000100"`)
	}
	in.refuseUnknown()
	return origin
}

func (f *fields) suggestions() (suggestions []approval.Suggestion) {
	for _, values := range list[map[string]any](f, "suggested_overrides") {
		in := f.within("suggested_overrides", values)
		prefix := in.text("prefix")
		if prefix == "" {
			in.refuse("prefix", `is missing; send items such as {"prefix": "git status"}`)
		}
		in.refuseUnknown()
		suggestions = append(suggestions, approval.Suggestion{Prefix: prefix})
	}
	return suggestions
}
