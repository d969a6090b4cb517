package httpapi

import (
	"context"
	"errors"
	"math"
	"net/http"
	"strconv"

	"sayso.example/sayso/internal/approval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/store"
)

// errorShape builds a route's error body.
type errorShape func(code refusal.Code, message string) any

func plainError(code refusal.Code, message string) any {
	return map[string]string{"error": string(code), "message": message}
}

// statuses has every refusal that is not a 400.
var statuses = map[refusal.Code]int{
	refusal.Unauthorized:    http.StatusUnauthorized,
	refusal.Forbidden:       http.StatusForbidden,
	refusal.NotFound:        http.StatusNotFound,
	refusal.WrongMethod:     http.StatusMethodNotAllowed,
	refusal.Conflict:        http.StatusConflict,
	refusal.KeyReused:       http.StatusConflict,
	refusal.NotApproved:     http.StatusConflict,
	refusal.AlreadyConsumed: http.StatusConflict,
	refusal.CallMismatch:    http.StatusConflict,
	refusal.Paused:          http.StatusConflict,
	refusal.Expired:         http.StatusGone,
	refusal.Revoked:         http.StatusGone,
	refusal.TooLarge:        http.StatusRequestEntityTooLarge,
	refusal.Unreachable:     http.StatusUnprocessableEntity,
	refusal.RateLimited:     http.StatusTooManyRequests,
	refusal.TooManyOpen:     http.StatusTooManyRequests,
	refusal.Unavailable:     http.StatusServiceUnavailable,
}

func (a *API) fail(w http.ResponseWriter, r *http.Request, err error, shape errorShape) {
	if refused := refusal.From(err); refused != nil {
		status, listed := statuses[refused.Code]
		if !listed {
			status = http.StatusBadRequest
		}
		if refused.RetryAfter > 0 {
			w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(refused.RetryAfter.Seconds()))))
		}
		if status == http.StatusUnauthorized {
			w.Header().Set("WWW-Authenticate", "Bearer")
		}
		a.reply(w, status, shape(refused.Code, refused.Message))
		return
	}
	if !errors.Is(r.Context().Err(), context.Canceled) {
		log := a.Log.WithError(err).WithField("route", r.Pattern)
		if id := r.PathValue("id"); approval.IsID(id) {
			log = log.WithField("request_id", id)
		}
		log.Error("request failed")
	}
	if errors.Is(err, store.ErrUnavailable) {
		w.Header().Set("Retry-After", "1")
		a.reply(w, http.StatusServiceUnavailable, shape(refusal.Unavailable, "the server cannot use Redis, and its log says why; try again, with the same approval_key or consumer_id"))
		return
	}
	a.reply(w, http.StatusInternalServerError, shape("internal", "the server failed, and its log has the cause; do not run the call"))
}
