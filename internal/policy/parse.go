package policy

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/pattern"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/jsonval"
)

// Parse reads a policy. Its error has a line, "file:line: what to do", for each fault.
func Parse(file string, data []byte) (*Policy, error) {
	p := &Policy{Digest: fmt.Sprintf("%.6x", sha256.Sum256(data)), Tools: map[string]Tool{}}
	err := readYAML(file, data, func(root node) {
		maxTTL := root
		root.read(keys{
			"default":     func(n node) { p.Default = choice(n, effects...) },
			"default_ttl": func(n node) { p.DefaultTTL = n.duration() },
			"max_ttl":     func(n node) { p.MaxTTL, maxTTL = n.duration(), n },
			"timeout":     func(n node) { p.Timeout = n.duration() },
			"turn_url":    func(n node) { p.TurnURL = n.checked(checkTurnURL) },
			"tools":       func(n node) { n.each(p.readTool) },
			"rules": func(n node) {
				for _, item := range n.items() {
					p.readRule(item)
				}
			},
			"webhooks": func(n node) {
				for _, item := range n.items() {
					p.readWebhook(item)
				}
			},
		})
		if p.MaxTTL != 0 && p.MaxTTL < p.DefaultTTL {
			maxTTL.refuse("max_ttl is less than default_ttl; raise the one or lower the other")
		}
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (p *Policy) readTool(name, n node) {
	var t Tool
	if strings.ContainsAny(name.Value, "*?") {
		name.refuse("tools takes exact names, and %s is a glob; list each tool", jsonval.Quote(name.Value))
	}
	n.read(keys{
		"risk": func(n node) { t.Risk = choice(n, Risks...) },
		"free": func(n node) { t.Free = n.texts(nil) },
		"target": func(n node) {
			before := len(n.doc.faults)
			n.read(keys{
				"arg":  func(n node) { t.Target = n.text() },
				"kind": func(n node) { t.Kind = choice(n, Shell, Path, URL, Text) },
			})
			if len(n.doc.faults) == before && (t.Target == "" || t.Kind == "") {
				n.refuse("target needs both arg and kind, such as {arg: command, kind: shell}")
			}
		},
	})
	if t.Target != "" && slices.Contains(t.Free, t.Target) {
		n.refuse("%s is both the target and free, so \"always\" would cover any value of it; remove it from free", t.Target)
	}
	p.Tools[name.Value] = t
}

func (p *Policy) readRule(item node) {
	r := &Rule{Line: item.Line, Effect: RequireApproval}
	var when node
	var reads []string
	item.read(keys{
		"name":        func(n node) { r.Name = n.checked(checkRuleName) },
		"description": func(n node) { r.Description = n.text() },
		"tool":        func(n node) { r.Tools = n.texts(r.addGlob) },
		"when": func(n node) {
			when, r.When = n, n.checked(func(source string) (err error) {
				r.condition, reads, err = compile(source)
				return err
			})
		},
		"effect":          func(n node) { r.Effect = choice(n, effects...) },
		"approvers":       func(n node) { r.Approvers = union(nil, n.texts(checkGroup)) },
		"threshold":       func(n node) { r.Threshold = n.whole(1) },
		"channel":         func(n node) { r.Channel = n.checked(checkChannel) },
		"origin_channels": func(n node) { r.OriginChannels = n.texts(checkChannel) },
		"ttl":             func(n node) { r.TTL = n.duration() },
		"timeout":         func(n node) { r.Timeout = n.duration() },
		"allow_edit":      func(n node) { r.NoEdit = !n.flag() },
		"allow_always":    func(n node) { r.NoAlways = !n.flag() },
		"self_approval":   func(n node) { r.SelfApproval = n.flag() },
		"redact":          func(n node) { r.Redact = readRedact(n) },
		"remind_after":    func(n node) { r.RemindAfter = n.duration() },
		"escalate":        r.readEscalation,
		"review":          r.readReview,
		"on_refusal":      func(n node) { r.Hold = choice(n, "cancel", "hold") == "hold" },
	})
	r.Name = cmp.Or(r.Name, fmt.Sprint("rule-", len(p.Rules)+1))
	if i := slices.IndexFunc(p.Rules, func(other *Rule) bool { return other.Name == r.Name }); i >= 0 {
		item.refuse("the rule on line %d is also called %s; rename one", p.Rules[i].Line, r.Name)
	}
	if r.Effect == Allow && slices.Contains(reads, "context") {
		when.refuse("an allow rule may not read context, which is only the agent's word; test args or agent instead")
	}
	if r.Effect != RequireApproval && r.Review != nil {
		item.refuse("with effect %s no reviewer would be asked; remove the one or the other", r.Effect)
	}
	p.ReadsSignals = p.ReadsSignals || slices.ContainsFunc(reads, func(name string) bool { return strings.HasPrefix(name, "signals.") })
	p.CountsCalls = p.CountsCalls || slices.Contains(reads, "signals.calls_last_minute")
	p.Rules = append(p.Rules, r)
}

func (r *Rule) readEscalation(item node) {
	before := len(item.doc.faults)
	item.read(keys{
		"after":     func(n node) { r.Escalate.After = n.duration() },
		"approvers": func(n node) { r.Escalate.Groups = union(nil, n.texts(checkGroup)) },
	})
	if len(item.doc.faults) == before && (r.Escalate.After == 0 || r.Escalate.Groups == nil) {
		item.refuse("escalate needs both after and approvers, such as {after: 10m, approvers: managers}")
	}
}

// addGlob reads a shell pattern in which * matches anything, slashes too.
func (r *Rule) addGlob(glob string) error {
	if strings.ContainsAny(glob, "{,|") {
		return fmt.Errorf("%s would be taken as one name; write several as a list, such as [a, b]", jsonval.Quote(glob))
	}
	source, err := pattern.Regexp(glob, pattern.EntireString)
	if err != nil {
		return fmt.Errorf("%s is not a glob: %w", jsonval.Quote(glob), err)
	}
	compiled, err := regexp.Compile(source)
	r.globs = append(r.globs, compiled)
	return err
}

func checkRuleName(name string) error {
	if len(name) > 100 || strings.Contains(name, "\n") {
		return errors.New("keep it to one line of up to 100 bytes, and put the rest in description")
	}
	return nil
}

func checkGroup(name string) error {
	switch {
	case ident.IsUser(name) || strings.HasPrefix(name, "@"):
		return errors.New("name a group, not a person; `/sayso approvers add @someone GROUP` puts people in one")
	case strings.Contains(name, ","):
		return errors.New("write several as a list, such as [a, b]")
	}
	return ident.CheckName("group", name)
}

func checkChannel(id string) error {
	if !ident.IsChannel(id) {
		return errors.New("use a channel's ID, such as C0123ABCD, not its name")
	}
	return nil
}

// readRedact takes args.card, as a condition would write it, for card too.
func readRedact(n node) (paths []string) {
	for _, path := range n.texts(checkRedact) {
		paths = union(paths, []string{path, strings.TrimPrefix(path, "args.")})
	}
	return paths
}

func checkRedact(path string) error {
	if strings.ContainsAny(path, "[]$/") || slices.ContainsFunc(strings.Split(path, "."), func(key string) bool { return key == "" || key != "*" && strings.Contains(key, "*") }) {
		return errors.New("write a path as keys with dots between them, such as card.number; * stands for a whole key")
	}
	return nil
}

func checkTurnURL(template string) error {
	const marker = "-placeholder-"
	filled := strings.NewReplacer("{conversation_id}", marker, "{turn_id}", marker).Replace(template)
	u, err := url.Parse(filled)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || strings.Contains(u.Host, marker) || strings.ContainsAny(filled, "{} ") {
		return errors.New("use an https URL, with {conversation_id} and {turn_id} anywhere after the host")
	}
	return nil
}
