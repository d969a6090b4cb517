package mcpgate

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const (
	methodProgress = "notifications/progress"
	progressEvery  = 5 * time.Second
	// keepEnded is how long a parked request's outcome waits for the repeat.
	keepEnded = time.Hour
)

// call is one tools/call.
type call struct {
	message, params object
	ask             client.Ask
	cancel          context.CancelFunc
	token           jsontext.Value
	// reported counts our own progress notifications.
	reported atomic.Int64
	claimed  atomic.Pointer[client.Request]
}

// request is a call's request to Sayso, which can outlive it.
type request struct {
	ask      client.Ask
	withdraw context.CancelFunc
	// waiting receives while people are being asked; ended is closed once the rest is set.
	waiting, ended chan struct{}
	outcome        *client.Request
	err            error
	at             time.Time
	// resumes is set if the server has asked for input part-way through the call.
	resumes *string
}

func (g *Gate) begin(lifetime context.Context, m object) (err error) {
	c := &call{message: m, ask: g.Terms}
	if c.params, err = readObject(m["params"], "name", "arguments"); err != nil {
		return err
	}
	c.ask.Tool, c.ask.Args, c.token = get[string](c.params, "name"), bundle.Args{}, get[object](c.params, "_meta")["progressToken"]
	if kind := m["id"].Kind(); kind != '"' && kind != '0' || c.ask.Tool == "" {
		return errors.New("a tool call needs an id and a name")
	}
	if raw := c.params["arguments"]; raw != nil && raw.Kind() != 'n' {
		if c.ask.Args, err = bundle.ParseArgs(raw); err != nil {
			g.toClient.send(toolError(m["id"], "This call did not run. Its arguments: "+err.Error()))
			return nil
		}
	}
	g.locked(func() {
		if id := identity(m["id"]); g.calls[id] != nil || g.closed {
			err = errors.New("this id belongs to a call that is still open")
		} else {
			var ctx context.Context
			ctx, c.cancel = context.WithCancel(lifetime)
			g.calls[id] = c
			r := g.requestFor(lifetime, c)
			g.running.Go(func() { g.serve(ctx, c, r) })
		}
	})
	return err
}

// requestFor takes the parked request that a call repeats, or makes one.
func (g *Gate) requestFor(lifetime context.Context, c *call) *request {
	g.parked = slices.DeleteFunc(g.parked, (*request).stale)
	for i, r := range g.parked {
		if reflect.DeepEqual(r.ask, c.ask) && (r.resumes == nil || c.continues(*r.resumes)) {
			g.parked = slices.Delete(g.parked, i, i+1)
			return r
		}
	}
	ctx, withdraw := context.WithCancel(lifetime)
	r := &request{ask: c.ask, withdraw: withdraw, waiting: make(chan struct{}, 1), ended: make(chan struct{})}
	sayso := *g.Sayso
	sayso.Watch = func(*client.Request) {
		select {
		case r.waiting <- struct{}{}:
		default:
		}
	}
	g.running.Go(func() {
		defer withdraw()
		defer close(r.ended)
		r.outcome, r.err = sayso.Await(ctx, r.ask)
		r.at = time.Now()
	})
	return r
}

// continues reports whether the call is the next round of one that got this state.
func (c *call) continues(state string) bool {
	return state == get[string](c.params, "requestState") && (state != "" || len(get[object](c.params, "inputResponses")) > 0)
}

func (r *request) stale() bool {
	select {
	case <-r.ended:
		return time.Since(r.at) > keepEnded || r.resumes != nil && time.Now().After(r.outcome.ValidUntil)
	default:
		return false
	}
}

func (g *Gate) serve(ctx context.Context, c *call, r *request) {
	var reported time.Time
	for hold := time.After(g.Hold); ; {
		select {
		case <-ctx.Done():
			r.withdraw()
			return
		case <-r.waiting:
			if c.token != nil && time.Since(reported) >= progressEvery {
				reported = time.Now()
				g.toClient.send(encode(map[string]any{"jsonrpc": "2.0", "method": methodProgress, "params": map[string]any{
					"progressToken": c.token, "progress": c.reported.Add(1), "message": "Waiting for approval in Slack",
				}}))
			}
		case <-hold:
			g.locked(func() { g.parked = append(g.parked, r) })
			g.refuse(c, "This call is waiting for approval in Slack, and has not run. Repeat it with the same arguments to keep waiting.")
			return
		case <-r.ended:
			g.forward(ctx, c, r)
			return
		}
	}
}

func (g *Gate) refuse(c *call, why string) {
	if id := c.message["id"]; g.forget(identity(id)) != nil { // else it was cancelled, and wants no answer
		g.toClient.send(toolError(id, why))
	}
}

func (g *Gate) forward(ctx context.Context, c *call, r *request) {
	claimed, err := r.outcome, r.err
	if err == nil {
		claimed, err = g.Sayso.Claim(ctx, r.ask, r.outcome)
	}
	if err != nil {
		g.refuse(c, fmt.Sprint("This call did not run. Sayso did not approve it: ", err))
		return
	}
	if c.claimed.Store(claimed); claimed.EditNote() != "" {
		c.params["arguments"] = encode(claimed.Args)
		c.message["params"] = encode(c.params)
	}
	// A cancellation ends ctx before it is passed on, so the call cannot follow it.
	g.toServer.sendIf(encode(c.message), func() bool { return ctx.Err() == nil })
}

// continueProgress counts on from our own notifications, since progress must increase.
func (g *Gate) continueProgress(m object, line []byte) []byte {
	params, offset := get[object](m, "params"), int64(0)
	g.locked(func() {
		for _, c := range g.calls {
			if c.token != nil && identity(c.token) == identity(params["progressToken"]) {
				offset = c.reported.Load()
			}
		}
	})
	if offset == 0 {
		return line
	}
	for _, name := range []string{"progress", "total"} {
		if params[name] != nil {
			params[name] = encode(get[float64](params, name) + float64(offset+1))
		}
	}
	m["params"] = encode(params)
	return encode(m)
}

// finish tells the model of an edit. If the server wants input first, the
// client's next round is the same call, and needs no second approval.
func (g *Gate) finish(c *call, m object, line []byte) []byte {
	claimed, result := c.claimed.Load(), get[object](m, "result")
	if claimed == nil || result == nil {
		return line
	}
	if get[string](result, "resultType") == "input_required" {
		r := &request{ask: c.ask, withdraw: func() {}, ended: make(chan struct{}), outcome: claimed, at: time.Now(), resumes: new(get[string](result, "requestState"))}
		close(r.ended)
		g.locked(func() { g.parked = append(g.parked, r) })
		return line
	}
	note := claimed.EditNote()
	if note == "" {
		return line
	}
	result["content"] = encode(append(get[[]jsontext.Value](result, "content"), encode(text(note))))
	m["result"] = encode(result)
	return encode(m)
}
