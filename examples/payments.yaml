# A policy for an agent that pays invoices and refunds customers.
# Its groups: /sayso approvers add @someone [finance|support]

# A tool that no rule names is refused, so a new tool needs a new rule.
default: deny
default_ttl: 5m
timeout: 30m

tools:
  get_balance: {risk: low}
  list_invoices: {risk: low}

rules:
  - name: read-only
    when: risk == "low"
    effect: allow

  # Every matching rule's quorum must be met, so this one covers large transfers too.
  - name: any-transfer
    tool: transfer
    description: Money leaves the company
    allow_always: false
    redact: [account.iban]

  - name: large-transfer
    tool: transfer
    when: args.amount > 10000
    description: Transfers above 10,000 need finance
    approvers: finance
    threshold: 2
    channel: C0FINANCE # replace with your channel's ID

  # A missing amount, or one sent as text, cannot be compared. That fires this rule too.
  - name: out-of-range
    tool: [transfer, refund]
    when: args.amount <= 0 || args.amount > 250000
    effect: deny
    description: The amount must be above 0 and at most 250,000

  # The signal stops a loop from paying out many small refunds unseen.
  - name: small-refund
    tool: refund
    when: args.amount <= 50 && signals.calls_last_minute < 10
    effect: allow

  - name: other-refund
    tool: refund
    when: args.amount > 50 || signals.calls_last_minute >= 10
    description: A refund above 50, or many in a minute
    approvers: [support, finance]
    allow_always: false

  - name: no-means-no
    when: signals.denied_recently
    effect: deny
    description: This same call was denied within the hour
