package bundle

import (
	"errors"
	"fmt"
	"strings"
)

// Why a signature does not count. Test for them with errors.Is.
var (
	ErrMalformed        = errors.New("malformed approval")
	ErrInvalidSignature = errors.New("invalid signature")
	ErrHashMismatch     = errors.New("request hash mismatch")
	ErrExpired          = errors.New("approval expired")
	ErrNotYetValid      = errors.New("approval dated in the future")
	ErrNotTrusted       = errors.New("approver not in trusted set")
	ErrDuplicate        = errors.New("duplicate approval")
	ErrWrongRequest     = errors.New("approval is for another request")
	ErrWrongRole        = errors.New("a receipt is not a vote, nor a vote a receipt")
	ErrWrongLocation    = errors.New("approval is for another location")
	ErrWrongMode        = errors.New("approval mode not accepted")
)

// Why verification did not get as far as the signatures.
var (
	ErrBadTrust       = errors.New("unusable trust settings")
	ErrForeignWarrant = errors.New("the bundle is for a warrant that the verifier did not name")
)

// InsufficientError says that too few signatures counted, and why.
type InsufficientError struct {
	Required, Received int
	// Rejected holds the reason for each signature that did not count.
	Rejected []error
}

var summaries = []struct {
	reason error
	label  string
}{
	{ErrMalformed, "malformed"},
	{ErrInvalidSignature, "invalid signature"},
	{ErrHashMismatch, "hash mismatch"},
	{ErrExpired, "expired"},
	{ErrNotYetValid, "dated in the future"},
	{ErrNotTrusted, "not trusted"},
	{ErrDuplicate, "duplicate"},
	{ErrWrongRequest, "other request"},
	{ErrWrongRole, "wrong role"},
	{ErrWrongLocation, "other location"},
	{ErrWrongMode, "mode not accepted"},
}

func (e *InsufficientError) Error() string {
	var counts []string
	for _, s := range summaries {
		n := 0
		for _, err := range e.Rejected {
			if errors.Is(err, s.reason) {
				n++
			}
		}
		if n > 0 {
			counts = append(counts, fmt.Sprintf("%d %s", n, s.label))
		}
	}
	text := fmt.Sprintf("insufficient approvals: required %d, received %d", e.Required, e.Received)
	if len(counts) > 0 {
		text += " [rejected: " + strings.Join(counts, ", ") + "]"
	}
	return text
}

// Unwrap lets errors.Is find each reason.
func (e *InsufficientError) Unwrap() []error { return e.Rejected }
