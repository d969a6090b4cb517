package slacksim_test

import (
	"strings"
	"testing"
	"time"

	"github.com/slack-go/slack"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
)

func start(t *testing.T) (*slacksim.Sim, *slack.Client, *testkit.Clock) {
	clock := new(testkit.Clock)
	sim, err := slacksim.Start(clock, nil, "C1")
	require.NoError(t, err)
	t.Cleanup(sim.Close)
	return sim, slack.New(sim.BotToken, slack.OptionAPIURL(sim.URL)), clock
}

func section(size int) slack.Block {
	return slack.NewSectionBlock(&slack.TextBlockObject{Type: "mrkdwn", Text: strings.Repeat("x", size)}, nil, nil)
}

func TestWhatSlackWouldRefuseIsRefusedAndRemembered(t *testing.T) {
	sim, api, _ := start(t)
	_, ts, err := api.PostMessage("C1", slack.MsgOptionBlocks(section(3000)))
	require.NoError(t, err)
	button := slack.NewButtonBlockElement("a", "v", &slack.TextBlockObject{Type: "plain_text", Text: "Go"})
	many := make([]slack.Block, 51)
	for i := range many {
		many[i] = slack.NewDividerBlock()
	}
	cases := []struct {
		want    string
		message slack.MsgOption
	}{
		{"invalid_blocks", slack.MsgOptionBlocks(section(3001))},
		{"invalid_blocks", slack.MsgOptionBlocks(section(0))},
		{"invalid_blocks", slack.MsgOptionBlocks(many...)},
		{"invalid_blocks", slack.MsgOptionBlocks(slack.NewActionBlock("", button, button))},
		{"invalid_blocks", slack.MsgOptionBlocks(slack.NewRichTextBlock(""))},
		{"invalid_blocks", slack.MsgOptionBlocks(slack.NewHeaderBlock(&slack.TextBlockObject{Type: "plain_text", Text: "x", Verbatim: true}))},
		{"msg_blocks_too_long", slack.MsgOptionBlocks(section(3000), section(3000), section(3000), section(3000))},
		{"msg_too_long", slack.MsgOptionText(strings.Repeat("x", 4001), false)},
	}
	for _, c := range cases {
		_, _, _, err := api.UpdateMessage("C1", ts, c.message)
		require.EqualError(t, err, c.want)
	}
	assert.Len(t, sim.State().Rejected, len(cases))
	_, err = api.OpenView("made up", slack.ModalViewRequest{Type: slack.VTModal})
	require.EqualError(t, err, "invalid_trigger_id")
}

func TestPostsAreLimitedToOneASecondAfterABurst(t *testing.T) {
	sim, api, clock := start(t)
	sim.Limit()
	post := func() error {
		_, _, err := api.PostMessage("C1", slack.MsgOptionText("x", false))
		return err
	}
	assert.Equal(t, []error{nil, nil, nil, &slack.RateLimitedError{RetryAfter: time.Second}}, []error{post(), post(), post(), post()})
	clock.Advance(time.Second)
	require.NoError(t, post())
}
