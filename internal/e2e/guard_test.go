package e2e

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

type guardReply struct {
	Approved                  any
	PatchedArgs               map[string]any
	ApprovedBy, Reason, Error string
}

func askAsGuard(w *world, tool, args, hash, more string) guardReply {
	token := fmt.Sprintf(`{"id": %q, "toolName": %q, "originalArgs": %s, "payloadHash": %q%s}`, rand.Text(), tool, args, hash, more)
	return decode[guardReply](w.T, w.Send("POST", "/v1/ai-tool-guard/approvals", token).Body)
}

func TestAIToolGuardsVectors(t *testing.T) {
	file := decode[struct{ Vectors []map[string]any }](t, string(testkit.Vector(t, "ai-tool-guard.json")))
	w := start(t, options{Policy: "default: allow"})
	refused := map[any]string{
		"null-args": "invalid_field", "big-ints": "number_out_of_range", "number-overflow": "number_out_of_range",
		"lone-surrogate": "invalid_unicode", "duplicate-keys": "duplicate_key", "proto-key": "invalid_field",
	}
	assert.Len(t, file.Vectors, 20)
	for _, v := range file.Vectors {
		reply := askAsGuard(w, v["tool_name"].(string), v["args_json"].(string), v["payload_hash"].(string), "")
		assert.Equal(t, []any{refused[v["name"]] == "", refused[v["name"]]}, []any{reply.Approved, reply.Error}, v["name"])
	}
}

func TestAIToolGuardGetsABooleanInTime(t *testing.T) {
	w := start(t, options{})
	hash := fmt.Sprintf("%x", sha256.Sum256([]byte(`{"args":{"9":0,"10":1,"n":5},"toolName":"pay"}`)))
	ask := func(more string) <-chan guardReply {
		reply := make(chan guardReply, 1)
		go func() { reply <- askAsGuard(w, "pay", `{"n": 5, "10": 1.0, "9": -0.0}`, hash, more) }()
		return reply
	}
	reply := ask(`, "createdAt": "` + w.Clock.Now().Format(time.RFC3339Nano) + `"`)
	r := w.Asked()
	w.Card(r, hash[:12])
	w.Edit(r, alice, answers{"n": "6"})
	assert.Equal(t, guardReply{Approved: true, PatchedArgs: map[string]any{"n": 6.0}, ApprovedBy: alice}, <-reply)
	assert.Equal(t, "409 already_consumed", w.Consume(w.Ended(r, approved)))

	reply = ask("")
	w.Edit(w.Asked(), alice, answers{"n": "9007199254740993"})
	assert.Contains(t, (<-reply).Reason, "JavaScript would round")
	reply = ask("")
	w.Deny(w.Asked(), bob, "no")
	assert.Equal(t, guardReply{Approved: false, Reason: "denied: no"}, <-reply)

	reply = ask(`, "ttlMs": 60000`)
	w.Asked()
	w.Clock.Advance(59 * time.Second)
	assert.Contains(t, (<-reply).Reason, "expired")
	assert.Equal(t, "expired", (<-ask(`, "createdAt": "2020-01-01T00:00:00.000Z"`)).Error)
	ctx, hangUp := context.WithCancel(t.Context())
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.Agent.URL+"/v1/ai-tool-guard/approvals",
		strings.NewReader(`{"id": "1", "toolName": "pay", "originalArgs": {"n": 5, "10": 1, "9": 0}, "payloadHash": "`+hash+`"}`))
	require.NoError(t, err)
	request.Header.Set("Authorization", "Bearer "+w.Agent.Token)
	go http.DefaultClient.Do(request) //nolint:errcheck // it gets no answer
	r = w.Asked()
	hangUp()
	w.Ended(r, cancelled)

	assert.Equal(t, "hash_mismatch", askAsGuard(w, "pay", "{}", hash, "").Error)
	w.Agent.Token = "wrong"
	assert.Equal(t, false, (<-ask("")).Approved)
}
