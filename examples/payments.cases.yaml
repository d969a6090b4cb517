# sayso policy test --policy examples/payments.yaml --cases examples/payments.cases.yaml
- {tool: get_balance, expect: allow}
- {name: a tool that no rule names, tool: close_account, expect: deny}

- name: a small transfer
  tool: transfer
  args: {amount: 10000}
  expect: require_approval
  quorums: {any-transfer: 1}
- name: a large transfer
  tool: transfer
  args: {amount: 10000.01}
  expect: require_approval
  quorums: {any-transfer: 1, large-transfer: 2}
- {name: a negative amount, tool: transfer, args: {amount: -5}, expect: deny}
- {name: an amount as text, tool: transfer, args: {amount: "25000"}, expect: deny}
- {name: asking again after a no, tool: transfer, args: {amount: 20}, signals: {denied_recently: true}, expect: deny}

- {name: a small refund, tool: refund, args: {amount: 50}, expect: allow}
- {name: a larger refund, tool: refund, args: {amount: 51}, expect: require_approval}
- {name: a run of small refunds, tool: refund, args: {amount: 5}, signals: {calls_last_minute: 10}, expect: require_approval}
