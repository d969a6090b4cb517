package trial

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

var (
	requests = flag.Int("requests", 400, "how many requests the chaos test makes")
	kills    = flag.Int("kills", 5, "how many replicas it kills; Redis dies with every fifth")
	mutant   = flag.Bool("mutant", false, "also build a broken server, and see the test fail on it")
	seed     = flag.Uint64("seed", 1, "the seed of its choices; timing still differs between runs")
)

const teams = 16

// storm is a run of the chaos test.
type storm struct {
	*fleet
	redis  *testkit.RedisServer
	rounds []*round
	// broken lists each promise that was not kept.
	broken []string
}

func newStorm(t *testing.T, binary string) *storm {
	s := &storm{redis: testkit.StartRedis(t, t.TempDir(), "--appendonly", "yes", "--appendfsync", "always")}
	s.fleet = launch(t, setup{binary: binary, Options: testkit.Options{Redis: s.redis.URL, Replicas: 3, Policy: "timeout: 2h\ndefault_ttl: 2h\nrules: [{when: args.quorum == 2, threshold: 2}]"}})
	for i := range 3 * teams {
		s.Slack.SetUser(slacksim.User{ID: fmt.Sprint("U0P", i), Name: fmt.Sprint("p", i)})
		s.Command(testkit.Admin, fmt.Sprint("approvers add U0P", i), "can now approve")
	}
	return s
}

func TestChaos(t *testing.T) {
	s := newStorm(t, "")
	stop := s.upsetSlack()
	s.blow(*requests, *kills)
	stop()
	assert.Len(t, s.checkHistories(), 4, "every outcome must occur")
	s.checkAudit()
	s.checkCards()
	assert.Empty(t, s.broken[:min(len(s.broken), 5)], "%d in all, with seed %d", len(s.broken), *seed)
}

func TestChaosCatchesABrokenCompareAndSwap(t *testing.T) {
	if !*mutant {
		t.Skip("make chaos runs this")
	}
	original := testkit.Path("internal/store/commit.go")
	source, err := os.ReadFile(original)
	require.NoError(t, err)
	require.Contains(t, string(source), "if tag ~= a then")
	broken, overlay := filepath.Join(t.TempDir(), "commit.go"), filepath.Join(t.TempDir(), "overlay.json")
	require.NoError(t, os.WriteFile(broken, bytes.Replace(source, []byte("if tag ~= a then"), []byte("if tag ~= a and a == '' then"), 1), 0o600))
	require.NoError(t, os.WriteFile(overlay, []byte(encode(map[string]any{"Replace": map[string]string{original: broken}})), 0o600))
	binary, err := compile("broken", "-overlay", overlay)
	require.NoError(t, err)

	s := newStorm(t, binary)
	s.blow(150, 0)
	s.checkHistories()
	assert.Contains(t, strings.Join(s.broken, "\n"), "has no order")
	t.Logf("%d of %d requests broke a promise, as some must", len(s.broken), len(s.rounds))
}

// upsetSlack makes a few calls in every hundred go wrong, until stop.
func (s *storm) upsetSlack() (stop func()) {
	dice, methods := rand.New(rand.NewPCG(*seed, 0)), []string{"chat.postMessage", "chat.update", "conversations.history", "views.open"}
	for _, method := range methods {
		s.Slack.Disturb(method, func() slacksim.Fault {
			switch roll := dice.IntN(4000); {
			case roll < 2:
				return slacksim.Fault{Hang: true, Applied: roll == 0}
			case roll < 10:
				return slacksim.Fault{RetryAfter: time.Second}
			case roll < 50:
				return slacksim.Fault{Status: 500 + roll%4, Applied: roll%2 == 0}
			case roll < 60:
				return slacksim.Fault{Error: "internal_error", Applied: roll%2 == 0}
			}
			return slacksim.Fault{}
		})
	}
	return func() {
		for _, method := range methods {
			s.Slack.Disturb(method, nil)
		}
	}
}

// blow plays the rounds, and spreads the kills among them.
func (s *storm) blow(rounds, kills int) {
	s.rounds = make([]*round, rounds)
	var next atomic.Int64
	var playing sync.WaitGroup
	due := make(chan struct{}, kills)
	for team := range teams {
		people := []string{fmt.Sprint("U0P", 3*team), fmt.Sprint("U0P", 3*team+1), fmt.Sprint("U0P", 3*team+2)}
		playing.Go(func() {
			for n := int(next.Add(1)); n <= rounds; n = int(next.Add(1)) {
				if (n-1)*(kills+1)/rounds > max(n-2, 0)*(kills+1)/rounds {
					due <- struct{}{}
				}
				dice := rand.New(rand.NewPCG(*seed, uint64(n)))
				s.rounds[n-1] = &round{storm: s, number: n, quorum: 1 + dice.IntN(2), people: people}
				s.rounds[n-1].play(dice)
			}
		})
	}
	dice := rand.New(rand.NewPCG(0, *seed))
	for kill := 1; kill <= kills; kill++ {
		<-due
		time.Sleep(time.Duration(dice.IntN(50)) * time.Millisecond)
		victim := s.replicas[dice.IntN(len(s.replicas))]
		if victim.kill(); kill%5 == 0 {
			s.redis.Kill()
			require.True(s.T, s.redis.Start())
		} else if kill%5 == 2 {
			s.Slack.DropSockets()
		}
		victim.start()
	}
	playing.Wait()
	s.Await("every replica to be back", func(state slacksim.State) bool { return state.Sockets == len(s.replicas) })
	s.T.Logf("%d requests; %d replicas killed; Redis killed %d times", rounds, kills, kills/5)
}

