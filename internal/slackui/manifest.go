package slackui

import (
	"errors"
	"net/url"
	"strings"
	"text/template"
)

var manifest = template.Must(template.New("").Parse(`display_information:
  name: Sayso
  description: Approve or deny what AI agents want to do, with signatures that anyone can verify.
  background_color: "#1d3b53"
features:
  bot_user:
    display_name: sayso
    always_online: true
  slash_commands:
    - command: /sayso
      description: See requests, and manage approvers and agents
      usage_hint: pending | show ID | approvers | agents | help
      should_escape: true
{{- if .}}
      url: {{printf "%s/slack/commands" . | printf "%q"}}
{{- end}}
oauth_config:
  scopes:
    bot:
      - chat:write # post and update cards
      - commands # /sayso
      - users:read # refuse bots and outsiders, and notice who leaves
      - users:read.email # name the signer in each signature
      - channels:history # find a card again when Slack's reply was lost
      - groups:history # the same, in private channels
settings:
  event_subscriptions:
{{- if .}}
    request_url: {{printf "%s/slack/events" . | printf "%q"}}
{{- end}}
    bot_events:
      - user_change
  interactivity:
    is_enabled: true
{{- if .}}
    request_url: {{printf "%s/slack/interactions" . | printf "%q"}}
{{- end}}
  socket_mode_enabled: {{not .}}
  org_deploy_enabled: false
  token_rotation_enabled: false
`))

// Manifest returns the Slack app's manifest as YAML: for Socket Mode, or with
// the server's public address for HTTP mode.
func Manifest(publicURL string) (string, error) {
	if publicURL != "" {
		if u, err := url.Parse(publicURL); err != nil || u.Scheme != "https" || u.Host == "" || u.RawQuery != "" || u.Fragment != "" {
			return "", errors.New("the public address must be an https URL with no query, such as https://sayso.example.com")
		}
	}
	var out strings.Builder
	err := manifest.Execute(&out, strings.TrimRight(publicURL, "/"))
	return out.String(), err
}
