// Package refusal is the one error type that callers may see: a stable code
// for programs, and a sentence that names the cause and the remedy for people.
// Any other error is a fault of ours, and is logged instead of shown.
package refusal

import (
	"errors"
	"fmt"
	"time"
)

// Code is the "error" field of the HTTP API.
type Code string

// Faults in what was sent.
const (
	InvalidJSON    Code = "invalid_json"
	DuplicateKey   Code = "duplicate_key"
	InvalidUnicode Code = "invalid_unicode"
	NumberRange    Code = "number_out_of_range"
	TooDeep        Code = "too_deep"
	TooLarge       Code = "too_large"
	UnknownField   Code = "unknown_field"
	InvalidField   Code = "invalid_field"
	HashMismatch   Code = "hash_mismatch"
	WrongMethod    Code = "method_not_allowed"
)

// Faults in who sent it, or when.
const (
	Unauthorized    Code = "unauthorized"
	Forbidden       Code = "forbidden"
	NotFound        Code = "not_found"
	Conflict        Code = "conflict"
	KeyReused       Code = "approval_key_reused"
	Unreachable     Code = "quorum_unreachable"
	RateLimited     Code = "rate_limited"
	TooManyOpen     Code = "too_many_open"
	NotApproved     Code = "not_approved"
	AlreadyConsumed Code = "already_consumed"
	CallMismatch    Code = "call_mismatch"
	Expired         Code = "expired"
	EditRefused     Code = "edit_refused"
	Revoked         Code = "revoked"
	Paused          Code = "paused"
	Unavailable     Code = "unavailable"
)

// Error is a refusal. Its message may quote an agent's text, so it is shown to
// the caller and never logged.
type Error struct {
	Code       Code
	Message    string
	RetryAfter time.Duration
}

// New returns a refusal with a formatted message.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string { return e.Message }

// From returns the refusal in err's chain, or nil.
func From(err error) *Error {
	refused, _ := errors.AsType[*Error](err)
	return refused
}

// Is reports whether err is a refusal with the given code.
func Is(err error, code Code) bool {
	refused := From(err)
	return refused != nil && refused.Code == code
}
