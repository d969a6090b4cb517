//go:build bench

package trial

import (
	"bufio"
	"crypto/ed25519"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const benchPolicy = `
timeout: 24h
rules:
  - {name: large, tool: transfer, when: args.amount > 10000, threshold: 2}
  - {name: limit, tool: transfer, when: args.amount > 100000, effect: deny}
`

func bench(t *testing.T, replicas int, env ...string) *fleet {
	return launch(t, setup{Options: testkit.Options{Redis: loggingRedis(t), Policy: benchPolicy, Replicas: replicas}, env: env})
}

func transfer(amount int) client.Ask {
	return client.Ask{Tool: "transfer", Args: bundle.Args{"amount": amount}}
}

func TestSpeedOfAccepting(t *testing.T) {
	// With the limits on, though out of reach, so that they are checked.
	f, bare := bench(t, 1, "SAYSO_RATE_LIMIT=100000000", "SAYSO_MAX_OPEN=100000000"), baseline(t)
	f.Slack.Limit()
	ours := f.target(t)
	rate, base := inTurn(9, func() float64 { return ours.flood(8000) }, func() float64 { return bare.flood(16_000) })
	require.Greater(t, f.Slack.State().Calls["chat.postMessage"], 10, "delivery must be running")
	report(t, rate/base >= 0.35, "accepted: %.0f a second, baseline %.0f: %.2f of it (target 0.35)", rate, base, rate/base)
}

func TestSpeedFromClickToBundle(t *testing.T) {
	f, bare := bench(t, 2), baseline(t)
	var ours, base []float64
	for i := range 1000 {
		r := f.Ask(transfer(i))
		ended := make(chan time.Time, 1)
		go func() {
			if r, err := f.at(i/2).Get(t.Context(), r.ID, testkit.Patience); err == nil && r.Bundle != nil {
				ended <- time.Now()
			}
			close(ended)
		}()
		card := f.Card(r)
		time.Sleep(5 * time.Millisecond) // until the replicas are idle
		for range 5 {
			base = append(base, bare.time(usualArgs))
		}
		clicked := time.Now()
		f.Click(alice, card, "Approve once")
		at, held := <-ended
		require.True(t, held)
		ours = append(ours, at.Sub(clicked).Seconds())
		f.Card(r, "Approved")
	}
	median, p99, trip := quantile(ours, 0.5), quantile(ours, 0.99), quantile(base, 0.5)
	report(t, median/trip <= 10, "click to bundle, median: %.2f ms, baseline %.3f ms: %.1f times (target 10)", median*1e3, trip*1e3, median/trip)
	report(t, p99/trip <= 50, "click to bundle, p99: %.2f ms: %.1f times (target 50)", p99*1e3, p99/trip)
}

func TestSpeedOfVerifying(t *testing.T) {
	f := bench(t, 1)
	f.Command(testkit.Admin, "approvers add @carol")
	r := f.Ask(transfer(20_000))
	f.Approve(r, alice, bob)
	r = f.Ended(r, "approved")
	keys, err := f.Agent.Keys(t.Context())
	require.NoError(t, err)
	v := bundle.Verifier{Threshold: 2}
	for _, approver := range keys.Approvers {
		key, _ := bundle.ParseKey(approver.PublicKey)
		v.Approvers = append(v.Approvers, key)
	}
	public, private, _ := ed25519.GenerateKey(nil)
	message := make([]byte, 350) // as long as what a vote signs
	signature := ed25519.Sign(private, message)
	each := func(verify func() bool) func() float64 {
		return func() float64 {
			began := time.Now()
			for range 200 {
				require.True(t, verify())
			}
			return time.Since(began).Seconds() / 200
		}
	}
	ours, bare := inTurn(51,
		each(func() bool { _, err := v.Verify(r.Bundle, bundle.Call{Tool: r.Tool, Args: r.Args}); return err == nil }),
		each(func() bool {
			first := ed25519.Verify(public, message, signature)
			return ed25519.Verify(public, message, signature) && first
		}))
	report(t, ours/bare <= 1.25, "verifying 2 of 3: %.0f µs, two bare checks %.0f µs: %.2f times (target 1.25)", ours*1e6, bare*1e6, ours/bare)
}

func TestSpeedOfWaiting(t *testing.T) {
	const agents = 10_000
	f := bench(t, 1)
	replica, db := f.replicas[0], redisAt(f.Redis)
	info := func(section, name string) int {
		n, err := strconv.Atoi(db.InfoMap(t.Context()).Item(section, name))
		require.NoError(t, err)
		return n
	}
	chatter := func() int { // commands a second, once things have settled
		time.Sleep(3 * time.Second)
		before := info("Stats", "total_commands_processed")
		time.Sleep(5 * time.Second)
		return (info("Stats", "total_commands_processed") - before) / 5
	}
	idle := chatter()
	report(t, replica.resident("VmRSS") < 40, "idle memory: %.0f MB (target 40)", replica.resident("VmRSS"))

	var last *client.Request
	var waiting net.Conn
	for i := range agents {
		last = f.Ask(transfer(i))
		var err error
		waiting, err = new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(replica.url, "http://"))
		require.NoError(t, err)
		defer waiting.Close()
		fmt.Fprintf(waiting, "GET /v1/requests/%s?wait=300 HTTP/1.1\r\nHost: sayso\r\nAuthorization: Bearer %s\r\n\r\n", last.ID, f.Agent.Token)
	}
	for posted := 1000; posted <= agents; posted += 1000 { // in steps, as a slow machine takes longer than one wait
		f.Await("the cards", func(s slacksim.State) bool { return len(s.Messages) >= posted })
	}
	f.Await("the last card", func(s slacksim.State) bool { return s.Messages[len(s.Messages)-1].Shows(last.ID) })
	busy, connections := chatter(), info("Clients", "connected_clients")-1
	report(t, replica.resident("VmHWM") < 400, "10,000 waiting: %.0f MB at the peak (target 400)", replica.resident("VmHWM"))
	report(t, busy <= idle+5 && connections <= 50, "10,000 waiting: %d Redis commands a second, idle %d; %d connections", busy, idle, connections)

	f.Approve(last, alice)
	answer, err := http.ReadResponse(bufio.NewReader(waiting), nil)
	require.NoError(t, err)
	require.NoError(t, answer.Body.Close())
	require.Equal(t, http.StatusOK, answer.StatusCode)
}

