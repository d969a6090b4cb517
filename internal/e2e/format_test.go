package e2e

import (
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

var saveFormat = flag.String("save-format", "", "save a dump of this build's data in this new folder under testdata/formats")

// saved goes with a dump. Its master key and token were made for it alone.
type saved struct {
	MasterKey, Token, Policy string
	At                       time.Time
	// Replies has what the API said of each request, by the name of its kind.
	Replies map[string]map[string]any
	Export  []string
}

// A dump is never changed or removed: each is what some release stored.
func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	t.Parallel()
	folders, err := filepath.Glob("testdata/formats/*")
	require.NoError(t, err)
	require.NotEmpty(t, folders)
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			copied := t.TempDir()
			require.NoError(t, os.CopyFS(copied, os.DirFS(folder)))
			text, err := os.ReadFile(filepath.Join(copied, "saved.json"))
			require.NoError(t, err)
			was := decode[saved](t, string(text))
			w := testkit.Empty(t, options{Redis: testkit.StartRedis(t, copied).URL, Policy: was.Policy})
			w.MasterKey = was.MasterKey
			w.Clock.Advance(time.Until(was.At))
			w.Slack.SetUserGroup("money", carol, dave)
			checkNothingIsDropped(w)
			w.Start()
			w.Agent = w.ClientFrom(was.Token)
			checkItCarriesOn(t, w, was)
		})
	}
}

// checkNothingIsDropped reads each value as today's type, and finds all of it in what that type writes.
func checkNothingIsDropped(w *world) {
	db, ctx := w.Connect(), w.T.Context()
	writer, err := cbor.EncOptions{Time: cbor.TimeRFC3339Nano}.EncMode()
	require.NoError(w.T, err)
	reader, err := cbor.DecOptions{IntDec: cbor.IntDecConvertSignedOrFail, DefaultMapType: reflect.TypeFor[map[string]any]()}.DecMode()
	require.NoError(w.T, err)
	compare := func(name string, open func(into any) error, typed any) {
		var stored, again any
		require.NoError(w.T, open(&stored), name)
		if typed != nil {
			require.NoError(w.T, open(typed), name)
			written, err := writer.Marshal(typed)
			require.NoError(w.T, err)
			require.NoError(w.T, reader.Unmarshal(written, &again))
			assertHolds(w.T, name, stored, again)
		}
	}
	raw := redisOf(w)
	for _, key := range raw.Keys(ctx, "*").Val() {
		name := strings.TrimPrefix(key, "{sayso}:")
		kind, _, _ := strings.Cut(name, ":")
		typed, sealed := map[string]any{
			"request": new(approval.Request), "roster": new(roster.Roster), "policy": new(approval.PolicyReport),
			"card": nil, "cursors": nil, "lookup": nil, "trimmed": nil, "viewers": nil, // these show in what the server then does
		}[kind]
		if sealed {
			compare(name, func(into any) error { _, err := db.Get(ctx, store.Key(name), into); return err }, typed)
		}
	}
	logged, err := db.Log(ctx, store.Mark{}, 10_000)
	require.NoError(w.T, err)
	for _, l := range logged {
		compare("an entry", l.Open, new(audit.Entry))
	}
}

// assertHolds lets a later release add fields, and nothing else.
func assertHolds(t testing.TB, path string, old, now any) {
	switch old := old.(type) {
	case map[string]any:
		require.IsType(t, old, now, path)
		for key, value := range old {
			assertHolds(t, path+"/"+key, value, now.(map[string]any)[key])
		}
	case []any:
		require.Len(t, now, len(old), path)
		for i, value := range old {
			assertHolds(t, path, value, now.([]any)[i])
		}
	default:
		assert.Equal(t, old, now, path)
	}
}

func checkItCarriesOn(t *testing.T, w *world, was saved) {
	requests := map[string]*client.Request{}
	for kind, reply := range was.Replies {
		body := w.Send("GET", "/v1/requests/"+reply["id"].(string), "").Body
		assertHolds(t, kind, reply, decode[map[string]any](t, body))
		requests[kind] = decode[*client.Request](t, body)
	}
	lines, err := export(w, time.Time{}, time.Time{})
	require.NoError(t, err)
	for i, line := range was.Export[:len(was.Export)-1] {
		entry := decode[map[string]any](t, line)
		delete(entry, "hash")
		assertHolds(t, "the export", entry, decode[map[string]any](t, lines[i]))
	}
	require.NoError(t, verifyExport(w, was.Export))

	open := requests["open"]
	assert.Equal(t, open.ID, w.Ask(open.Ask).ID, "a retry finds its request")
	w.Submit(w.Open(bob, w.Command(bob, "show "+open.ID), "Approve once"), nil)
	_, err = bundle.Verifier{Approvers: keysOf(w, alice, bob), Threshold: 2, At: w.Clock.Now()}.Verify(w.Ended(open, approved).Bundle, callOf(open.Ask))
	require.NoError(t, err)
	assert.Equal(t, []string{"", "409 already_consumed"}, []string{w.Consume(requests["edited"]), w.Consume(requests["consumed"])})
	assert.Equal(t, "override", w.Ask(write("output/new")).Resolution.Mode)
	w.Card(w.Ask(pay(3)), "This same call was denied by @bob")
	w.Command(admin, "policy", "Never matched: unused\n")
	openHome(w, alice, "Denied by @bob", "Your overrides")
	for _, m := range w.Slack.State().Messages {
		assert.NotContains(t, m.Shown, "added agent", "delivery carries on from where it was")
	}
}

