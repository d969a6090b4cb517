package trial

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

// exchange sends raw text, and returns the answer's status, or 0 if the connection just closes.
func (f *fleet) exchange(head, body string) int {
	conn, err := new(net.Dialer).DialContext(f.T.Context(), "tcp", strings.TrimPrefix(f.Agent.URL, "http://"))
	require.NoError(f.T, err)
	defer conn.Close()
	require.NoError(f.T, conn.SetDeadline(time.Now().Add(2*testkit.Patience)))
	go io.Copy(conn, io.MultiReader(strings.NewReader(head), strings.NewReader(body))) //nolint:errcheck // a refusal cuts it short
	answer, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		assert.NotContains(f.T, err.Error(), "timeout")
		return 0
	}
	defer answer.Body.Close()
	return answer.StatusCode
}

func head(path, token string, length int, more string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: sayso\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n%s\r\n", path, token, length, more)
}

func TestSlowClientsAreDroppedAndHoldNobodyUp(t *testing.T) {
	t.Parallel()
	f := launch(t, setup{})
	var slow sync.WaitGroup
	for range 50 {
		slow.Go(func() { assert.Contains(t, []int{0, 400}, f.exchange("POST /v1/requests HTTP/1.1\r\nHost: say", "")) })
		slow.Go(func() { assert.Equal(t, 400, f.exchange(head("/v1/requests", f.Agent.Token, 100, ""), "{")) })
		slow.Go(func() { assert.Contains(t, []int{0, 401}, f.exchange(head("/v1/requests", "none", 100, ""), "{")) })
	}
	hog := f.addAgent("hog")
	for range 20 {
		slow.Go(func() {
			assert.Contains(t, []int{0, 400, 503}, f.exchange(head("/v1/requests", hog.Token, 1<<20, ""), "{"))
		})
	}
	r := f.Ask(client.Ask{Tool: "t"})
	f.Approve(r, alice)
	f.Ended(r, approved)
	f.Ask(client.Ask{Tool: "t", Motivation: strings.Repeat("x", 500_000)})
	slow.Wait()
}

// dense takes the most memory for its size.
var dense = `{"tool":"t","args":{"a":[` + strings.Repeat("{},", 340_000) + "0]}}"

func TestAFloodOfReadsOfALargeRequestTakesBoundedMemory(t *testing.T) {
	f := launch(t, setup{})
	path := f.Send("POST", "/v1/requests", dense).Header.Get("Location")
	var flood sync.WaitGroup
	for range 30 {
		flood.Go(func() {
			assert.Equal(t, 200, f.exchange(strings.Replace(head(path, f.Agent.Token, 0, ""), "POST", "GET", 1), ""))
		})
	}
	flood.Wait()
	t.Logf("%.0f MB at the peak", f.replicas[0].resident("VmHWM"))
	assert.Less(t, f.replicas[0].resident("VmHWM"), 600.0)
}

func TestListingLargeRequestsTakesBoundedMemory(t *testing.T) {
	f := launch(t, setup{Options: testkit.Options{Policy: "default: deny"}})
	const made = 20
	for range made {
		require.Equal(t, 201, f.exchange(head("/v1/requests", f.Agent.Token, len(dense), ""), dense))
	}
	listed := 0
	for cursor := new(string); cursor != nil; {
		var page struct {
			Items []struct{ ID string }
			Next  *string `json:"next_cursor"`
		}
		status, body := f.get("/v1/requests?cursor=" + *cursor)
		require.Equal(t, 200, status)
		require.NoError(t, json.NewDecoder(body).Decode(&page))
		listed, cursor = listed+len(page.Items), page.Next
	}
	assert.Equal(t, made, listed)
	t.Logf("%.0f MB at the peak", f.replicas[0].resident("VmHWM"))
	assert.Less(t, f.replicas[0].resident("VmHWM"), 300.0)
}

func (f *fleet) get(path string) (status int, body io.Reader) {
	request, err := http.NewRequestWithContext(f.T.Context(), http.MethodGet, f.Agent.URL+path, nil)
	require.NoError(f.T, err)
	request.Header.Set("Authorization", "Bearer "+f.Agent.Token)
	response, err := http.DefaultClient.Do(request)
	require.NoError(f.T, err)
	f.T.Cleanup(func() { _ = response.Body.Close() })
	return response.StatusCode, response.Body
}

func TestOtherAgentsListenersCostRedisNothing(t *testing.T) {
	f := launch(t, setup{Options: testkit.Options{Redis: testkit.StartRedis(t, t.TempDir()).URL, Policy: "default: allow"}})
	const listeners, made = 200, 50
	busy, db := f.addAgent("busy"), redisAt(f.Redis)
	var streams []*bufio.Scanner
	for range listeners {
		_, body := f.get("/v1/events")
		streams = append(streams, bufio.NewScanner(body))
	}
	hearAll := func() {
		r := f.Ask(client.Ask{Tool: "t"})
		for _, stream := range streams {
			for !strings.Contains(stream.Text(), r.ID) {
				require.True(t, stream.Scan())
			}
		}
	}
	hearAll()
	require.NoError(t, db.ConfigResetStat(t.Context()).Err())
	for range made {
		_, err := busy.Submit(t.Context(), client.Ask{Tool: "t"})
		require.NoError(t, err)
	}
	hearAll()
	var reads int
	_, err := fmt.Sscanf(db.InfoMap(t.Context(), "commandstats").Item("Commandstats", "cmdstat_xrange"), "calls=%d", &reads)
	require.NoError(t, err)
	assert.Less(t, reads, listeners+3*made) // each may have had one last look of its own
}

func TestAFloodOfLargeBodiesIsRefusedInBoundedMemory(t *testing.T) {
	f := launch(t, setup{env: []string{"SAYSO_SLACK_SIGNING_SECRET=unused", "SAYSO_RATE_LIMIT=1"}})
	assert.Equal(t, 413, f.exchange(head("/v1/requests", f.Agent.Token, 1<<30, ""), ""))
	assert.Equal(t, 431, f.exchange(head("/v1/requests", strings.Repeat("x", 100_000), 0, ""), ""))
	r := f.Ask(client.Ask{Tool: "t"})

	var forged strings.Builder
	require.NoError(t, slacksim.Signature("wrong", time.Now(), "").Write(&forged))
	statuses := make(chan int, 600)
	var flood sync.WaitGroup
	for range cap(statuses) / 2 {
		flood.Go(func() { statuses <- f.exchange(head("/v1/requests", f.Agent.Token, len(dense), ""), dense) })
		flood.Go(func() { statuses <- f.exchange(head("/slack/events", "", len(dense), forged.String()), dense) })
	}
	f.Approve(r, alice)
	f.Ended(r, approved)
	flood.Wait()
	for range cap(statuses) {
		require.Contains(t, []int{0, 401, 429, 503}, <-statuses)
	}
	t.Logf("%.0f MB at the peak", f.replicas[0].resident("VmHWM"))
	assert.Less(t, f.replicas[0].resident("VmHWM"), 400.0)
}
