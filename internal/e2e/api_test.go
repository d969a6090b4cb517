package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func nested(depth int) string {
	return strings.Repeat(`{"a":`, depth) + "1" + strings.Repeat("}", depth)
}

func TestBadRequestsAreRefusedByNameAndChangeNothing(t *testing.T) {
	w := start(t, options{})
	with := func(field string) string { return `{"tool":"t","args":{},` + field + `}` }
	args := func(text string) string { return `{"tool":"t","args":` + text + `}` }
	for _, c := range []struct{ body, want, says string }{
		{"", "400 invalid_json", "no JSON here"},
		{`[]`, "400 invalid_json", "send an object"},
		{`{"tool":"t",`, "400 invalid_json", "at byte"},
		{args(`{}`) + `{}`, "400 invalid_json", "send one value"},
		{args(`{"a":NaN}`), "400 invalid_json", "at byte"},
		{args(`{"a":1,"\u0061":2}`), "400 duplicate_key", "/args/a"},
		{args(`{"a":"\ud800"}`), "400 invalid_unicode", "surrogate"},
		{args("{\"a\":\"\xff\"}"), "400 invalid_unicode", "UTF-8"},
		{"\xff\xfe{\x00}\x00", "400 invalid_unicode", "UTF-16"},
		{args(`{"a":9223372036854775808}`), "400 number_out_of_range", "/args/a"},
		{args(`{"a":1e999}`), "400 number_out_of_range", "overflows"},
		{args(nested(33)), "400 too_deep", "32"},
		{args(`{"a":"` + strings.Repeat("x", 1<<20) + `"}`), "413 too_large", "1 MiB"},
		{args(`[]`), "400 invalid_field", "args must be an object"},
		{`{"tool":"t"}`, "400 invalid_field", "args is missing"},
		{`{"tool":" ","args":{}}`, "400 invalid_field", "tool is missing"},
		{`{"tool":"` + strings.Repeat("é", 129) + `","args":{}}`, "400 invalid_field", "258 bytes"},
		{`{"tool":"t","arguments":{}}`, "400 unknown_field", `"arguments"`},
		{with(`"min_aprovals":2`), "400 unknown_field", "did you mean min_approvals?"},
		{with(`"Tool":"u"`), "400 unknown_field", "did you mean tool?"},
		{with(`"origin":{"channel":"C123","ts":"1.2"}`), "400 unknown_field", "origin.ts"},
		{with(`"origin":{"channel":"#general"}`), "400 invalid_field", "origin.channel"},
		{with(`"location":"` + strings.Repeat("x", 1025) + `"`), "400 invalid_field", "1024"},
		{with(`"min_approvals":0`), "400 invalid_field", "1 or more"},
		{with(`"ttl_seconds":-5`), "400 invalid_field", "ttl_seconds"},
		{with(`"timeout_seconds":"60"`), "400 invalid_field", "timeout_seconds"},
		{with(`"holder":"` + strings.Repeat("0", 64) + `"`), "400 invalid_field", "not a usable"},
		{with(`"requested_by":"<!channel>"`), "400 invalid_field", "Slack user ID"},
		{with(`"evidence_ids":[1]`), "400 invalid_field", "each item must be a string"},
		{with(`"suggested_overrides":[{}]`), "400 invalid_field", "prefix is missing"},
		{with(`"request_hash":"00"`), "400 hash_mismatch", "1 and 1.0 differ"},
	} {
		reply := w.Send("POST", "/v1/requests", c.body)
		refused := decode[client.APIError](t, reply.Body)
		assert.Equal(t, c.want, fmt.Sprint(reply.Status, " ", refused.Code), "%.80s", c.body)
		assert.Contains(t, refused.Message, c.says)
	}
	for path, want := range map[string]int{
		"/v1/requests/x?wait=soon": 400, "/v1/requests/x?wait=NaN": 400, "/v1/requests/x?wiat=1": 400, "/v1/requests?status=done": 400,
		"/v1/requests?cursor=x": 400, "/v1/requests/x": 404, "/v1/requests/%ff%00": 404, "/v2": 404, "/v1/requests/x/consume": 405,
	} {
		assert.Equal(t, want, w.Send("GET", path, "").Status, path)
	}
	for _, header := range []string{"", "Bearer", "Bearer wrong", "Basic " + w.Agent.Token} {
		assert.Equal(t, 401, w.Send("POST", "/v1/requests", args(`{}`), "Authorization", header).Status)
	}
	assert.JSONEq(t, `{"items":[],"next_cursor":null}`, w.Send("GET", "/v1/requests", "").Body)
}

func TestSpellingsOfOneBodyAreOneRequest(t *testing.T) {
	w := start(t, options{})
	first := w.Send("POST", "/v1/requests", `{"tool":"t","args":{"a":"é","b":0.5}}`)
	require.Equal(t, 201, first.Status)
	r := decode[client.Request](t, first.Body)
	for _, body := range []string{
		"\ufeff{\r\n\t\"args\" : {\"b\":5e-1, \"a\":\"\\u00e9\"},\r\n\"tool\":\"t\"}\r\n",
		`{"tool":"t","args":{"a":"é","b":0.50},"location":null,"request_hash":"` + strings.ToUpper(r.RequestHash) + `"}`,
	} {
		reply := w.Send("POST", "/v1/requests", body, "Content-Type", "application/x-www-form-urlencoded")
		assert.Equal(t, 200, reply.Status, reply.Body)
		assert.Equal(t, r.ID, decode[client.Request](t, reply.Body).ID)
	}
	w.Deny(&r, alice, "")
	assert.Equal(t, 201, w.Send("POST", "/v1/requests", `{"tool":"t","args":{"a":"é","b":0.5}}`).Status, "only an open request is joined")
}