func (s *storm) breaks(r *round, format string, args ...any) {
	s.broken = append(s.broken, r.request.ID+" "+fmt.Sprintf(format, args...))
}

// checkHistories ends each request, and asks whether one server could have given all of its answers.
func (s *storm) checkHistories() map[string]int {
	outcomes, sure, refusals := map[string]int{}, 0, 0
	for _, r := range s.rounds {
		r.record(step{verb: "cancel"}, func() seen { return observed(s.Agent.Cancel(s.T.Context(), r.request.ID)) })
		final := r.read(r.number)
		if final == nil {
			s.breaks(r, "was acknowledged, and is lost")
			continue
		}
		if r.request = final; !porcupine.CheckOperations(model, r.history) {
			s.breaks(r, "has no order that explains its history: %+v", r.history)
		}
		outcomes[final.Status]++
		for _, op := range r.history {
			switch op.Output.(seen).answer {
			case "":
			case refused:
				sure, refusals = sure+1, refusals+1
			default:
				sure++
			}
		}
	}
	s.T.Logf("outcomes: %v; %d answered steps checked, %d of them refused clicks", outcomes, sure, refusals)
	assert.Positive(s.T, refusals)
	return outcomes
}

// checkAudit holds the export to one beginning, one end and at most one use a
// request, and each bundle to its quorum.
func (s *storm) checkAudit() {
	export, err := s.replicas[0].command("audit", "export").Output()
	require.NoError(s.T, err)
	_, err = audit.Verify(bytes.NewReader(export), s.Agent.ServiceKey)
	require.NoError(s.T, err)
	counts, keys := map[string]int{}, map[string]ed25519.PublicKey{}
	for line := range bytes.Lines(export) {
		var e audit.Entry
		require.NoError(s.T, json.Unmarshal(line, &e))
		counts[e.RequestID+string(e.Action)]++
		if counts[string(e.Action)]++; e.Action == audit.ApproverAdded {
			keys[e.Subject], _ = bundle.ParseKey(e.PublicKey)
		}
	}
	assert.Equal(s.T, len(s.rounds), counts["requested"], "a retry must find its request")
	for _, r := range s.rounds {
		count := func(action string) int { return counts[r.request.ID+action] }
		used := map[bool]int{false: 1}[r.request.ConsumedAt.IsZero()]
		if count(r.request.Status) != 1 || count(approved)+count(denied)+count(expired)+count(cancelled) != 1 || count("consumed") != used {
			s.breaks(r, "is not in the audit log as it is in its record")
		}
		v := bundle.Verifier{Approvers: []ed25519.PublicKey{keys[r.people[0]], keys[r.people[1]], keys[r.people[2]]}, Threshold: r.quorum, RequestID: r.request.ID, At: r.request.Resolution.ResolvedAt}
		if _, err := v.Verify(r.request.Bundle, bundle.Call{Tool: r.request.Tool, Args: r.request.Args}); (err == nil) != (r.request.Status == approved) {
			s.breaks(r, "is %s, and its bundle gives: %v", r.request.Status, err)
		}
	}
}

var cardOf = regexp.MustCompile(`(?s)^\S+ (\w+).*(req_\w+)$`)

// checkCards waits for delivery to catch up: every copy of every card must show how its request ended.
func (s *storm) checkCards() {
	requests := map[string]*client.Request{}
	for _, r := range s.rounds {
		requests[r.request.ID] = r.request
	}
	ctx, cancel := context.WithTimeout(s.T.Context(), time.Minute+time.Duration(len(s.rounds))*30*time.Millisecond)
	defer cancel()
	for {
		var wrong []string
		copies := map[string]int{}
		for _, m := range s.Slack.State().Messages {
			if found := cardOf.FindStringSubmatch(m.Shown); found != nil && m.To == "" {
				if copies[found[2]]++; !strings.EqualFold(found[1], requests[found[2]].Status) || len(m.Buttons()) > 0 {
					wrong = append(wrong, found[2]+" has a card that does not show its end: "+m.Shown)
				}
			}
		}
		for id, r := range requests {
			if r.Delivery == "posted" && copies[id] == 0 {
				wrong = append(wrong, id+" has no card, though one was posted")
			}
		}
		if len(wrong) == 0 || ctx.Err() != nil {
			s.broken = append(s.broken, wrong...)
			s.T.Logf("%d requests had cards", len(copies))
			assert.NotEmpty(s.T, copies)
			return
		}
		time.Sleep(250 * time.Millisecond)
	}
}
