package httpapi

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

func (a *API) create(x exchange) (int, any, error) {
	wait, err := x.wait(0)
	if err != nil {
		return 0, nil, err
	}
	ask, err := x.readAsk()
	if err != nil {
		return 0, nil, err
	}
	r, created, err := a.submit(x, ask, wait)
	if err != nil {
		return 0, nil, err
	}
	x.writer.Header().Set("Location", "/v1/requests/"+r.ID)
	if created {
		return http.StatusCreated, present(r), nil
	}
	return http.StatusOK, present(r), nil
}

// submit makes or finds a request, and waits for it to end.
func (a *API) submit(x exchange, ask *approval.Ask, wait time.Duration) (*approval.Request, bool, error) {
	r, created, err := a.Service.Submit(x.Context(), x.agent, *ask)
	if err == nil && wait > 0 && r.Status.Open() {
		x.digested()
		r, err = a.Service.Wait(x.Context(), x.agent, r.ID, wait, a.Draining)
	}
	return r, created, err
}

func (a *API) get(x exchange) (int, any, error) {
	wait, err := x.wait(0)
	if err != nil {
		return 0, nil, err
	}
	x.digested()
	return found(a.Service.Wait(x.Context(), x.agent, x.PathValue("id"), wait, a.Draining))
}

func (a *API) consume(x exchange) (int, any, error) {
	f, err := x.body()
	if err != nil {
		return 0, nil, err
	}
	use := approval.Use{ConsumerID: f.text("consumer_id")}
	use.Tool, use.Args = f.call("tool", "args")
	if f.refuseUnknown(); f.err() != nil {
		return 0, nil, f.err()
	}
	return found(a.Service.Consume(x.Context(), x.agent, x.PathValue("id"), use))
}

func (a *API) cancel(x exchange) (int, any, error) {
	return found(a.Service.Withdraw(x.Context(), x.agent, x.PathValue("id")))
}

func found(r *approval.Request, err error) (int, any, error) {
	if err != nil {
		return 0, nil, err
	}
	return http.StatusOK, present(r), nil
}

func (a *API) list(x exchange) (int, any, error) {
	query, err := x.query("status", "tool", "cursor")
	if err != nil {
		return 0, nil, err
	}
	filter := approval.Filter{Status: approval.Status(query["status"]), Tool: query["tool"], Cursor: query["cursor"]}
	if filter.Status != "" && !slices.Contains(approval.Statuses, filter.Status) {
		return 0, nil, refusal.New(refusal.InvalidField, "status must be one of %s", fmt.Sprint(approval.Statuses))
	}
	requests, cursor, err := a.Service.List(x.Context(), x.agent, filter)
	page := struct {
		Items      []*reply `json:"items"`
		NextCursor *string  `json:"next_cursor"`
	}{}
	for _, r := range requests {
		page.Items = append(page.Items, present(r))
	}
	if cursor != "" {
		page.NextCursor = &cursor
	}
	return http.StatusOK, page, err
}

func (a *API) keys(x exchange) (int, any, error) {
	people, err := a.Service.Roster.Current(x.Context())
	if err == nil {
		_, err = people.Agent(x.agent.Token)
	}
	if err != nil {
		return 0, nil, err
	}
	type approver struct {
		User      string   `json:"user"`
		PublicKey string   `json:"public_key"`
		Groups    []string `json:"groups"`
	}
	keys := struct {
		ServiceKey string     `json:"service_key"`
		Approvers  []approver `json:"approvers"`
	}{ServiceKey: hex.EncodeToString(a.Service.Store.Keys().ServiceKey())}
	for _, user := range slices.Sorted(maps.Keys(people.Approvers)) {
		each := people.Approvers[user]
		keys.Approvers = append(keys.Approvers, approver{user, hex.EncodeToString(each.Key.Public), each.Groups})
	}
	return http.StatusOK, keys, nil
}

// reply is a request as its agent sees it.
type reply struct {
	ID       string          `json:"id"`
	Status   approval.Status `json:"status"`
	Revision int             `json:"revision"`
	approval.Ask
	OriginalArgs bundle.Args       `json:"original_args,omitzero"`
	RequestHash  string            `json:"request_hash"`
	Quorums      []progress        `json:"quorums"`
	Delivery     approval.Delivery `json:"delivery,omitempty"`
	Reviews      []approval.Review `json:"reviews"`
	LatestReview *approval.Review  `json:"latest_review,omitempty"`
	CreatedAt    time.Time         `json:"created_at"`
	ExpiresAt    time.Time         `json:"expires_at"`
	ValidUntil   time.Time         `json:"valid_until,omitzero"`
	ConsumedAt   time.Time         `json:"consumed_at,omitzero"`
	Resolution   *resolution       `json:"resolution,omitempty"`
	Bundle       *bundle.Bundle    `json:"bundle,omitempty"`
}

type resolution struct {
	*approval.Resolution
	OverrideID    string      `json:"policy_override_id,omitempty"`
	PatchedArgs   bundle.Args `json:"patched_args,omitzero"`
	PatchedFields []string    `json:"patched_fields,omitzero"`
}

type progress struct {
	Rule   string   `json:"rule"`
	Groups []string `json:"groups"`
	Need   int      `json:"need"`
	Got    int      `json:"got"`
}

// present returns a pointer: a reply on the stack would double that of every waiting agent.
func present(r *approval.Request) *reply {
	out := &reply{
		ID: r.ID, Status: r.Status, Revision: r.Revision, Ask: r.Ask, RequestHash: r.Hash.String(), Delivery: r.Delivery,
		CreatedAt: r.CreatedAt, ExpiresAt: r.ExpiresAt, ValidUntil: r.ValidUntil, ConsumedAt: r.ConsumedAt,
		Bundle: r.Bundle(), Reviews: r.Reviews,
	}
	if n := len(r.Reviews); n > 0 {
		out.LatestReview = &r.Reviews[n-1]
	}
	if r.Resolution != nil {
		out.Resolution = &resolution{Resolution: r.Resolution, PatchedArgs: r.Patch()}
	}
	if r.Override != nil {
		out.Resolution.OverrideID = r.Override.ID
	}
	if r.Original != nil {
		if out.OriginalArgs = r.Original.Args; r.Resolution != nil {
			out.Resolution.PatchedFields = jsonval.Keys(out.Resolution.PatchedArgs)
		}
	}
	for _, q := range r.Quorums {
		out.Quorums = append(out.Quorums, progress{q.Rule, q.Admitted(), q.Need, len(q.Voters)})
	}
	return out
}
