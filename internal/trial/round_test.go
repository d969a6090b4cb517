package trial

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	mathrand "math/rand/v2"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

// round is one request, and everything that races for it.
type round struct {
	*storm
	number, quorum int
	// people are its own for the while, since each can have one dialog open.
	people  []string
	ask     client.Ask
	request *client.Request

	mu      sync.Mutex
	history []porcupine.Operation
}

// record runs an action, and notes when it was and what came of it.
func (r *round) record(in step, act func() seen) {
	began := time.Now().UnixNano()
	r.recordSince(began, in, act())
}

func (r *round) recordSince(began int64, in step, out seen) {
	in.quorum, in.brief = r.quorum, r.ask.TTLSeconds > 0
	op := porcupine.Operation{Input: in, Call: began, Output: out, Return: time.Now().UnixNano()}
	if out.answer == "" {
		op.Return = math.MaxInt64
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = append(r.history, op)
}

func (r *round) play(dice *mathrand.Rand) {
	r.ask = client.Ask{Tool: "transfer", ApprovalKey: rand.Text(), Args: bundle.Args{"quorum": r.quorum, "revision": 1}}
	r.ask.TimeoutSeconds, r.ask.TTLSeconds = dice.IntN(10)/9, dice.IntN(10)/9
	for i := dice.IntN(3); r.request == nil && r.T.Context().Err() == nil; i++ {
		if r.request, _ = r.at(i).Submit(r.T.Context(), r.ask); r.request == nil {
			time.Sleep(20 * time.Millisecond)
		}
	}
	if r.ask.TimeoutSeconds > 0 {
		r.history = append(r.history, porcupine.Operation{Input: step{verb: "expire"}, Output: seen{}, Call: r.request.ExpiresAt.UnixNano(), Return: math.MaxInt64})
	}
	var racers sync.WaitGroup
	race := func(oneIn int, act func()) {
		pause := time.Duration(dice.IntN(40)) * time.Millisecond
		if r.ask.TimeoutSeconds > 0 {
			pause += 980 * time.Millisecond // so that it lands near the deadline
		}
		if dice.IntN(oneIn) == 0 {
			racers.Go(func() { time.Sleep(pause); act() })
		}
	}
	if guest := fmt.Sprint("U0GUEST", r.number); dice.IntN(25) == 0 && r.enrol(guest) {
		r.people = []string{guest, r.people[1], r.people[2]}
		race(1, func() { r.remove(guest) })
	}
	for i, user := range r.people {
		verb, inChannel := []string{"vote", "vote", "vote", "vote", "vote", "vote", "edit", "deny"}[dice.IntN(8)], dice.IntN(3) == 0
		race(1, func() { r.answer(user, step{verb: verb, person: 1 << i}, inChannel) })
	}
	replica := dice.IntN(3)
	race(8, func() {
		r.record(step{verb: "cancel"}, func() seen { return observed(r.at(replica).Cancel(r.T.Context(), r.request.ID)) })
	})
	race(2, func() { r.consume(replica) })
	racers.Wait()
	for i := range 3 {
		racers.Go(func() { r.consume(i) })
	}
	racers.Wait()
}

func observed(r *client.Request, err error) seen {
	if err != nil {
		return seen{}
	}
	return seen{r.Status, r.Revision, !r.ConsumedAt.IsZero()}
}

func (r *round) read(replica int) (now *client.Request) {
	r.record(step{verb: "read"}, func() seen {
		var err error
		now, err = r.at(replica).Get(r.T.Context(), r.request.ID, 0)
		return observed(now, err)
	})
	return now
}

func (r *round) consume(replica int) {
	now := r.read(replica)
	if now == nil {
		return
	}
	r.record(step{verb: "consume", revision: now.Revision}, func() seen {
		_, err := r.at(replica).Consume(r.T.Context(), now.ID, now.Tool, now.Args, "")
		if no, ok := errors.AsType[*client.APIError](err); ok && no.Status < 500 {
			return seen{answer: no.Code}
		}
		return acceptedIf(err == nil)
	})
}

func acceptedIf(sure bool) seen { return seen{answer: map[bool]string{true: accepted}[sure]} }

func (r *round) command(user, typed, wanted string) (slacksim.Message, bool) {
	m, err := r.Slack.Command(user, testkit.Channel, typed)
	r.Slack.Delete(m)
	return m, err == nil && m.Shows(wanted)
}

func (r *round) enrol(user string) bool {
	r.Slack.SetUser(slacksim.User{ID: user, Name: strings.ToLower(user)})
	_, added := r.command(testkit.Admin, "approvers add "+user, "can now approve")
	return added
}

func (r *round) remove(user string) {
	r.record(step{verb: "remove", person: 1}, func() seen {
		_, removed := r.command(testkit.Admin, "approvers remove "+user, "can no longer")
		return acceptedIf(removed)
	})
}

// await returns the first thing to be ready, unless that takes so long that it is surely lost.
func (r *round) await(most time.Duration, ready func(slacksim.State) bool) bool {
	ctx, cancel := context.WithTimeout(r.T.Context(), most)
	defer cancel()
	return r.Slack.Watch(ctx, ready) == nil
}

// latest finds a message among the last few, as a person would.
func latest(s slacksim.State, to string, texts ...string) (slacksim.Message, bool) {
	s.Messages = s.Messages[max(len(s.Messages)-150, 0):]
	return s.Find(to, texts...)
}

var refusals = regexp.MustCompile(`so nothing was signed|not an approver`)

// answer clicks the card in the channel or, as while that is held up, the one that /sayso show gives.
func (r *round) answer(user string, in step, inChannel bool) {
	var card, told slacksim.Message
	var dialog slacksim.View
	found := inChannel && r.await(200*time.Millisecond, func(s slacksim.State) (posted bool) { card, posted = latest(s, "", r.request.ID); return posted })
	if !found {
		card, found = r.command(user, "show "+r.request.ID, r.request.ID)
	}
	if _, after, _ := strings.Cut(card.Shown, "revision: "); !found || len(card.Buttons()) < 2 {
		return
	} else if _, err := fmt.Sscan(after, &in.revision); err != nil {
		r.T.Errorf("the card shows no revision: %s", card.Shown)
	}
	// click returns once the person has an answer, which on the channel's card a vote does not get.
	click := func(button string) bool {
		r.Slack.Dismiss(user)
		return r.Slack.Click(user, card, button) == nil && (button != "Approve once" || card.To != "") && r.await(2*time.Second, func(s slacksim.State) bool {
			dialog = s.Dialogs[user]
			told, _ = latest(s, user)
			return dialog.ID != "" && strings.Contains(encode(dialog.Body), r.request.ID) || told.Source == card.TS
		})
	}
	turnedAway := func() bool { return told.Source == card.TS && refusals.MatchString(told.Shown) }
	if in.verb == "vote" {
		r.record(in, func() seen {
			if click("Approve once"); turnedAway() {
				return seen{answer: refused}
			}
			return acceptedIf(told.Source == card.TS && told.Shows("Your approval is", "counted"))
		})
		return
	}
	button, typed := "Deny", map[string]string{}
	if in.verb == "edit" {
		button, typed["revision"] = "Edit args", fmt.Sprint(in.revision+1)
	}
	clicked := time.Now().UnixNano()
	if opened := click(button); turnedAway() {
		r.recordSince(clicked, in, seen{answer: refused})
	} else if opened && strings.Contains(encode(dialog.Body), r.request.ID) {
		r.record(in, func() seen {
			mistakes, err := r.Slack.Submit(dialog, typed)
			return acceptedIf(err == nil && len(mistakes) == 0 && r.await(0, func(s slacksim.State) bool { return s.Dialogs[user].ID == "" }))
		})
	}
}
