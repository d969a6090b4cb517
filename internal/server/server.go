// Package server joins the parts into one running replica. The serve command,
// the demo and the tests all start it this way.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/sync/errgroup"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/clock"
	"sayso.example/sayso/internal/delivery"
	"sayso.example/sayso/internal/httpapi"
	"sayso.example/sayso/internal/metrics"
	"sayso.example/sayso/internal/policyfile"
	"sayso.example/sayso/internal/roster"
	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/store"
	"sayso.example/sayso/internal/webhook"
)

const drainTimeout = 10 * time.Second

// Config is everything that a replica needs.
type Config struct {
	Listen             string
	Store              *store.Store
	Slack              slackui.Credentials
	Channel            string
	Admins             []string
	Policy             *policyfile.File
	RateLimit, MaxOpen int
	// Retention is how long final requests are kept, and AuditRetention the log; 0 is for ever.
	Retention, AuditRetention time.Duration
	Clock                     clock.Clock
	Log                       *logrus.Logger
	// SocketSilence is how long Slack may send no ping; 0 is 30 s.
	SocketSilence time.Duration
}

// Server is a replica that is listening.
type Server struct {
	// URL is where its API is.
	URL     string
	Service *approval.Service
	stop    context.CancelFunc
	tasks   *errgroup.Group
	app     *slackui.App
}

// Start returns once the API is listening. The replica runs until ctx ends.
func Start(ctx context.Context, c Config) (*Server, error) {
	measured := metrics.New()
	service := &approval.Service{
		Store: c.Store, Roster: roster.NewBook(c.Store, c.Clock), Clock: c.Clock, Log: c.Log,
		Policy: c.Policy.Policy, Channel: c.Channel, RateLimit: c.RateLimit, MaxOpen: c.MaxOpen, Ended: measured.Ended,
	}
	app, err := slackui.New(ctx, service, slackui.NewClient(c.Slack, c.Store, c.Clock, measured.SlackFailed))
	if err != nil {
		return nil, err
	}
	err = service.Roster.Change(ctx, audit.Operator, func(change *roster.Change) error {
		change.SeedAdmins(c.Admins)
		return nil
	})
	if err != nil {
		return nil, err
	}
	_, logged, err := c.Store.Extent(ctx)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", c.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another address with SAYSO_LISTEN", err)
	}

	s := &Server{URL: "http://" + listener.Addr().String(), Service: service, app: app}
	ctx, s.stop = context.WithCancel(ctx)
	s.tasks, ctx = errgroup.WithContext(ctx)
	runner := delivery.Runner{Store: c.Store, Clock: c.Clock, Log: c.Log, Waiting: new(atomic.Int64)}
	webhooks := &webhook.Events{Base: runner, Policy: service.Policy}
	runner.Name, runner.Lanes = "delivery", append(app.Lanes(), webhook.ReviewLane(service))
	scrape := measured.Handler(service, func() int { return int(runner.Waiting.Load()) }, app.Hears)
	mux := http.NewServeMux()
	api := &httpapi.API{Service: service, Feed: audit.NewFeed(c.Store, c.Clock, c.Log), Log: c.Log, Draining: ctx.Done(), Metrics: scrape, SlackState: app.State}
	api.Register(mux)
	app.Register(mux)

	for _, task := range []func(context.Context){
		service.Sweep, runner.Run, app.FollowSlack, app.Pulse,
		func(ctx context.Context) { c.Policy.Follow(ctx, c.Clock, service.ReportPolicy) },
		func(ctx context.Context) { webhooks.Run(ctx, logged) },
		func(ctx context.Context) { c.retain(ctx, service, &runner) },
	} {
		s.tasks.Go(func() error { task(ctx); return nil })
	}
	s.tasks.Go(func() error { return app.Listen(ctx, cmp.Or(c.SocketSilence, 30*time.Second)) })
	s.tasks.Go(func() error { return serve(ctx, listener, api.Admit(mux), c.Log) })
	return s, nil
}

// serve answers until ctx ends, and then lets the requests in hand finish.
func serve(ctx context.Context, listener net.Listener, handler http.Handler, logger *logrus.Logger) error {
	errorLog := logger.WriterLevel(logrus.WarnLevel)
	defer errorLog.Close()
	web := &http.Server{
		Handler: handler, ErrorLog: log.New(errorLog, "", 0),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
	}
	failed := make(chan error, 1)
	go func() { failed <- web.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTimeout)
	defer cancel()
	if err := web.Shutdown(drain); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return web.Close()
}

// Wait returns once the replica has stopped, with the fault that stopped it.
func (s *Server) Wait() error {
	defer s.stop()
	defer s.app.Wait() // once nothing more can arrive
	return s.tasks.Wait()
}

// Stop shuts the replica down cleanly.
func (s *Server) Stop() error {
	s.stop()
	return s.Wait()
}