func TestArgumentsComeBackInASpellingThatHashesTheSame(t *testing.T) {
	w := start(t, options{})
	text := `{"deep":` + nested(31) + `,"empty":{},"f":1.0,"i":-9223372036854775808,"list":[],"nil":null,"z":-0.0}`
	r := decode[*client.Request](t, w.Send("POST", "/v1/requests", `{"tool":"t","args":`+text+`}`).Body)
	w.Approve(r, alice)
	assert.Equal(t, 2, strings.Count(w.Send("GET", "/v1/requests/"+r.ID, "").Body, `"args":`+text))
	_, err := bundle.Verifier{ServiceKey: w.ServiceKey()}.Verify(w.Ended(r, approved).Bundle, bundle.Call{Tool: "t", Args: testkit.Args(t, text)})
	require.NoError(t, err)
	assert.Empty(t, w.Consume(r))
}

func TestTheAgentsOwnFieldsComeBack(t *testing.T) {
	w := start(t, options{})
	ask := client.Ask{
		Tool: "t", Args: bundle.Args{}, Location: "/srv", ApprovalKey: "k", WarrantID: "tnu_wrt_1", Holder: fmt.Sprintf("%x", keysOf(w, carol)[0]),
		Kind: "command", Prompt: "May I?", Motivation: "because", ConversationID: "c1", TurnID: "t1", EvidenceIDs: []string{"e1"},
		Context: bundle.Args{"n": int64(1)}, RequestedBy: dave, Origin: &client.Origin{Channel: testkit.OtherChannel, ThreadTS: "1.2"},
		TTLSeconds: 30, TimeoutSeconds: 40, MinApprovals: 1, AllowEdit: new(false), SuggestedOverrides: []client.Suggestion{{Prefix: "p"}}, ResumeToken: "resume-me",
	}
	r := w.Ask(ask)
	assert.Equal(t, ask, w.Waiting(r, 0, 0).Ask)
	card := w.Card(r, "The agent says (not verified)", "May I?", "Why: because", "For: @dave", "under warrant tnu_wrt_1")
	assert.NotContains(t, encode(t, card), "resume-me")
	assert.Equal(t, testkit.Channel, card.Channel, "an agent cannot choose its audience")
}

func TestAnApprovalKeyNamesOneCall(t *testing.T) {
	w := start(t, options{})
	ask := transfer(0)
	ask.ApprovalKey = "k"
	r := w.Ask(ask)
	w.Approve(r, alice)
	repeat := w.Send("POST", "/v1/requests", `{"tool":"transfer","args":{"to":"acme","amount":500}}`, "Idempotency-Key", "k")
	assert.Equal(t, 200, repeat.Status)
	assert.Equal(t, r.ID, decode[client.Request](t, repeat.Body).Bundle.RequestID)

	for _, change := range []func(*client.Ask){
		func(a *client.Ask) { a.Args = bundle.Args{"amount": 501, "to": "acme"} },
		func(a *client.Ask) { a.Location = "elsewhere" },
	} {
		other := ask
		change(&other)
		_, err := w.Agent.Submit(t.Context(), other)
		assert.Equal(t, "409 approval_key_reused", testkit.Refusal(err))
	}
}

func TestListsPageAndFilter(t *testing.T) {
	w := start(t, options{})
	var made []string
	for i := range 55 {
		made = append(made, w.Ask(client.Ask{Tool: fmt.Sprint("tool", i%11), Args: bundle.Args{}}).ID)
	}
	_, err := w.Agent.Cancel(t.Context(), made[3])
	require.NoError(t, err)
	list := func(query string) (ids []string) {
		for cursor := ""; ; {
			page := decode[struct {
				Items []client.Request
				Next  string `json:"next_cursor"`
			}](t, w.Send("GET", "/v1/requests?"+query+"&cursor="+cursor, "").Body)
			assert.LessOrEqual(t, len(page.Items), 50)
			for _, r := range page.Items {
				ids = slices.Insert(ids, 0, r.ID)
			}
			if cursor = page.Next; cursor == "" {
				return ids
			}
		}
	}
	assert.Equal(t, made, list("status="))
	assert.Equal(t, made[3:4], list("status=cancelled"))
	assert.Equal(t, []string{made[14], made[25], made[36], made[47]}, list("status=awaiting_human&tool=tool3"))
}

func TestTheRateLimitIsPerAgentAndSaysWhenToReturn(t *testing.T) {
	w := start(t, options{Configure: func(c *server.Config) { c.RateLimit = 2 }})
	w.Ask(transfer(0))
	w.Clock.Advance(20 * time.Second)
	w.Ask(transfer(0))
	refused := w.Send("POST", "/v1/requests", `{"tool":"t","args":{}}`)
	assert.Equal(t, 429, refused.Status)
	assert.InDelta(t, 40, decode[int](t, refused.Header.Get("Retry-After")), 5)
	_, err := w.AddAgent("other").Submit(t.Context(), transfer(0))
	require.NoError(t, err)
	w.Clock.Advance(40 * time.Second)
	w.Waiting(w.Ask(transfer(0)), 0)
}

func TestKeysAreListedByUser(t *testing.T) {
	w := start(t, options{})
	w.Command(admin, "approvers add @bob @admin finance")
	keys, err := w.Agent.Keys(t.Context())
	require.NoError(t, err)
	assert.Equal(t, fmt.Sprintf("%x", w.ServiceKey()), keys.ServiceKey)
	var listed []string
	for _, a := range keys.Approvers {
		listed = append(listed, fmt.Sprint(a.User, a.Groups))
		w.Command(dave, "keys", a.PublicKey, keys.ServiceKey)
	}
	assert.Equal(t, []string{admin + "[finance]", alice + "[default]", bob + "[default finance]", carol + "[default]"}, listed)
}
