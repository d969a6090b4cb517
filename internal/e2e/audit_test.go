package e2e

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

func export(w *world, since, until time.Time) ([]string, error) {
	var out strings.Builder
	err := audit.Export(w.T.Context(), w.Replicas[0].Service.Store, &out, since, until, w.Clock.Now())
	return slices.Collect(strings.Lines(out.String())), err
}

func verifyExport(w *world, lines []string) error {
	_, err := audit.Verify(strings.NewReader(strings.Join(lines, "")), w.ServiceKey())
	return err
}

func TestAnyChangeToAnExportIsNamed(t *testing.T) {
	w := start(t, options{})
	r := w.Ask(client.Ask{Tool: "t", Args: bundle.Args{"n": 1.0, "hash": "\n\u2028"}})
	w.Approve(r, dave)
	w.Edit(r, alice, answers{"n": "2"})
	assert.Empty(t, w.Consume(w.Ended(r, approved)))
	w.Deny(w.Ask(transfer(0)), bob, "wrong account")
	lines, err := export(w, time.Time{}, time.Time{})
	require.NoError(t, err)
	require.NoError(t, verifyExport(w, lines))
	assert.Regexp(t, `(?s)approver_added.*"requested".*"n":1.0.*"refused".*"edited".*"voted".*"receipt".*"consumed".*wrong account`, strings.Join(lines, ""))

	for i, line := range lines {
		changed := func(with ...string) error {
			return verifyExport(w, slices.Replace(slices.Clone(lines), i, i+1, with...))
		}
		named := fmt.Sprintf("line %d: ", i+1)
		assert.ErrorContains(t, changed(strings.Replace(line, `at":"2`, `at":"1`, 1)), named, "changed")
		assert.ErrorContains(t, changed(), named, "removed")
		assert.ErrorContains(t, changed(line, line), fmt.Sprintf("line %d: ", i+2), "repeated")
		assert.ErrorContains(t, verifyExport(w, append(lines[:i:i], line[:len(line)/2])), named, "cut off")
		if i > 0 {
			assert.ErrorContains(t, verifyExport(w, slices.Concat(lines[:i-1], []string{line, lines[i-1]}, lines[i+1:])), fmt.Sprintf("line %d: ", i), "moved")
		}
	}

	// Anyone can recompute the chain as the docs describe it, but not the signature.
	rechain := func(edit *strings.Replacer) (forged []string) {
		var head [sha256.Size]byte
		for _, line := range lines[:len(lines)-1] {
			object := edit.Replace(regexp.MustCompile(`,"hash":"\w+"}\n`).ReplaceAllString(line, "}"))
			head = sha256.Sum256(append(head[:], object...))
			forged = append(forged, fmt.Sprintf("%s,\"hash\":\"%x\"}\n", strings.TrimSuffix(object, "}"), head))
		}
		return append(forged, lines[len(lines)-1])
	}
	require.NoError(t, verifyExport(w, rechain(strings.NewReplacer())))
	require.ErrorContains(t, verifyExport(w, rechain(strings.NewReplacer("wrong account", "fine"))), "removed or rewritten")
}

func TestTimeRangesPartitionTheLogAndAGapFailsTheExport(t *testing.T) {
	w := start(t, options{Policy: "default: deny"})
	var bounds []time.Time
	for range 3 {
		w.Clock.Advance(time.Hour)
		bounds = append(bounds, w.Clock.Now())
		w.Ask(transfer(0))
	}
	middle, err := export(w, bounds[1], bounds[2])
	require.NoError(t, err)
	require.NoError(t, verifyExport(w, middle))
	assert.Len(t, middle, 3)
	none, err := export(w, bounds[2].Add(time.Hour), time.Time{})
	require.NoError(t, err)
	assert.Len(t, none, 1)
	require.NoError(t, verifyExport(w, none))

	w.Command(alice, "audit", "Only a Sayso admin")
	w.Command(admin, "audit", "@admin approver added @alice", "sayso denied req_")
	for _, number := range []int{len(entries(w)), 5, 1} {
		require.NoError(t, redisOf(w).XDel(t.Context(), "{sayso}:log", fmt.Sprint(number, "-0")).Err())
		lines, err := export(w, time.Time{}, time.Time{})
		require.ErrorContains(t, err, fmt.Sprint("gap at entry ", number))
		require.ErrorContains(t, verifyExport(w, lines), "cut off")
	}
}

