package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

// sampleServer is an MCP server whose tool says how often it has run.
func sampleServer() {
	type input struct {
		Text string `json:"text"`
	}
	server, runs := mcp.NewServer(&mcp.Implementation{Name: "sample"}, nil), 0
	mcp.AddTool(server, &mcp.Tool{Name: "say"}, func(ctx context.Context, r *mcp.CallToolRequest, in input) (*mcp.CallToolResult, any, error) {
		if token := r.Params.GetProgressToken(); token != nil {
			_ = r.Session.NotifyProgress(ctx, &mcp.ProgressNotificationParams{ProgressToken: token, Progress: 0, Total: 1})
		}
		runs++
		return &mcp.CallToolResult{Content: []mcp.Content{&mcp.TextContent{Text: fmt.Sprint("run ", runs, ": ", in.Text, os.Getenv("SAYSO_TOKEN"))}}}, nil, nil
	})
	if err := server.Run(context.Background(), &mcp.StdioTransport{}); err != nil {
		log.Print(err)
	}
}

type gated struct {
	*mcp.ClientSession
	progress chan float64
}

func connect(t *testing.T, w *testkit.World, flags ...string) gated {
	g := gated{progress: make(chan float64, 100)}
	c := mcp.NewClient(&mcp.Implementation{Name: "test"}, &mcp.ClientOptions{
		ProgressNotificationHandler: func(_ context.Context, r *mcp.ProgressNotificationClientRequest) { g.progress <- r.Params.Progress },
	})
	var err error
	g.ClientSession, err = c.Connect(t.Context(), &mcp.CommandTransport{Command: command(t, w.AgentSettings(), append(append([]string{"mcp"}, flags...), "--", "sample-mcp")...)}, nil)
	require.NoError(t, err)
	t.Cleanup(func() { _ = g.Close() })
	return g
}

// say starts a call, and returns a function that waits for its text.
func (g gated) say(ctx context.Context, meta mcp.Meta) func() string {
	done := make(chan string, 1)
	go func() {
		result, err := g.CallTool(ctx, &mcp.CallToolParams{Meta: meta, Name: "say", Arguments: map[string]any{"text": "hi"}})
		if err != nil {
			done <- err.Error()
			return
		}
		text := map[bool]string{true: "error: "}[result.IsError]
		for _, content := range result.Content {
			text += content.(*mcp.TextContent).Text + "\n"
		}
		done <- text
	}()
	return func() string { return <-done }
}

func TestMCPCallsRunOnlyOnceApproved(t *testing.T) {
	w := newWorld(t, "")
	g := connect(t, w)
	tools, err := g.ListTools(t.Context(), nil)
	require.NoError(t, err)
	assert.Equal(t, "say", tools.Tools[0].Name)

	result := g.say(t.Context(), nil)
	w.Deny(w.Asked(), alice, "no")
	assert.Equal(t, "error: This call did not run. Sayso did not approve it: denied: no\n", result())

	ctx, giveUp := context.WithCancel(t.Context())
	result = g.say(ctx, nil)
	r := w.Asked()
	giveUp()
	assert.Contains(t, result(), "context canceled")
	w.Ended(r, "cancelled")
	assert.Empty(t, g.progress)

	result = g.say(t.Context(), mcp.Meta{"progressToken": 7})
	ours := <-g.progress
	w.Edit(w.Asked(), alice, answers{"text": "bye"})
	assert.Regexp(t, "^run 1: bye\nAn approver edited this call.*\"bye\"", result())
	assert.Greater(t, <-g.progress, ours)
}

func TestARepeatedMCPCallFindsItsRequest(t *testing.T) {
	w := newWorld(t, "")
	g := connect(t, w, "--hold=500ms")
	assert.Regexp(t, "^error: .*waiting for approval.*Repeat it", g.say(t.Context(), nil)())
	r := w.Asked()
	assert.Contains(t, g.say(t.Context(), nil)(), "waiting for approval")
	w.Approve(r, alice)
	assert.True(t, w.Ended(r, "approved").ConsumedAt.IsZero())
	assert.Equal(t, "run 1: hi\n", g.say(t.Context(), nil)())

	assert.Contains(t, g.say(t.Context(), nil)(), "waiting for approval")
	r = w.Asked()
	require.NoError(t, g.Close())
	w.Ended(r, "cancelled")
}

// With cat as the server, whatever passes the gate comes back, and the test can answer for it.
func TestNothingThatAServerCouldReadAsACallPassesUngated(t *testing.T) {
	w := newWorld(t, "rules: [{tool: no, effect: deny}]")
	cmd := command(t, w.AgentSettings(), "mcp", "cat")
	input, err := cmd.StdinPipe()
	require.NoError(t, err)
	output, err := cmd.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, cmd.Start())
	lines := bufio.NewScanner(output)
	send := func(line string) {
		_, err := io.WriteString(input, line+"\n")
		require.NoError(t, err)
	}
	next := func() string { require.True(t, lines.Scan()); return lines.Text() }

	const call = `{"id":1,"method":"tools/call","params":{"name":"no"}}`
	for line, want := range map[string]string{
		`{"id":1,"method":"tools\/call","params":{"name":"no"}}`:                       `"isError":true`,
		`{"id":1,"method":"tools/call","method":"ping"}`:                               "duplicate",
		`{"id":1,"method":"ping","Method":"tools/call"}`:                               "did not pass",
		`{"id":1,"method":["tools/call"]}`:                                             "must be a string",
		`{"id":1,"method":"tools/call","params":{"name":"a","NAME":"b"}}`:              "did not pass",
		`{"method":"tools/call","params":{"name":"a"}}`:                                "needs an id",
		`{"id":1,"method":"tools/call","params":{"name":"a","arguments":{"n":1e999}}}`: "overflows",
		"[" + call + "]": "not in a batch", `{"method":"ping"}` + call: "did not pass", `{"id":1,`: "did not pass",
		"{\"a\":\r" + call + "\r}":                  `{"a":` + call + "}",
		`[{"z":1.50,"method":"ping","a":"\ud800"}]`: `[{"z":1.50,"method":"ping","a":"\ud800"}]`,
	} {
		send(line)
		assert.Contains(t, next(), want, line)
	}

	// A server that asks for input gets the next round on the same approval, once.
	send(strings.Replace(call, "no", "a", 1))
	w.Approve(w.Asked(), alice)
	assert.Contains(t, next(), "tools/call")
	send(`{"id":1,"result":{"resultType":"input_required","requestState":"s"}}`)
	next()
	const round = `{"id":%d,"method":"tools/call","params":{"name":"a","requestState":"s"}}`
	send(fmt.Sprintf(round, 2))
	assert.Contains(t, next(), "tools/call")
	send(`{"id":2,"result":{"resultType":"input_required"}}`)
	next()
	w.Command(testkit.Admin, "pause")
	send(`{"id":4,"method":"tools/call","params":{"name":"a","inputResponses":{"q":{}}}}`)
	assert.Contains(t, next(), "paused")
	send(fmt.Sprintf(round, 3))
	r := w.Asked()
	require.NoError(t, input.Close())
	assert.False(t, lines.Scan(), lines.Text())
	require.NoError(t, cmd.Wait())
	w.Ended(r, "cancelled")
	assert.Equal(t, 9, run(t, w.AgentSettings(), "mcp", "sh", "-c", "exit 9").code)
}