func TestSpeedAsDataGrows(t *testing.T) {
	compare := func(small, large target, smallArgs, largeArgs string, rounds int) (float64, float64) {
		return inTurn(rounds, func() float64 { return small.time(smallArgs) }, func() float64 { return large.time(largeArgs) })
	}
	withSlackLimited := func() *fleet { f := bench(t, 1); f.Slack.Limit(); return f }

	few, many := withSlackLimited().target(t), withSlackLimited().target(t)
	few.flood(10_000)
	many.flood(100_000)
	a, b := compare(few, many, usualArgs, usualArgs, 2000)
	report(t, b/a <= 1.2, "100,000 stored: %.0f µs a request, 10,000 stored %.0f µs: %.2f times (target 1.2)", b*1e6, a*1e6, b/a)

	granting := func(n int) target {
		f := bench(t, 1)
		for i := range n {
			f.Always(f.Ask(transfer(i)), alice, nil)
		}
		require.Equal(t, "override", f.Ask(transfer(50)).Resolution.Mode)
		return f.target(t)
	}
	a, b = compare(granting(100), granting(1000), `{"amount":50}`, `{"amount":50}`, 2000)
	report(t, b/a <= 1.2, "1,000 overrides: %.0f µs a request, 100 overrides %.0f µs: %.2f times (target 1.2)", b*1e6, a*1e6, b/a)

	sized := func(bytes int) string {
		const row = `{"id":12345,"note":"a line of text that is not too short"},`
		return `{"amount":1,"rows":[` + strings.Repeat(row, bytes/len(row)) + "0]}"
	}
	one := withSlackLimited().target(t)
	a, b = compare(one, one, sized(100_000), sized(1_000_000), 40)
	report(t, b/a <= 12, "1 MB of arguments: %.1f ms, 100 kB %.1f ms: %.1f times (target: linear, 10 within 20%%)", b*1e3, a*1e3, b/a)
}

func TestSpeedOfAnotherAgentsCardInABurst(t *testing.T) {
	f := bench(t, 1)
	other := f.addAgent("other")
	f.Told("", "added agent other")
	f.Slack.Limit()
	f.target(t).flood(200)
	r, err := other.Submit(t.Context(), transfer(1))
	require.NoError(t, err)
	before := len(f.Slack.State().Messages)
	card := f.Card(r)
	place := slices.IndexFunc(f.Slack.State().Messages, func(m slacksim.Message) bool { return m.TS == card.TS }) - before + 1
	report(t, place <= 3, "after a burst of 200, another agent's card is number %d to be posted (target 3)", max(place, 1))
}