func TestRetentionLevelsRedisOff(t *testing.T) {
	w := start(t, options{Policy: "max_ttl: 9d\n" + payments, Configure: func(c *server.Config) { c.Retention, c.AuditRetention = 24*time.Hour, 48*time.Hour }})
	long := pay(1)
	long.TTLSeconds = 9 * 24 * 3600
	usable, next := w.Ask(long), listen(w, w.Agent, "").next
	raw, ctx := redisOf(w), t.Context()
	size := func() (n int64) {
		for _, key := range raw.Keys(ctx, "{sayso}:[rci][ean][qrd]*").Val() { // requests, cards and indexes
			n += max(raw.ZCard(ctx, key).Val(), 1)
		}
		return n + raw.XLen(ctx, "{sayso}:log").Val()
	}
	var levels []int64
	for range 2 {
		asked := w.Ask(pay(50))
		w.Approve(asked, alice)
		assert.Empty(t, w.Consume(asked)+w.Consume(w.Ask(pay(2))))
		w.Card(asked, "picked the approval up ·")
		w.Clock.Advance(72 * time.Hour)
		w.Eventually("retention", func() bool {
			return raw.XLen(ctx, "{sayso}:log").Val() == 1 && raw.ZCard(ctx, "{sayso}:index:all").Val() == 1
		})
		assert.Equal(t, "404 not_found", w.Consume(asked))
		levels = append(levels, size(), int64(len(raw.Keys(ctx, "{sayso}:lookup:*").Val())))
	}
	assert.Equal(t, levels[:2], levels[2:])
	assert.Empty(t, w.Consume(usable))
	assert.Equal(t, 410, w.Send("GET", "/v1/events", "", "Last-Event-ID", next().ID).Status)
	lines, err := export(w, time.Time{}, time.Time{})
	require.NoError(t, err)
	require.NoError(t, verifyExport(w, lines))
	assert.Contains(t, lines[len(lines)-1], `"since"`)
	_, err = export(w, time.Time{}, usable.CreatedAt)
	require.ErrorContains(t, err, "retention has removed")
}

func TestMetricsSayWhatHappenedAndHoldNoUserData(t *testing.T) {
	w := quiet(start(t, options{}))
	r := w.Ask(client.Ask{Tool: "wire_money", Args: bundle.Args{"a": testkit.Secret}})
	w.Approve(r, alice)
	w.Slack.Disturb(post, func() slacksim.Fault { return slacksim.Fault{Error: "internal_error"} })
	w.Ask(transfer(0))
	w.Slack.Disturb("apps.connections.open", func() slacksim.Fault { return slacksim.Fault{Status: 503} })
	w.Slack.DropSockets()
	for _, line := range []string{
		`sayso_requests_ended_total{mode="once",status="approved"} 1`, "sayso_decision_seconds_count 1", "sayso_requests_open 1",
		"sayso_delivery_backlog 1\n", `sayso_slack_errors_total{kind="refused",method="chat.postMessage"}`, "sayso_slack_connected 0", "sayso_paused 0",
	} {
		w.Eventually(line, func() bool { return strings.Contains(w.Send("GET", "/metrics", "", "Authorization", "").Body, line) })
	}
	assert.NotRegexp(t, "wire_money|assistant|U0ALICE", w.Send("GET", "/metrics", "").Body)
	assert.Contains(t, w.Logs(), "request_id="+r.ID)
}
