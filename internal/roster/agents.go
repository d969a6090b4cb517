package roster

import (
	"crypto/rand"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

// AddAgent registers an agent, and returns its token. Only the hash is kept.
func (c *Change) AddAgent(name, owner string) (token string, err error) {
	if err := ident.CheckName("agent", name); err != nil {
		return "", err
	}
	if _, taken := c.Agents[name]; taken {
		return "", refusal.New(refusal.Conflict, "agent %s already exists; `agents rotate %s` gives it a new token", name, name)
	}
	return c.issueToken(Agent{ID: store.NewID(c.now), Name: name, Owner: owner}, audit.AgentAdded), nil
}

// RotateAgent replaces an agent's token. Its requests stay its own.
func (c *Change) RotateAgent(name string) (token string, err error) {
	agent, err := c.agentNamed(name)
	if err != nil {
		return "", err
	}
	return c.issueToken(agent, audit.AgentRotated), nil
}

// RemoveAgent ends an agent's token, and so its open requests.
func (c *Change) RemoveAgent(name string) error {
	agent, err := c.agentNamed(name)
	if err != nil {
		return err
	}
	delete(c.Agents, name)
	c.record(audit.Entry{Action: audit.AgentRemoved, Subject: name, AgentID: agent.ID})
	return nil
}

func (c *Change) agentNamed(name string) (Agent, error) {
	agent, known := c.Agents[name]
	if !known {
		return agent, refusal.New(refusal.NotFound, "there is no agent %s; `agents list` shows their names", jsonval.Quote(name))
	}
	return agent, nil
}

func (c *Change) issueToken(agent Agent, action audit.Action) string {
	secret := make([]byte, 30)
	rand.Read(secret)
	token := "sayso_" + store.Sortable.EncodeToString(secret)
	agent.Token = credentialOf(token)
	c.Agents[agent.Name] = agent
	c.record(audit.Entry{Action: action, Subject: agent.Name, AgentID: agent.ID, Owner: agent.Owner})
	return token
}
