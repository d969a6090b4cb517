display_information:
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
    bot_events:
      - user_change
  interactivity:
    is_enabled: true
  socket_mode_enabled: true
  org_deploy_enabled: false
  token_rotation_enabled: false
