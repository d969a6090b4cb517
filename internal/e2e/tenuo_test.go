package e2e

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/hex"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

type tenuoReply struct {
	Status, Error string
	Approvals     []string `json:"signed_approvals_b64"`
	ID            string   `json:"server_request_id"`
}

func (r tenuoReply) request() *client.Request { return &client.Request{ID: r.ID} }

// tenuoBody is what Tenuo's client sends, with a field from some later version.
func tenuoBody(t *testing.T, need int, keys ...ed25519.PublicKey) (map[string]any, bundle.Hash) {
	call := bundle.Call{WarrantID: "tnu_wrt_1", Tool: "transfer", Args: bundle.Args{"amount": 500}}
	hash, err := call.Hash()
	require.NoError(t, err)
	listed := []string{}
	for _, key := range keys {
		listed = append(listed, hex.EncodeToString(key))
	}
	return map[string]any{
		"schema_version": 1, "request_id_hex": rand.Text(), "warrant_id": call.WarrantID, "tool": call.Tool, "arguments": call.Args,
		"request_hash_hex": hash.String(), "required_approver_keys_hex": listed, "min_approvals": need, "warrant_expires_at_unix": 0, "later": true,
	}, hash
}

func askAsTenuo(w *world, body map[string]any) tenuoReply {
	return decode[tenuoReply](w.T, w.Send("POST", "/v1/tenuo/approvals/requests?wait=0", encode(w.T, body)).Body)
}

func TestOnlyAWarrantsOwnKeysCountTowardIt(t *testing.T) {
	w := start(t, options{})
	keys := keysOf(w, alice, bob)
	body, hash := tenuoBody(t, 2, keys...)
	r := askAsTenuo(w, body).request()
	w.Approve(r, carol, alice)
	pending := askAsTenuo(w, body)
	assert.Equal(t, []any{"pending", r.ID, []string{}}, []any{pending.Status, pending.ID, pending.Approvals})

	w.Approve(r, bob)
	reply := askAsTenuo(w, body)
	require.Len(t, reply.Approvals, 2)
	_, err := bundle.Verifier{Approvers: keys, Threshold: 2}.VerifyHash(hash, reply.Approvals)
	require.NoError(t, err)
	assert.Equal(t, reply, askAsTenuo(w, body), "the same caller may retry")
	assert.Equal(t, "409 already_consumed", w.Consume(w.Ended(r, approved)))

	w.Command(admin, "approvers remove @bob")
	revoked := askAsTenuo(w, body)
	assert.Contains(t, revoked.Error, "revoked")
	assert.Empty(t, revoked.Approvals)
}

func TestAWarrantThatListsTheServiceKeyGetsTheReceiptAfterAPersonsYes(t *testing.T) {
	w := start(t, options{})
	body, hash := tenuoBody(t, 1, w.ServiceKey())
	w.Approve(askAsTenuo(w, body).request(), carol)
	_, err := bundle.Verifier{ServiceKey: w.ServiceKey()}.VerifyHash(hash, askAsTenuo(w, body).Approvals)
	require.NoError(t, err)
}

func TestNoApprovalOutlivesItsWarrant(t *testing.T) {
	w := start(t, options{})
	body, _ := tenuoBody(t, 1, keysOf(w, alice)...)
	ends := time.Unix(w.Clock.Now().Unix()+60, 0).UTC()
	body["warrant_expires_at_unix"] = ends.Unix()
	r := askAsTenuo(w, body).request()
	w.Approve(r, alice)
	r = w.Ended(r, approved)
	assert.Equal(t, []time.Time{ends, ends}, []time.Time{r.ExpiresAt, r.ValidUntil})
}

func TestTenuosTwoReadingsOfAWholeFloat(t *testing.T) {
	w := start(t, options{})
	body, hash := tenuoBody(t, 1)
	body["arguments"] = bundle.Args{"amount": 500.0}
	assert.Equal(t, hash.String(), w.Waiting(askAsTenuo(w, body).request(), 0, 0).RequestHash)
	assert.Equal(t, 400, w.Send("POST", "/v1/requests", `{"tool":"transfer","args":{"amount":500.0},"warrant_id":"tnu_wrt_1","request_hash":"`+hash.String()+`"}`).Status)
}

func TestTenuoIsToldWhyAndGetsNoSignatures(t *testing.T) {
	w := start(t, options{})
	stranger, _, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	for want, change := range map[string]map[string]any{
		"hash_mismatch":          {"tool": "other"},
		"schema_version":         {"schema_version": 2},
		"warrant has expired":    {"warrant_expires_at_unix": 1},
		"quorum_unreachable":     {"required_approver_keys_hex": []string{hex.EncodeToString(stranger)}},
		"service key signs once": {"required_approver_keys_hex": []string{hex.EncodeToString(w.ServiceKey())}, "min_approvals": 2},
	} {
		body, _ := tenuoBody(t, 1)
		for name, value := range change {
			body[name] = value
		}
		reply := askAsTenuo(w, body)
		assert.Contains(t, reply.Error, want)
		assert.Empty(t, reply.Approvals)
	}
	body, _ := tenuoBody(t, 2, keysOf(w, alice, bob)...)
	r := askAsTenuo(w, body).request()
	w.Approve(r, alice)
	w.Deny(r, bob, "not today "+testkit.Secret)
	assert.Equal(t, tenuoReply{"denied", "not today " + testkit.Secret, []string{}, r.ID}, askAsTenuo(w, body))
}
