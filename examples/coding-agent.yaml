# A policy for a coding agent, with Claude Code's tool names.
# Its groups: /sayso approvers add @someone [platform]

default: require_approval
timeout: 9m

tools:
  Read: {risk: low}
  Glob: {risk: low}
  Grep: {risk: low}
  # A target lets "Approve always" offer a prefix. Free arguments may differ under it.
  Bash:
    target: {arg: command, kind: shell}
    free: [description, timeout]
  Write:
    risk: medium
    target: {arg: file_path, kind: path}
    free: [content]
  Edit:
    risk: medium
    target: {arg: file_path, kind: path}
    free: [old_string, new_string, replace_all]
  WebFetch:
    risk: medium
    target: {arg: url, kind: url}
    free: [prompt]

rules:
  - name: reading
    when: risk == "low"
    effect: allow

  # Whole commands only: startsWith("git status") would also pass "git status; rm x".
  - name: known-commands
    tool: Bash
    when: args.command in ["git status", "git diff", "git log --oneline"]
    effect: allow

  # A pattern catches slips, not an agent that sets out to get round it.
  - name: credentials
    when: >
      ["file_path", "path", "command"].exists(name,
        name in args && args[name].matches(r"\.(ssh|aws)\b|\.env\b"))
    effect: deny
    description: Credentials are not for agents

  - name: deploys
    tool: Bash
    when: args.command.matches(r"\b(kubectl|terraform|helm)\b")
    description: This can change production
    approvers: platform
    threshold: 2
    ttl: 2m
    allow_always: false

  # An MCP tool's name includes its server's.
  - name: closing-issues
    tool: mcp__*__close_issue
    description: The issue's author will be notified
    self_approval: true
