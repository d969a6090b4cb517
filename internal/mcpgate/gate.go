// Package mcpgate stands between an MCP client and a stdio server. A tools/call
// reaches the server only once its approval is consumed, and everything else
// passes through. What the server might read otherwise than we do is refused.
package mcpgate

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"sayso.example/sayso/pkg/client"
)

// Gate serves one client and one server. Set the exported fields before Run.
type Gate struct {
	Sayso *client.Client
	// Terms are the fields of every request but its tool and arguments.
	Terms client.Ask
	// Hold is how long a call waits before the model is told to repeat it.
	Hold time.Duration

	toClient, toServer pipe
	running            sync.WaitGroup

	mu sync.Mutex
	// calls are those that the client waits for, by ID.
	calls map[string]*call
	// parked are the requests that wait for their call to be repeated.
	parked []*request
	closed bool
}

// Run relays until the server's output ends. When ctx or the client's input
// ends, it cancels the open requests and closes the server's input.
func (g *Gate) Run(ctx context.Context, clientIn io.Reader, clientOut io.Writer, serverIn io.WriteCloser, serverOut io.Reader) error {
	g.toClient.Writer, g.toServer.Writer, g.calls = clientOut, serverIn, map[string]*call{}
	ctx, stop := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _ = serverIn.Close() })
	go func() {
		defer stop()
		_ = eachLine(clientIn, func(line []byte) { g.fromClient(ctx, line) })
	}()
	err := eachLine(serverOut, func(line []byte) { g.toClient.send(g.fromServer(line)) })
	stop()
	g.locked(func() { g.closed = true })
	g.running.Wait()
	return err
}

func (g *Gate) locked(do func()) {
	g.mu.Lock()
	defer g.mu.Unlock()
	do()
}

const methodCall = "tools/call"

func readMessage(data []byte) (object, error) { return readObject(data, "id", "method", "params") }

func (g *Gate) fromClient(ctx context.Context, line jsontext.Value) {
	// Compact, since some servers end a line at a carriage return.
	err := line.Compact(lenient)
	var m object
	if err == nil && line.Kind() == '[' {
		err = checkBatch(line)
	} else if err == nil {
		m, err = readMessage(line)
	}
	switch method := get[string](m, "method"); {
	case err != nil:
		g.toClient.send(invalidRequest(nil, err))
	case m["method"] != nil && m["method"].Kind() != '"':
		g.toClient.send(invalidRequest(m["id"], errors.New("method must be a string")))
	case method == methodCall:
		if err := g.begin(ctx, m); err != nil {
			g.toClient.send(invalidRequest(m["id"], err))
		}
	case method == "notifications/cancelled":
		g.forget(identity(get[object](m, "params")["requestId"]))
		fallthrough
	default:
		g.toServer.send(line)
	}
}

func checkBatch(line []byte) error {
	var items []jsontext.Value
	err := json.Unmarshal(line, &items, lenient)
	for _, item := range items {
		m, err := readMessage(item)
		if method := get[string](m, "method"); err != nil || method == methodCall || method == "notifications/cancelled" || m["method"] != nil && method == "" {
			return errors.New("send tool calls and their cancellations one at a time, not in a batch")
		}
	}
	return err
}

// forget stops waiting for a call, and returns it, or nil if there is none.
func (g *Gate) forget(id string) (c *call) {
	g.locked(func() {
		if c = g.calls[id]; c != nil {
			delete(g.calls, id)
			c.cancel()
		}
	})
	return c
}

// fromServer returns a line as the client should get it.
func (g *Gate) fromServer(line []byte) []byte {
	m, err := readObject(line)
	switch {
	case err != nil:
	case get[string](m, "method") == methodProgress:
		return g.continueProgress(m, line)
	case m["method"] == nil:
		if c := g.forget(identity(m["id"])); c != nil {
			return g.finish(c, m, line)
		}
	}
	return line
}
