package bundle

import (
	"cmp"
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"
)

// DefaultTolerance is how far the signer's clock may be from the verifier's.
const DefaultTolerance = 30 * time.Second

// Verifier holds what a verifier trusts and insists on. Set either Approvers
// and Threshold, or ServiceKey.
type Verifier struct {
	// Approvers are people's keys, of which Threshold must have voted.
	Approvers []ed25519.PublicKey
	Threshold int
	// ServiceKey trusts the server's receipt that its policy was satisfied.
	ServiceKey ed25519.PublicKey

	// RequestID, if set, is the only request accepted.
	RequestID string
	// Location, if set, must be the signed location; "" insists on none.
	Location *string
	// Modes, if set, are the only modes accepted.
	Modes []string

	// At is the time to verify at; the zero value means now.
	At time.Time
	// Tolerance is [DefaultTolerance] when zero, and none when negative.
	Tolerance time.Duration
}

// Verify checks that b approves call, and returns the signatures that counted.
//
// If call names no warrant, the bundle's is used, provided that it is a Sayso
// agent's; then the bundle's holder stands in for a missing one too.
func (v Verifier) Verify(b *Bundle, call Call) ([]Approval, error) {
	if b == nil || b.Version != Version || b.RequestID == "" {
		return nil, fmt.Errorf("%w: not a version %d bundle with a request ID", ErrMalformed, Version)
	}
	if v.RequestID != "" && v.RequestID != b.RequestID {
		return nil, ErrWrongRequest
	}
	v.RequestID = b.RequestID
	if call.WarrantID == "" {
		if !strings.HasPrefix(b.WarrantID, AgentWarrantPrefix) {
			return nil, ErrForeignWarrant
		}
		call.WarrantID = b.WarrantID
	}
	if len(call.Holder) == 0 && strings.HasPrefix(call.WarrantID, AgentWarrantPrefix) {
		holder, err := hex.DecodeString(b.Holder)
		if err != nil {
			return nil, fmt.Errorf("%w: the holder is not hex", ErrMalformed)
		}
		call.Holder = holder
	}
	hash, err := call.Hash()
	if err != nil {
		return nil, err
	}
	if len(v.ServiceKey) > 0 {
		return v.VerifyHash(hash, []string{b.Receipt})
	}
	return v.VerifyHash(hash, b.Approvals)
}

// VerifyHash checks bare SignedApprovals, such as Tenuo's own, against a hash
// that the caller computed. It returns those that counted.
func (v Verifier) VerifyHash(hash Hash, signed []string) ([]Approval, error) {
	keys, need, role, err := v.trust()
	if err != nil {
		return nil, err
	}
	if v.At.IsZero() {
		v.At = time.Now()
	}
	var valid []Approval
	var rejected []error
	for _, encoded := range signed {
		a, err := Open(encoded)
		if err == nil {
			err = v.check(a, hash, keys, role)
		}
		if err != nil {
			rejected = append(rejected, err)
			continue
		}
		valid = append(valid, a)
	}
	counted, surplus := oneRequest(valid)
	rejected = append(rejected, surplus...)
	switch {
	case len(counted) >= need:
		return counted, nil
	case need == 1 && len(signed) == 1:
		return nil, rejected[0]
	}
	return nil, &InsufficientError{Required: need, Received: len(counted), Rejected: rejected}
}

func (v Verifier) trust() (keys map[string]bool, need int, role string, err error) {
	trusted, need, role := v.Approvers, v.Threshold, RoleVote
	if len(v.ServiceKey) > 0 {
		if len(v.Approvers) > 0 || v.Threshold > 1 {
			return nil, 0, "", fmt.Errorf("%w: give people's keys with a threshold, or the service key, not both", ErrBadTrust)
		}
		trusted, need, role = []ed25519.PublicKey{v.ServiceKey}, 1, RoleReceipt
	}
	keys = make(map[string]bool, len(trusted))
	for _, key := range trusted {
		if len(key) != ed25519.PublicKeySize {
			return nil, 0, "", fmt.Errorf("%w: a key has %d bytes, not %d", ErrBadTrust, len(key), ed25519.PublicKeySize)
		}
		keys[string(key)] = true
	}
	if len(keys) == 0 {
		return nil, 0, "", fmt.Errorf("%w: no key is trusted", ErrBadTrust)
	}
	if need < 1 || need > len(keys) {
		return nil, 0, "", fmt.Errorf("%w: the threshold is %d, and must be from 1 to the %d keys trusted", ErrBadTrust, need, len(keys))
	}
	return keys, need, role, nil
}

func (v Verifier) check(a Approval, hash Hash, keys map[string]bool, role string) error {
	tolerance := max(cmp.Or(v.Tolerance, DefaultTolerance), 0)
	switch {
	case a.RequestHash != hash:
		return ErrHashMismatch
	case a.ApprovedAt.After(v.At.Add(tolerance)):
		return ErrNotYetValid
	case a.ExpiresAt.Before(v.At.Add(-tolerance)):
		return ErrExpired
	case !keys[string(a.Key)]:
		return ErrNotTrusted
	case cmp.Or(a.Extensions[ExtRole], RoleVote) != role: // Tenuo's own approvals name no role
		return ErrWrongRole
	case v.RequestID != "" && a.Extensions[ExtRequestID] != v.RequestID:
		return ErrWrongRequest
	case v.Location != nil && a.Extensions[ExtLocation] != *v.Location:
		return ErrWrongLocation
	case len(v.Modes) > 0 && !slices.Contains(v.Modes, a.Extensions[ExtMode]):
		return ErrWrongMode
	}
	return nil
}

// oneRequest keeps one signature a key, from the request that has the most.
// Two requests for the same call share a hash, but their votes do not add up.
func oneRequest(valid []Approval) (counted []Approval, rejected []error) {
	byRequest := map[string][]Approval{}
	for _, a := range valid {
		id := a.Extensions[ExtRequestID]
		if slices.ContainsFunc(byRequest[id], func(b Approval) bool { return b.Key.Equal(a.Key) }) {
			rejected = append(rejected, ErrDuplicate)
			continue
		}
		byRequest[id] = append(byRequest[id], a)
		if len(byRequest[id]) > len(counted) {
			counted = byRequest[id]
		}
	}
	return counted, append(rejected, slices.Repeat([]error{ErrWrongRequest}, len(valid)-len(rejected)-len(counted))...)
}
