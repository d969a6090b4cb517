// Package metrics is what a replica tells Prometheus. No label holds text from
// an agent or a person.
package metrics

import (
	"context"
	"math"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/store"
)

// Metrics are one replica's.
type Metrics struct {
	registry    *prometheus.Registry
	outcomes    *prometheus.CounterVec
	decisions   prometheus.Histogram
	slackErrors *prometheus.CounterVec
}

// New returns metrics that have counted nothing.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	auto := promauto.With(registry)
	return &Metrics{
		registry: registry,
		outcomes: auto.NewCounterVec(prometheus.CounterOpts{Name: "sayso_requests_ended_total", Help: "Requests that ended on this replica."}, []string{"status", "mode"}),
		decisions: auto.NewHistogram(prometheus.HistogramOpts{
			Name: "sayso_decision_seconds", Help: "Time to a yes or a no, for requests that had to wait.",
			Buckets: []float64{1, 5, 15, 30, 60, 120, 300, 900, 3600, 4 * 3600, 24 * 3600},
		}),
		slackErrors: auto.NewCounterVec(prometheus.CounterOpts{Name: "sayso_slack_errors_total", Help: "Calls to Slack that failed."}, []string{"method", "kind"}),
	}
}

// Ended counts a request that has just ended.
func (m *Metrics) Ended(r *approval.Request) {
	m.outcomes.WithLabelValues(string(r.Status), r.Resolution.Mode).Inc()
	if r.Waited && (r.Status == approval.Approved || r.Status == approval.Denied) {
		m.decisions.Observe(r.Resolution.ResolvedAt.Sub(r.CreatedAt).Seconds())
	}
}

// SlackFailed counts a failed call.
func (m *Metrics) SlackFailed(method, kind string) { m.slackErrors.WithLabelValues(method, kind).Inc() }

// Handler serves the metrics, with the gauges that are read at each scrape.
func (m *Metrics) Handler(s *approval.Service, backlog func() int, hears func() bool) http.Handler {
	gauge := func(name, help string, read func() (int, error)) {
		promauto.With(m.registry).NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, func() float64 {
			value, err := read()
			if err != nil {
				return math.NaN()
			}
			return float64(value)
		})
	}
	one := map[bool]int{true: 1}
	gauge("sayso_requests_open", "Open requests in the namespace.", func() (n int, err error) {
		err = s.Store.Read(context.Background(), func(b *store.Batch) { b.Count(store.Open.Prefixed(""), &n) })
		return n, err
	})
	gauge("sayso_paused", "1 while approvals are paused.", func() (int, error) {
		people, err := s.Roster.Current(context.Background())
		return one[err == nil && people.Paused], err
	})
	gauge("sayso_delivery_backlog", "Posts, updates, reviews and webhook calls that wait on this replica.", func() (int, error) { return backlog(), nil })
	gauge("sayso_slack_connected", "0 while this replica has no socket, so that clicks cannot arrive.", func() (int, error) { return one[hears()], nil })
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}
