display_information:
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
oauth_config:
  scopes:
    bot:
      - chat:write # post and update cards, and send direct messages
      - commands # /sayso
      - users:read # refuse bots and outsiders, and notice who leaves
      - users:read.email # name the signer in each signature
      - usergroups:read # follow a user group
      - channels:history # find a card again when Slack's reply was lost
      - groups:history # the same, in private channels
      - channels:read # find and check channels, in init and doctor
      - groups:read # the same, for private channels
      - channels:join # join the channel, in init
settings:
  event_subscriptions:
    bot_events:
      - app_home_opened
      - user_change
      - subteam_members_changed
      - subteam_updated
  interactivity:
    is_enabled: true
  socket_mode_enabled: true
  org_deploy_enabled: false
  token_rotation_enabled: false
