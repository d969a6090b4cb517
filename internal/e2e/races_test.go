package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/server"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

func TestTheSameClickAtTwoReplicasIsOneVote(t *testing.T) {
	inBothModes(t, options{Replicas: 2}, func(t *testing.T, w *world) {
		r := w.Ask(transfer(2))
		card := w.Card(r)
		assert.Equal(t, map[error]int{nil: 6}, tally(together(6, func(int) error { return w.Slack.Click(alice, card, "Approve once") })))
		w.Waiting(r, 1, 1)
		assert.Equal(t, []string{"requested agent:assistant", "voted " + alice}, history(w, r))
	})
}

func TestARetryStormIsOneRequestAndOneCard(t *testing.T) {
	for name, key := range map[string]string{"with a key": `,"approval_key":"k"`, "without": ""} {
		t.Run(name, func(t *testing.T) {
			w := start(t, options{Replicas: 2, Configure: func(c *server.Config) { c.MaxOpen, c.RateLimit = 1, 1 }})
			replies := together(20, func(int) testkit.Reply { return w.Send("POST", "/v1/requests", `{"tool":"t","args":{"a":1}`+key+`}`) })
			var statuses []int
			first := decode[*client.Request](t, replies[0].Body)
			for _, reply := range replies {
				statuses = append(statuses, reply.Status)
				assert.Equal(t, first.ID, decode[client.Request](t, reply.Body).ID)
			}
			assert.Equal(t, map[int]int{201: 1, 200: 19}, tally(statuses))
			w.Approve(first, alice)
			w.Card(first, "Approved")
			assert.Len(t, w.Cards(first), 1)
		})
	}
}

func TestRacingConsumersGetOneUse(t *testing.T) {
	w := start(t, options{Replicas: 2})
	r := w.Ask(transfer(0))
	w.Approve(r, alice)
	results := together(16, func(i int) string {
		_, err := at(w, i).Consume(t.Context(), r.ID, r.Tool, r.Args, "")
		return testkit.Refusal(err)
	})
	assert.Equal(t, map[string]int{"": 1, "409 already_consumed": 15}, tally(results))
}

func TestApprovalDenialAndCancelRaceToOneOutcome(t *testing.T) {
	w := start(t, options{Replicas: 2})
	for range 10 {
		r := w.Ask(transfer(0))
		card := w.Card(r)
		dialog := w.Open(bob, card, "Deny")
		for _, err := range together(3, func(i int) (err error) {
			switch i {
			case 0:
				err = w.Slack.Click(alice, card, "Approve once")
			case 1:
				_, err = w.Slack.Submit(dialog, nil)
			default:
				_, err = at(w, 1).Cancel(t.Context(), r.ID)
			}
			return err
		}) {
			require.NoError(t, err)
		}
		var endings []string
		for _, line := range history(w, r) {
			if action := strings.Fields(line)[0]; action == approved || action == denied || action == cancelled {
				endings = append(endings, action)
			}
		}
		require.Len(t, endings, 1)
		assert.Equal(t, endings[0] == approved, w.Ended(r, endings[0]).Bundle != nil)
		assert.Empty(t, w.Card(r, strings.ToUpper(endings[0][:1])+endings[0][1:]).Buttons())
	}
}

func TestRacingRequestsStayWithinTheOpenLimit(t *testing.T) {
	w := start(t, options{Replicas: 2, Configure: func(c *server.Config) { c.MaxOpen = 3 }})
	results := together(12, func(i int) string {
		_, err := at(w, i).Submit(t.Context(), transfer(0))
		return testkit.Refusal(err)
	})
	assert.Equal(t, map[string]int{"": 3, "429 too_many_open": 9}, tally(results))
}
