package slackui

import (
	"errors"
	"net/url"
	"strings"
	"text/template"

	"go.yaml.in/yaml/v3"
)

// scopes are those that the code uses, and what for.
var scopes = [][2]string{
	{"chat:write", "post and update cards, and send direct messages"},
	{"commands", "/sayso"},
	{"users:read", "refuse bots and outsiders, and notice who leaves"},
	{"users:read.email", "name the signer in each signature"},
	{"usergroups:read", "follow a user group"},
	{"channels:history", "find a card again when Slack's reply was lost"},
	{"groups:history", "the same, in private channels"},
	{"channels:read", "find and check channels, in init and doctor"},
	{"groups:read", "the same, for private channels"},
	{"channels:join", "join the channel, in init"},
}

// Scopes returns the bot token's scopes.
func Scopes() (names []string) {
	for _, scope := range scopes {
		names = append(names, scope[0])
	}
	return names
}

var manifest = template.Must(template.New("").Funcs(template.FuncMap{"scopes": func() [][2]string { return scopes }}).Parse(`display_information:
  name: Sayso
  description: Approve or deny what AI agents want to do, with signatures that anyone can verify.
  background_color: "#1d3b53"
features:
  app_home:
    home_tab_enabled: true
    messages_tab_enabled: true
    messages_tab_read_only_enabled: true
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
{{- range scopes}}
      - {{index . 0}} # {{index . 1}}
{{- end}}
settings:
  event_subscriptions:
{{- if .}}
    request_url: {{printf "%s/slack/events" . | printf "%q"}}
{{- end}}
    bot_events:
      - app_home_opened
      - user_change
      - subteam_members_changed
      - subteam_updated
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

// CreationLink returns the address that creates a Slack app from a manifest.
func CreationLink(manifest string) (string, error) {
	var document any
	if err := yaml.Unmarshal([]byte(manifest), &document); err != nil {
		return "", err
	}
	return "https://api.slack.com/apps?new_app=1&manifest_json=" + strings.ReplaceAll(url.QueryEscape(string(wire(document))), "+", "%20"), nil
}
