// Package httpapi is the agents' HTTP API, as docs/openapi.yaml describes it.
// It reads requests strictly and leaves every ruling to package approval.
package httpapi

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	jsonv1 "github.com/go-json-experiment/json/v1"
	"github.com/sirupsen/logrus"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
)

const (
	maxBody = 1 << 20
	maxWait = 300 * time.Second
	// transferTimeout bounds a client that is slow to read.
	transferTimeout = 30 * time.Second
)

// API serves the routes. Set every field before use.
type API struct {
	Service *approval.Service
	Feed    *audit.Feed
	Log     logrus.FieldLogger
	// Draining is closed at shutdown, which ends every long poll.
	Draining <-chan struct{}
	Metrics  http.Handler
	// SlackState says whether clicks can arrive, for /readyz.
	SlackState func() string

	// bodies has each agent's allowance, by its ID.
	bodies sync.Map
}

// exchange is one authenticated HTTP request.
type exchange struct {
	*http.Request
	writer http.ResponseWriter
	agent  roster.Agent
	// digested says that the body is no longer held, as before a wait.
	digested func()
}

// handler returns a status of 0 if it has answered by itself.
type handler func(exchange) (status int, body any, err error)

// Register adds the routes to mux, and an answer for every other path.
func (a *API) Register(mux *http.ServeMux) {
	routes := map[string]map[string]http.HandlerFunc{
		"/v1/requests":                 {"POST": a.route(a.create, plainError), "GET": a.route(a.list, plainError)},
		"/v1/requests/{id}":            {"GET": a.route(a.get, plainError)},
		"/v1/requests/{id}/consume":    {"POST": a.route(a.consume, plainError)},
		"/v1/requests/{id}/cancel":     {"POST": a.route(a.cancel, plainError)},
		"/v1/keys":                     {"GET": a.route(a.keys, plainError)},
		"/v1/tenuo/approvals/requests": {"POST": a.route(a.tenuo, tenuoError)},
		"/v1/ai-tool-guard/approvals":  {"POST": a.route(a.guard, guardError)},
		"/v1/events":                   {"GET": a.route(a.events, plainError)},
		"/metrics":                     {"GET": a.Metrics.ServeHTTP},
		"/healthz":                     {"GET": a.healthy},
		"/readyz":                      {"GET": a.ready},
	}
	for path, methods := range routes {
		var allowed []string
		for method, serve := range methods {
			mux.HandleFunc(method+" "+path, serve)
			allowed = append(allowed, method)
		}
		slices.Sort(allowed)
		mux.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Allow", strings.Join(allowed, ", "))
			a.fail(w, r, refusal.New(refusal.WrongMethod, "this route takes %s", strings.Join(allowed, " or ")), plainError)
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		a.fail(w, r, refusal.New(refusal.NotFound, "there is no such route; requests go to POST /v1/requests"), plainError)
	})
}

func (a *API) route(serve handler, shape errorShape) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		if !strings.EqualFold(scheme, "Bearer") {
			token = ""
		}
		agent, err := a.Service.Roster.Recognise(r.Context(), strings.TrimSpace(token))
		var release func()
		if err == nil {
			release, err = a.reserve(r, agent)
		}
		if err != nil {
			a.fail(w, r, err, shape)
			return
		}
		defer release()
		status, body, err := serve(exchange{r, w, agent, release})
		if err != nil {
			a.fail(w, r, err, shape)
		} else if status != 0 {
			a.reply(w, status, body)
		}
	}
}

func (a *API) healthy(w http.ResponseWriter, _ *http.Request) {
	a.reply(w, http.StatusOK, map[string]string{"status": "ok"})
}

// ready depends on Redis alone: without Slack, agents can still collect and
// consume what has been approved.
func (a *API) ready(w http.ResponseWriter, r *http.Request) {
	if err := a.Service.Store.Check(r.Context()); err != nil {
		a.fail(w, r, err, plainError)
		return
	}
	a.reply(w, http.StatusOK, map[string]string{"status": "ok", "slack": a.SlackState()})
}

// Names come from structs and maps, so looking for duplicates would find none.
var replyStyle = json.JoinOptions(json.Deterministic(true), jsonv1.OmitEmptyWithLegacySemantics(true), jsontext.AllowDuplicateNames(true))

func (a *API) reply(w http.ResponseWriter, status int, body any) {
	data, err := json.Marshal(body, replyStyle)
	if err != nil {
		a.Log.WithError(err).Error("cannot encode a reply")
		status, data = http.StatusInternalServerError, []byte(`{"error":"internal","message":"the server could not encode its reply; its log has the cause"}`)
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(transferTimeout))
	w.WriteHeader(status)
	_, _ = w.Write(append(data, '\n')) // the client has gone
}

// body reads the request's JSON object, whatever its Content-Type says.
func (x exchange) body() (*fields, error) {
	tooLarge := refusal.New(refusal.TooLarge, "the body is over 1 MiB; pass large content by reference, with its digest")
	if x.ContentLength > maxBody {
		return nil, tooLarge
	}
	data, err := io.ReadAll(http.MaxBytesReader(x.writer, x.Body, maxBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, refusal.New(refusal.InvalidJSON, "the body did not arrive whole; send it again")
	}
	_ = http.NewResponseController(x.writer).SetReadDeadline(time.Time{})
	object, err := jsonval.ParseObject(data, jsonval.MaxDepth+1)
	return newFields(object), err
}

// query returns the query's parameters, and refuses any that is not named.
func (x exchange) query(names ...string) (map[string]string, error) {
	values := map[string]string{}
	for name, given := range x.URL.Query() {
		if !slices.Contains(names, name) {
			return nil, refusal.New(refusal.UnknownField, "unknown query parameter %s; this route takes %s", jsonval.Quote(name), strings.Join(names, ", "))
		}
		values[name] = given[0]
	}
	return values, nil
}

// wait reads ?wait=SECONDS, and cuts it to the longest allowed.
func (x exchange) wait(otherwise time.Duration) (time.Duration, error) {
	query, err := x.query("wait")
	text, given := query["wait"]
	if err != nil || !given {
		return otherwise, err
	}
	seconds, err := strconv.ParseFloat(text, 64)
	if err != nil || !(seconds >= 0) {
		return 0, refusal.New(refusal.InvalidField, "wait must be a number of seconds from 0 to 300, such as ?wait=60")
	}
	return time.Duration(min(seconds, maxWait.Seconds()) * float64(time.Second)), nil
}
