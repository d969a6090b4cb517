package policy

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/spell"
)

// Endpoint is an address that the server calls.
type Endpoint struct {
	URL string `cbor:"url"`
	// SecretEnv names the environment variable with the signing secret.
	SecretEnv string `cbor:"secret_env"`
	Line      int    `cbor:"-"`
}

// Host is all of the URL that may be logged or shown.
func (e Endpoint) Host() string {
	u, _ := url.Parse(e.URL) // checked when it was read
	return u.Host
}

// Webhook is an endpoint that gets some types of event, or with none listed all.
type Webhook struct {
	Endpoint
	Events []string
}

// Reviewer is an endpoint that sees a call before people do.
type Reviewer struct {
	Endpoint
	Timeout time.Duration `cbor:"timeout"`
}

const defaultReviewTimeout = 10 * time.Second

func (r *Rule) readReview(item node) {
	r.Review = &Reviewer{Timeout: defaultReviewTimeout}
	r.Review.Endpoint = readEndpoint(item, keys{
		"timeout":     func(n node) { r.Review.Timeout = n.duration() },
		"may_approve": func(n node) { r.MayApprove = n.flag() },
	})
}

// Endpoints returns every endpoint that the policy names.
func (p *Policy) Endpoints() (all []Endpoint) {
	for _, hook := range p.Webhooks {
		all = append(all, hook.Endpoint)
	}
	for _, r := range p.Rules {
		if r.Review != nil {
			all = append(all, r.Review.Endpoint)
		}
	}
	return all
}

// readEndpoint reads a mapping that has an endpoint's keys, and more.
func readEndpoint(item node, more keys) Endpoint {
	e, before := Endpoint{Line: item.Line}, len(item.doc.faults)
	more["url"] = func(n node) { e.URL = n.checked(checkEndpoint) }
	more["secret_env"] = func(n node) { e.SecretEnv = n.checked(checkVariable) }
	if item.read(more); len(item.doc.faults) == before && (e.URL == "" || e.SecretEnv == "") {
		item.refuse("%s needs both url and secret_env", item.key)
	}
	return e
}

func (p *Policy) readWebhook(item node) {
	var hook Webhook
	hook.Endpoint = readEndpoint(item, keys{"events": func(n node) { hook.Events = n.texts(checkEventType) }})
	if i := slices.IndexFunc(p.Webhooks, func(other Webhook) bool { return other.URL == hook.URL }); i >= 0 && hook.URL != "" {
		item.refuse("the webhook on line %d has the same url; list all of its events there", p.Webhooks[i].Line)
	}
	p.Webhooks = append(p.Webhooks, hook)
}

func checkEndpoint(address string) error {
	if u, err := url.Parse(address); err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" {
		return errors.New("use a URL that starts with https:// or http://")
	}
	return nil
}

var variableName = regexp.MustCompile(`^[A-Z_][A-Z0-9_]*$`)

func checkVariable(name string) error {
	if !variableName.MatchString(name) {
		return errors.New("give the name of an environment variable, such as SIEM_SECRET, and not the secret")
	}
	return nil
}

func checkEventType(name string) error {
	if !slices.Contains(audit.EventTypes, name) {
		return fmt.Errorf("unknown event %s; %s", jsonval.Quote(name), spell.Remedy(name, audit.EventTypes))
	}
	return nil
}
