package slackui

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/slack-go/slack"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
)

// slash is the part of a slash command's payload that we use.
type slash struct {
	User        string `json:"user_id"`
	Team        string `json:"team_id"`
	Text        string `json:"text"`
	ResponseURL string `json:"response_url"`
	TriggerID   string `json:"trigger_id"`
}

// invocation is a parsed command.
type invocation struct {
	*App
	user   string
	people *roster.Roster
	// users are the people and user groups named, and words the other arguments.
	users, words []string
}

// verb is one thing that /sayso does.
type verb struct {
	name, usage, help string
	// users and words are the least and most of each that it takes.
	users, words [2]int
	admin        bool
	// own says that it changes something of the caller's, and userGroups that it takes those too.
	own, userGroups bool
	run             func(invocation, context.Context) (result, error)
}

var (
	one      = [2]int{1, 1}
	optional = [2]int{0, 1}
	several  = [2]int{1, 50}
)

func verbs() []verb {
	return []verb{
		{name: "pending", help: "open requests that you can see", run: invocation.pending},
		{name: "show", usage: "ID", words: one, help: "one request, privately", run: invocation.showRequest},
		{name: "keys", help: "public keys, for verifiers and warrants", run: invocation.keys},
		{name: "keys rotate", own: true, help: "replace your key, which voids your open votes and overrides", run: invocation.rotateKey},
		{name: "approvers list", help: "who can approve", run: invocation.listApprovers},
		{name: "admins list", help: "who can change things", run: invocation.listAdmins},
		{name: "agents list", help: "who can ask", run: invocation.listAgents},
		{name: "overrides list", help: "what has been approved always", run: invocation.listOverrides},
		{name: "overrides revoke", usage: "ID", words: one, help: "end one that you granted, or as an admin any", run: invocation.revokeOverride},
		{name: "help", words: [2]int{0, 9}, help: "this list", run: invocation.help},
		{name: "approvers add", usage: "@user… [group]", userGroups: true, users: several, words: optional, admin: true, help: "let people, or a Slack user group's members, approve; the group defaults to `default`", run: invocation.addApprovers},
		{name: "approvers remove", usage: "@user… [group]", userGroups: true, users: several, words: optional, admin: true, help: "take people out of a group, or all groups", run: invocation.removeApprovers},
		{name: "admins add", usage: "@user…", users: several, admin: true, help: "make people admins, though not approvers", run: invocation.addAdmins},
		{name: "admins remove", usage: "@user…", users: several, admin: true, help: "take admin rights away", run: invocation.removeAdmins},
		{name: "agents add", usage: "NAME [@owner]", users: optional, words: one, admin: true, help: "get a token for a new agent; its owner cannot approve it", run: invocation.addAgent},
		{name: "agents rotate", usage: "NAME", words: one, admin: true, help: "replace an agent's token", run: invocation.rotateAgent},
		{name: "agents remove", usage: "NAME", words: one, admin: true, help: "end an agent's token and open requests", run: invocation.removeAgent},
		{name: "policy", admin: true, help: "the rules, and which have never matched", run: invocation.showPolicy},
		{name: "audit", admin: true, help: "the latest entries of the audit log", run: invocation.showAudit},
		{name: "pause", admin: true, help: "stop every approval and consume", run: invocation.pause},
		{name: "resume", admin: true, help: "end a pause", run: invocation.resume},
		{name: "cancel", usage: "ID", words: one, admin: true, help: "end an open request", run: invocation.cancel},
	}
}

func (v verb) String() string { return "`" + strings.TrimSpace("/sayso "+v.name+" "+v.usage) + "`" }

// command handles /sayso. Every answer is private.
func (a *App) command(s slash, ack func(any)) {
	v := a.byResponseURL(s.ResponseURL)
	v.inAck = func(m *slack.WebhookMessage) any { return m }
	a.answer(ack, v, func(ctx context.Context) (result, error) {
		if a.outsider(s.Team) {
			return result{}, refusal.New(refusal.Forbidden, "this Sayso server belongs to another Slack workspace")
		}
		verb, in, err := parseCommand(s.Text)
		if err != nil {
			return result{}, err
		}
		in.App, in.user = a, s.User
		if in.people, err = a.service.Roster.Current(ctx); err != nil {
			return result{}, err
		}
		if verb.admin && !in.people.IsAdmin(s.User) {
			return result{}, roster.ErrNotAdmin
		}
		if verb.admin || verb.own {
			if err := a.once(ctx, s.TriggerID); err != nil {
				return result{}, err
			}
		}
		return verb.run(in, ctx)
	})
}

// once refuses a replay: a signature stays good for five minutes either way,
// and the answer to `agents rotate` is a token.
func (a *App) once(ctx context.Context, trigger string) error {
	if trigger == "" {
		return nil
	}
	key, tx := store.Lookup(a.service.Store.Keys().Name("trigger", trigger)), a.service.Store.Begin()
	tx.Expect(key, "")
	tx.PutFor(key, true, 11*time.Minute)
	err := tx.Commit(ctx)
	if errors.Is(err, store.ErrConflict) {
		return refusal.New(refusal.Conflict, "this command has already been run; type it again to repeat it")
	}
	return err
}

func (invocation) help(context.Context) (result, error) {
	var anyone, admins []string
	for _, v := range verbs() {
		if line := fmt.Sprintf("%s: %s", v, v.help); v.admin {
			admins = append(admins, line)
		} else {
			anyone = append(anyone, line)
		}
	}
	return say("*For anyone*\n" + strings.Join(anyone, "\n") + "\n\n*For admins*\n" + strings.Join(admins, "\n"))
}

// maxReplyBytes keeps a reply under Socket Mode's limit of 20,480 for an acknowledgement.
const maxReplyBytes = 16_000

// sayList answers with a title and as many lines as fit, or with empty.
func sayList(title string, lines []string, empty string) (result, error) {
	if len(lines) == 0 {
		return say(empty)
	}
	size := 0
	for i, line := range lines {
		if size += len(wire(line)); size > maxReplyBytes {
			lines = append(lines[:i:i], fmt.Sprintf("…and %d more, which the `sayso` command line lists.", len(lines)-i))
			break
		}
	}
	return say(title + "\n" + strings.Join(lines, "\n"))
}

// sayBlocks answers with some blocks, and as many entries of a total as one message holds.
func sayBlocks(title string, blocks []slack.Block, entries [][]slack.Block, total int) (result, error) {
	const mostBlocks = 49
	for _, entry := range entries {
		more := slices.Concat(blocks, entry)
		if len(more) > mostBlocks || len(wire(more)) > maxCardBytes {
			break
		}
		blocks, total = more, total-1
	}
	if total > 0 {
		blocks = append(blocks, footnote(fmt.Sprintf("…and %d more.", total)))
	}
	return result{message: private(title, blocks...)}, nil
}
