package e2e

import (
	"bufio"
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// stream is an agent's connection to /v1/events.
type stream struct {
	w     *world
	lines *bufio.Scanner
}

func listen(w *world, agent *client.Client, last string) stream {
	ctx, cancel := context.WithTimeout(w.T.Context(), 3*testkit.Patience)
	w.T.Cleanup(cancel)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, agent.URL+"/v1/events", nil)
	require.NoError(w.T, err)
	request.Header = http.Header{"Authorization": {"Bearer " + agent.Token}, "Last-Event-Id": {last}}
	response, err := http.DefaultClient.Do(request) //nolint:bodyclose // cancelling closes it
	require.NoError(w.T, err)
	require.Equal(w.T, "text/event-stream", response.Header.Get("Content-Type"))
	return stream{w, bufio.NewScanner(response.Body)}
}

// field returns the next value of a field, or "" once the stream has ended.
func (s stream) field(name string) string {
	for s.lines.Scan() {
		if value, ok := strings.CutPrefix(s.lines.Text(), name+": "); ok {
			s.w.CheckForSecrets(value)
			return value
		}
	}
	require.NoError(s.w.T, s.lines.Err())
	return ""
}

func (s stream) next() (e event) {
	if data := s.field("data"); data != "" {
		e = decode[event](s.w.T, data)
	}
	return e
}

// reach reads up to an ID of the log's last entry.
func (s stream) reach() (id string) {
	for last := fmt.Sprintf("evt_%d_", len(entries(s.w))); !strings.HasPrefix(id, last); {
		id = s.field("id")
		require.NotEmpty(s.w.T, id)
	}
	return id
}

func TestAnAgentHearsItsOwnEventsAndResumes(t *testing.T) {
	w := start(t, options{Replicas: 2})
	own := listen(w, at(w, 1), "")
	_, err := w.AddAgent("other").Submit(t.Context(), transfer(0))
	require.NoError(t, err)
	r := w.Ask(client.Ask{Tool: "t", Args: bundle.Args{"a": testkit.Secret}, TurnID: "7", ResumeToken: "go-on"})
	first, second := own.next(), own.next()
	assert.Equal(t, []any{"approval.updated", r.ID, "turn.blocked", "go-on"}, []any{first.Type, first.RequestID, second.Type, second.Data["resume_token"]})

	w.Approve(r, alice)
	resumed := listen(w, w.Agent, first.ID)
	assert.Equal(t, second, resumed.next())
	for e := resumed.next(); e.Type != "turn.resumed"; e = resumed.next() {
		require.Equal(t, r.ID, e.RequestID)
	}
	assert.Equal(t, 410, w.Send("GET", "/v1/events", "", "Last-Event-ID", "evt_9999_0_x").Status)
	assert.Equal(t, 410, w.Send("GET", "/v1/events", "", "Last-Event-ID", first.ID+"0").Status, "another entry had that number")
	assert.Equal(t, 400, w.Send("GET", "/v1/events", "", "Last-Event-ID", "7").Status)

	w.Command(admin, "agents rotate assistant")
	for resumed.next().ID != "" { // until the old token's stream ends
	}
}

func TestAListenerThatFallsBehindMissesNothing(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	slow, token := listen(w, w.Agent, ""), strings.Repeat("x", 50_000)
	var made []string
	for range 400 { // which fills the socket, and then the feed's queue
		made = append(made, w.Ask(client.Ask{Tool: "t", TurnID: "7", ResumeToken: token}).ID)
	}
	for _, id := range made {
		first, second := slow.next(), slow.next()
		require.Equal(t, []any{id, "approval.updated", id, token}, []any{first.RequestID, first.Type, second.RequestID, second.Data["resume_token"]})
	}
}

func TestLargeEventsWaitInRedisRatherThanInMemory(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	w.Ask(client.Ask{Tool: "t", TurnID: "7", ResumeToken: strings.Repeat("x", 500_000)})
	service := w.Replicas[0].Service
	held, _, err := audit.NewFeed(service.Store, service.Clock, service.Log).Next(t.Context(), store.Mark{})
	require.NoError(t, err)
	assert.Less(t, len(fmt.Sprint(*held[len(held)-1])), 2000)
	assert.Len(t, held[len(held)-1].Events, 2)
}

func TestListenersThatJoinUnderTrafficShareOneReader(t *testing.T) {
	w := start(t, options{Redis: testkit.StartRedis(t, t.TempDir()).URL, Policy: "default: allow"})
	const listeners, made = 40, 400
	raw := redisOf(w)
	var streams []stream
	var joining sync.WaitGroup
	joining.Go(func() {
		for range listeners {
			streams = append(streams, listen(w, w.Agent, ""))
		}
	})
	var last *client.Request
	for i := range 2 * made {
		if last = w.Ask(transfer(0)); i == made {
			joining.Wait()
			require.NoError(t, raw.ConfigResetStat(t.Context()).Err())
		}
	}
	for _, s := range streams {
		for e := s.next(); e.RequestID != last.ID; e = s.next() {
			require.NotZero(t, e)
		}
	}
	var reads int
	_, err := fmt.Sscanf(raw.InfoMap(t.Context(), "commandstats").Item("Commandstats", "cmdstat_xrange"), "calls=%d", &reads)
	require.NoError(t, err)
	assert.Less(t, reads, listeners*made/8)
}

func TestAQuietStreamKeepsItsPlaceNearTheEndOfTheLog(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	busy, idle := w.AddAgent("busy"), listen(w, w.Agent, "")
	witness := listen(w, busy, "")
	for range 3 {
		_, err := busy.Submit(t.Context(), transfer(0))
		require.NoError(t, err)
		witness.next()
	}
	w.Clock.Advance(15 * time.Second)
	place := idle.reach()
	r := w.Ask(transfer(0))
	assert.Equal(t, []string{r.ID, r.ID}, []string{idle.next().RequestID, listen(w, w.Agent, place).next().RequestID})
}

func TestAStreamEndsWhenAnEntryThatItPassedIsLost(t *testing.T) {
	w := start(t, options{})
	other, early := w.AddAgent("other"), listen(w, w.Agent, "")
	card := w.Card(w.Ask(transfer(0)))
	for early.next().Data["change"] != "card_posted" {
	}
	kept, rewind := markLog(w)
	w.Click(dave, card, "Approve once") // this is logged but wakes nobody, so the next stream is ahead of the feed
	w.Told(dave, "not an approver")
	late := listen(w, other, (&entries(w)[kept-1]).EventID(1))
	late.reach()

	rewind()
	_, err := other.Submit(t.Context(), transfer(0))
	require.NoError(t, err)
	assert.Zero(t, late.next())
}

func TestStreamsEndTogetherWhenRedisIsSilent(t *testing.T) {
	w := start(t, options{})
	streams := make([]stream, 30)
	for i := range streams {
		streams[i] = listen(w, w.Agent, "")
	}
	defer w.Link.Stall()()
	began := time.Now()
	w.Clock.Advance(15 * time.Second)
	for _, s := range streams {
		assert.Zero(t, s.next())
	}
	assert.Less(t, time.Since(began), 20*time.Second, "one after another they would take 45 s")
}
