package client

import (
	"errors"
	"time"
)

// Why a call may not run. Test for them with errors.Is.
var (
	ErrDenied = errors.New("denied")
	// ErrExpired is for a request that nobody answered, or an approval that ran out.
	ErrExpired   = errors.New("expired")
	ErrCancelled = errors.New("cancelled")
	// ErrUnverified also wraps the reason from package bundle.
	ErrUnverified = errors.New("the approval does not verify")
)

// RefusedError is a request that ended as anything but approved.
type RefusedError struct{ Request *Request }

func (e *RefusedError) Error() string {
	text := "the request ended as " + e.Request.Status
	if e.Unwrap() != nil {
		text = e.Request.Status
	}
	if resolution := e.Request.Resolution; resolution != nil && resolution.Reason != "" {
		return text + ": " + resolution.Reason
	}
	return text + ", with no reason given"
}

// Unwrap returns the error for the request's status.
func (e *RefusedError) Unwrap() error {
	return map[string]error{StatusDenied: ErrDenied, StatusExpired: ErrExpired, StatusCancelled: ErrCancelled}[e.Request.Status]
}

// APIError is an answer in which the server refused or failed.
type APIError struct {
	// Status is the HTTP status, and Code the API's name for the cause.
	Status     int           `json:"-"`
	Code       string        `json:"error"`
	Message    string        `json:"message"`
	RetryAfter time.Duration `json:"-"`
}

func (e *APIError) Error() string { return e.Code + ": " + e.Message }

// Is makes the code "expired" an [ErrExpired].
func (e *APIError) Is(target error) bool { return target == ErrExpired && e.Code == StatusExpired }