func TestSaveFormat(t *testing.T) {
	if *saveFormat == "" {
		t.Skip("-save-format is not set")
	}
	folder := filepath.Join("testdata/formats", *saveFormat)
	require.NoError(t, os.Mkdir(folder, 0o750))
	dumps := t.TempDir()
	hook, _ := endpoint(t, nil)
	rules := tools + `
default_ttl: 1d
timeout: 30d
rules:
  - {name: usual, redact: note, remind_after: 1h, on_refusal: hold}
  - {name: prod, when: location == "prod", threshold: 2, escalate: {after: 2h, approvers: finance}}
  - {name: unused, tool: never, effect: deny}
`
	w := testkit.New(t, options{Redis: testkit.StartRedis(t, dumps).URL, Policy: "default: allow\ndefault_ttl: 1d\n" + webhooks(hook)})
	requests := map[string]*client.Request{"consumed": w.Ask(pay(1))}
	require.Empty(t, w.Consume(requests["consumed"]))
	w.SetPolicy("rules: [{" + reviewer(t, "may_approve: true") + "}]")
	requests["reviewed"] = w.Ended(w.Ask(reviewed("t", yes)), approved)
	w.SetPolicy(rules)
	w.Slack.SetUserGroup("money", carol, dave)
	for _, line := range []string{"approvers add @money finance", "approvers remove @carol finance", "agents add other @dave", "admins add @bob", "admins remove @bob", "pause", "resume"} {
		w.Command(admin, line)
	}
	w.Command(carol, "keys rotate")
	full := client.Ask{
		Tool: "transfer", Args: testkit.Args(t, `{"n": 1, "f": 1.0, "note": "é", "deep": [{"a": null}, true]}`), MinApprovals: 2, Location: "prod", Context: bundle.Args{"a": 1},
		Motivation: "m", Prompt: "p", Kind: "k", ConversationID: "c", TurnID: "t", ResumeToken: "r", EvidenceIDs: []string{"e"}, RequestedBy: carol, AllowEdit: new(true),
		Origin: &client.Origin{Channel: testkit.OtherChannel}, SuggestedOverrides: []client.Suggestion{{Prefix: "x"}}, TTLSeconds: 3600, TimeoutSeconds: 29 * 24 * 3600,
	}
	brief := pay(5)
	brief.TimeoutSeconds = 60
	for kind, ask := range map[string]client.Ask{"open": full, "edited": pay(2), "cancelled": pay(4), "expired": brief, "always": write("output/a")} {
		requests[kind] = w.Ask(ask)
	}
	w.Submit(w.Open(alice, w.Card(requests["open"]), "Approve once"), nil)
	w.Edit(requests["edited"], alice, answers{"to": "initech"})
	w.Always(requests["always"], alice, answers{"Scope": "Paths under output/"})
	w.Command(admin, "cancel "+requests["cancelled"].ID)
	body, _ := tenuoBody(t, 1, keysOf(w, alice)...)
	requests["override"], requests["tenuo"] = w.Ask(write("output/b")), askAsTenuo(w, body).request()
	w.Approve(requests["tenuo"], alice)
	w.Clock.Advance(3 * time.Hour)
	w.Told(dave, "Escalated")
	requests["denied"] = w.Ask(pay(3))
	w.Deny(requests["denied"], bob, "no")
	openHome(w, alice)
	clickIn(w, w.Home(alice), "Denied")
	w.Home(alice, "Denied by @bob")
	w.Card(requests["denied"], "Denied")
	require.NoError(t, audit.Trim(t.Context(), w.Replicas[0].Service.Store, w.Clock.Now(), 2))

	was := saved{MasterKey: w.MasterKey, Token: w.Agent.Token, Policy: rules, At: w.Clock.Now(), Replies: map[string]map[string]any{}}
	for kind, r := range requests {
		was.Replies[kind] = decode[map[string]any](t, w.Send("GET", "/v1/requests/"+r.ID, "").Body)
	}
	var err error
	was.Export, err = export(w, time.Time{}, time.Time{})
	require.NoError(t, err)
	w.StopAll()
	raw := redisOf(w)
	for _, key := range raw.Keys(t.Context(), "*").Val() {
		require.NoError(t, raw.Persist(t.Context(), key).Err())
	}
	require.NoError(t, raw.Save(t.Context()).Err())
	require.NoError(t, os.CopyFS(folder, os.DirFS(dumps)))
	require.NoError(t, os.WriteFile(filepath.Join(folder, "saved.json"), []byte(encode(t, was)+"\n"), 0o600))
}
