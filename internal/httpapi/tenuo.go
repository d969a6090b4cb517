package httpapi

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"math"
	"net/http"
	"slices"
	"time"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
)

// tenuoWait is just under the 120 s after which Tenuo's client gives up.
const tenuoWait = 110 * time.Second

type tenuoReply struct {
	Status string `json:"status"`
	// Approvals must be empty unless approved: Tenuo's helper ignores Status.
	Approvals []string `json:"signed_approvals_b64"`
	Error     string   `json:"error,omitempty"`
	RequestID string   `json:"server_request_id,omitempty"`
}

func tenuoError(code refusal.Code, message string) any {
	return tenuoReply{Status: "error", Error: string(code) + ": " + message}
}

// tenuo answers Tenuo's own client. Releasing the signatures is the consume.
func (a *API) tenuo(x exchange) (int, any, error) {
	wait, err := x.wait(tenuoWait)
	if err != nil {
		return 0, nil, err
	}
	ask, err := x.readTenuoAsk(a.Service.Store.Keys().ServiceKey())
	if err != nil {
		return 0, nil, err
	}
	r, _, err := a.submit(x, &ask, wait)
	switch {
	case err != nil:
		return 0, nil, err
	case r.Status.Open():
		return http.StatusOK, tenuoReply{Status: "pending", RequestID: r.ID, Error: "people have yet to answer; send the same body again to keep waiting"}, nil
	case r.Status != approval.Approved:
		return http.StatusOK, tenuoReply{Status: string(r.Status), RequestID: r.ID, Error: cmp.Or(r.Resolution.Reason, "an approver denied the call")}, nil
	}
	if r, err = a.Service.Consume(x.Context(), x.agent, r.ID, approval.Use{Tool: ask.Tool, Args: ask.Args, ConsumerID: ask.ApprovalKey}); err != nil {
		return 0, nil, err
	}
	return http.StatusOK, tenuoReply{Status: string(r.Status), RequestID: r.ID, Approvals: r.WarrantApprovals()}, nil
}

// readTenuoAsk tolerates unknown fields, since later versions of Tenuo add some.
func (x exchange) readTenuoAsk(serviceKey ed25519.PublicKey) (approval.Ask, error) {
	f, err := x.body()
	if err != nil {
		return approval.Ask{}, err
	}
	if f.whole("schema_version", 1) != 1 {
		f.refuse("schema_version", "must be 1")
	}
	required := func(name string) string {
		text := f.limited(name, maxWarrant) // the longest of them
		if text == "" {
			f.refuse(name, "is missing; build the body with tenuo.cp_approval")
		}
		return text
	}
	ask := approval.Ask{
		ApprovalKey: required("request_id_hex"),
		WarrantID:   required("warrant_id"),
		Holder:      f.holder("holder_public_key_hex"),
		Prompt:      f.text("message"),
		AllowEdit:   new(false), // Tenuo checks the original hash
	}
	ask.Tool, ask.Args = f.call("tool", "arguments")
	ask.Warrant, ask.MinApprovals = f.warrant(serviceKey)
	claimed := required("request_hash_hex")
	if f.err() != nil {
		return ask, f.err()
	}
	mismatch := checkHash("request_hash_hex", claimed, ask.Call())
	if mismatch != nil {
		// Tenuo's JSON path hashes 1.0 as 1, and its Python does not.
		ask.Args = jsonval.Map(map[string]any(ask.Args), wholeAsInteger).(map[string]any)
		if checkHash("request_hash_hex", claimed, ask.Call()) != nil {
			return ask, mismatch
		}
	}
	return ask, nil
}

// warrant returns what the warrant demands, and how many people it needs from
// policy's groups if it lists no keys.
func (f *fields) warrant(serviceKey ed25519.PublicKey) (w *approval.Warrant, minApprovals int) {
	const keysField = "required_approver_keys_hex"
	w = &approval.Warrant{ExpiresAt: f.whole("warrant_expires_at_unix", 0)}
	need := int(min(max(f.whole("min_approvals", 0), 1), math.MaxInt32))
	listsService := false
	for _, text := range list[string](f, keysField) {
		if key := f.key(keysField, text); key.Equal(serviceKey) {
			listsService = true
		} else {
			w.Keys = append(w.Keys, key)
		}
	}
	slices.SortFunc(w.Keys, func(a, b ed25519.PublicKey) int { return bytes.Compare(a, b) })
	w.Keys = slices.CompactFunc(w.Keys, func(a, b ed25519.PublicKey) bool { return a.Equal(b) })
	switch {
	case len(w.Keys) > 0:
		w.Need = need
	case !listsService:
		minApprovals = need
	case need > 1:
		f.refuse("min_approvals", "is %d, and the service key signs once; set it to 1, or list people's keys", need)
	default:
		w.Receipt = true
	}
	return w, minApprovals
}

func wholeAsInteger(value any) any {
	if f, ok := value.(float64); ok && f == math.Trunc(f) && f >= math.MinInt64 && f < -math.MinInt64 {
		return int64(f)
	}
	return value
}
