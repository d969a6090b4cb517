//go:build bench

package trial

import (
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

// The baseline is a bare Go handler that does one Redis SET.
func init() {
	roles["baseline"] = func() {
		db := redisAt(os.Getenv("TRIAL_REDIS"))
		var n atomic.Int64
		panic(http.ListenAndServe(os.Getenv("TRIAL_LISTEN"), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			if db.Set(r.Context(), fmt.Sprint("baseline:", n.Add(1)), body, 0).Err() == nil {
				w.WriteHeader(http.StatusCreated)
			}
		})))
	}
}

func loggingRedis(t *testing.T) string {
	return testkit.StartRedis(t, t.TempDir(), "--appendonly", "yes").URL
}

// target is somewhere to post requests.
type target struct {
	t          *testing.T
	url, token string
	client     *http.Client
}

func newTarget(t *testing.T, url, token string) target {
	return target{t, url + "/v1/requests", token, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}}
}

func (f *fleet) target(t *testing.T) target { return newTarget(t, f.Agent.URL, f.Agent.Token) }

func baseline(t *testing.T) target {
	address := testkit.FreeAddress(t)
	process := exec.CommandContext(t.Context(), os.Args[0])
	process.Env = []string{"TRIAL_ROLE=baseline", "TRIAL_REDIS=" + loggingRedis(t), "TRIAL_LISTEN=" + address}
	require.NoError(t, process.Start())
	t.Cleanup(func() { _ = process.Wait() })
	bare := newTarget(t, "http://"+address, "")
	require.Eventually(t, func() bool { return bare.try("{}") == nil }, testkit.Patience, 10*time.Millisecond)
	return bare
}

func (to target) try(args string) error {
	body := `{"tool":"transfer","approval_key":"` + rand.Text() + `","args":` + args + "}"
	request, _ := http.NewRequestWithContext(context.Background(), http.MethodPost, to.url, strings.NewReader(body))
	request.Header.Set("Authorization", "Bearer "+to.token)
	response, err := to.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if _, err = io.Copy(io.Discard, response.Body); err == nil && response.StatusCode != http.StatusCreated {
		err = fmt.Errorf("answered %d", response.StatusCode)
	}
	return err
}

const usualArgs = `{"amount":500,"currency":"EUR","to":"Sample Supplies Ltd"}`

// flood posts n requests over 32 connections, and returns how many a second that was.
func (to target) flood(n int) float64 {
	var left atomic.Int64
	left.Store(int64(n))
	var connections sync.WaitGroup
	began := time.Now()
	for range 32 {
		connections.Go(func() {
			for left.Add(-1) >= 0 && assert.NoError(to.t, to.try(usualArgs)) {
			}
		})
	}
	connections.Wait()
	return float64(n) / time.Since(began).Seconds()
}

// time returns the seconds that one request takes.
func (to target) time(args string) float64 {
	began := time.Now()
	require.NoError(to.t, to.try(args))
	return time.Since(began).Seconds()
}

// inTurn measures two things alternately, so that the machine's moods hit both, and returns their medians.
func inTurn(rounds int, first, second func() float64) (a, b float64) {
	var as, bs []float64
	for range rounds {
		as, bs = append(as, first()), append(bs, second())
	}
	return quantile(as, 0.5), quantile(bs, 0.5)
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

// report prints a figure, and fails the run if it misses its target.
func report(t *testing.T, met bool, format string, args ...any) {
	fmt.Printf("%s  %s\n", map[bool]string{true: "met   ", false: "MISSED"}[met], fmt.Sprintf(format, args...))
	if !met {
		t.Fail()
	}
}
