tools:
  shell:
    target: {arg: command, kind: shell}
rules:
  - name: large-transfer
    tool: transfer
    when: args.amount > 10000
    description: Transfers above 10,000 need two people
    threshold: 2
  - name: transfer-limit
    tool: transfer
    when: args.amount > 100000
    effect: deny
    description: No agent moves more than 100,000
