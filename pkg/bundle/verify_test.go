package bundle_test

import (
	"bytes"
	"crypto/ed25519"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/pkg/bundle"
)

var (
	noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)
	call = bundle.Call{WarrantID: "agent:a", Tool: "transfer", Args: bundle.Args{"amount": 5}}
)

func private(n byte) ed25519.PrivateKey { return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{n}, 32)) }
func public(n byte) ed25519.PublicKey   { return private(n).Public().(ed25519.PublicKey) }

// sign is key n's vote on call, after any change.
func sign(t *testing.T, n byte, change func(*bundle.Approval)) string {
	hash, err := call.Hash()
	require.NoError(t, err)
	a := bundle.Approval{RequestHash: hash, ApprovedAt: noon, ExpiresAt: noon.Add(time.Minute), Extensions: map[string]string{
		"request_id": "r1", "role": "vote", "mode": "once", "location": "/srv",
	}}
	if change != nil {
		change(&a)
	}
	signed, err := bundle.Sign(private(n), a)
	require.NoError(t, err)
	return signed
}

func extension(name, value string) func(*bundle.Approval) {
	return func(a *bundle.Approval) { a.Extensions[name] = value }
}

func lasting(from, to time.Duration) func(*bundle.Approval) {
	return func(a *bundle.Approval) { a.ApprovedAt, a.ExpiresAt = noon.Add(from), noon.Add(to) }
}

func holding(approvals ...string) *bundle.Bundle {
	return &bundle.Bundle{Version: 1, RequestID: "r1", WarrantID: call.WarrantID, Tool: call.Tool, Args: call.Args, Approvals: approvals}
}

func trusting(threshold int) bundle.Verifier {
	return bundle.Verifier{Approvers: []ed25519.PublicKey{public(1), public(2), public(3)}, Threshold: threshold, At: noon, Location: new("/srv"), Modes: []string{"once"}}
}

func TestOneApprovalFailsWithItsOwnReason(t *testing.T) {
	for signed, want := range map[string]error{
		sign(t, 1, nil): nil,
		sign(t, 1, lasting(-time.Hour, -30*time.Second)): nil,
		sign(t, 1, lasting(30*time.Second, time.Hour)):   nil,
		sign(t, 1, lasting(-time.Hour, -31*time.Second)): bundle.ErrExpired,
		sign(t, 1, lasting(31*time.Second, time.Hour)):   bundle.ErrNotYetValid,
		sign(t, 9, nil): bundle.ErrNotTrusted,
		sign(t, 1, func(a *bundle.Approval) { a.RequestHash[0]++ }): bundle.ErrHashMismatch,
		sign(t, 1, extension("request_id", "r2")):                   bundle.ErrWrongRequest,
		sign(t, 1, extension("role", "receipt")):                    bundle.ErrWrongRole,
		sign(t, 1, extension("location", "/etc")):                   bundle.ErrWrongLocation,
		sign(t, 1, extension("mode", "override")):                   bundle.ErrWrongMode,
		"not base64!": bundle.ErrMalformed,
	} {
		_, err := trusting(1).Verify(holding(signed), call)
		assert.ErrorIs(t, err, want)
	}
}

func TestSeveralFailWithASummary(t *testing.T) {
	_, err := trusting(2).Verify(holding(sign(t, 1, nil), sign(t, 2, lasting(-time.Hour, -time.Minute)), sign(t, 9, nil)), call)
	require.EqualError(t, err, "insufficient approvals: required 2, received 1 [rejected: 1 expired, 1 not trusted]")
	require.ErrorIs(t, err, bundle.ErrExpired)

	_, err = trusting(2).Verify(holding(sign(t, 1, nil), sign(t, 1, lasting(0, time.Hour))), call)
	require.ErrorIs(t, err, bundle.ErrDuplicate)
	_, err = trusting(1).Verify(holding(), call)
	require.EqualError(t, err, "insufficient approvals: required 1, received 0")

	counted, err := trusting(2).Verify(holding("junk", sign(t, 3, nil), sign(t, 1, nil)), call)
	require.NoError(t, err)
	assert.Equal(t, []ed25519.PublicKey{public(3), public(1)}, []ed25519.PublicKey{counted[0].Key, counted[1].Key})
}

func TestVotesOfTwoRequestsDoNotAddUp(t *testing.T) {
	hash, err := call.Hash()
	require.NoError(t, err)
	_, err = trusting(2).VerifyHash(hash, []string{sign(t, 1, nil), sign(t, 2, extension("request_id", "r2"))})
	require.ErrorIs(t, err, bundle.ErrWrongRequest)
}

func TestTheServiceKeyAcceptsOnlyAReceipt(t *testing.T) {
	v, b := bundle.Verifier{ServiceKey: public(7), At: noon}, holding()
	b.Receipt = sign(t, 7, extension("role", "receipt"))
	_, err := v.Verify(b, call)
	require.NoError(t, err)
	b.Receipt = sign(t, 7, nil)
	_, err = v.Verify(b, call)
	require.ErrorIs(t, err, bundle.ErrWrongRole)
}

func TestUnusableTrustIsAnError(t *testing.T) {
	one := []ed25519.PublicKey{public(1)}
	for _, v := range []bundle.Verifier{
		{}, {Threshold: 1}, {Approvers: one}, {Approvers: one, Threshold: 2}, {Approvers: append(one, public(1)), Threshold: 2},
		{Approvers: one, Threshold: 1, ServiceKey: public(7)}, {ServiceKey: []byte{1}},
	} {
		_, err := v.Verify(holding(sign(t, 1, nil)), call)
		assert.ErrorIs(t, err, bundle.ErrBadTrust)
	}
}

func TestTheCallComesFromTheVerifierNotTheBundle(t *testing.T) {
	b, own := holding(sign(t, 1, nil)), bundle.Call{Tool: call.Tool, Args: call.Args}
	_, err := trusting(1).Verify(b, own)
	require.NoError(t, err)
	_, err = trusting(1).Verify(b, bundle.Call{Tool: call.Tool, Args: bundle.Args{"amount": 6}})
	require.ErrorIs(t, err, bundle.ErrHashMismatch)

	insisting := trusting(1)
	insisting.RequestID = "r2"
	_, err = insisting.Verify(b, own)
	require.ErrorIs(t, err, bundle.ErrWrongRequest)
	b.WarrantID = "tnu_wrt_1"
	_, err = trusting(1).Verify(b, own)
	require.ErrorIs(t, err, bundle.ErrForeignWarrant)
	_, err = trusting(1).Verify(nil, own)
	require.ErrorIs(t, err, bundle.ErrMalformed)
}
