# sayso policy test --policy examples/coding-agent.yaml --cases examples/coding-agent.cases.yaml
- {tool: Read, args: {file_path: src/main.go}, expect: allow}
- {name: reading a key, tool: Read, args: {file_path: /home/ci/.ssh/id_ed25519}, expect: deny}
- {tool: Write, args: {file_path: src/main.go, content: ""}, expect: require_approval, quorums: {default: 1}}

- {name: a known command, tool: Bash, args: {command: git status}, expect: allow}
- {name: a known command with a tail, tool: Bash, args: {command: git status; rm x}, expect: require_approval}
- {name: printing secrets, tool: Bash, args: {command: cat .env}, expect: deny}
- name: a deploy
  tool: Bash
  args: {command: kubectl apply -f shop.yaml}
  expect: require_approval
  quorums: {deploys: 2}

- {tool: mcp__git__close_issue, expect: require_approval, quorums: {closing-issues: 1}}
