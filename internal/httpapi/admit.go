package httpapi

import (
	"context"
	"net/http"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/roster"
)

const (
	// bodyWithin is how long a body may take to arrive. A server-wide timeout
	// would cut long polls short.
	bodyWithin = 10 * time.Second
	// mostInHand is how many requests a replica holds at once, waiting ones too.
	mostInHand = 30_000
	// JSON can take fifty times its size once it is parsed. So one agent's bodies over
	// smallBody share an allowance, and wait a moment at most for their turn.
	smallBody, bodyAllowance, turnWithin = 4 << 10, 6 << 20, time.Second
)

func busy() error {
	refused := refusal.New(refusal.Unavailable, "this server has too much in hand; try again, with the same approval_key or consumer_id")
	refused.RetryAfter = time.Second
	return refused
}

// Admit bounds what slow clients and floods can hold, on every route.
func (a *API) Admit(next http.Handler) http.Handler {
	inHand := semaphore.NewWeighted(mostInHand)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength != 0 {
			_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(bodyWithin))
		}
		if !inHand.TryAcquire(1) {
			a.fail(w, r, busy(), plainError)
			return
		}
		defer inHand.Release(1)
		next.ServeHTTP(w, r)
	})
}

// reserve takes a body's share of its agent's allowance, until release is first called.
func (a *API) reserve(r *http.Request, agent roster.Agent) (release func(), err error) {
	size := r.ContentLength
	if size < 0 {
		size = maxBody
	}
	if size <= smallBody || size > maxBody { // the latter is refused unread
		return func() {}, nil
	}
	ctx, cancel := context.WithTimeout(r.Context(), turnWithin)
	defer cancel()
	own, _ := a.bodies.LoadOrStore(agent.ID, semaphore.NewWeighted(bodyAllowance))
	allowance := own.(*semaphore.Weighted)
	if allowance.Acquire(ctx, size) != nil {
		return nil, busy()
	}
	return sync.OnceFunc(func() { allowance.Release(size) }), nil
}
