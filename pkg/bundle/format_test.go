package bundle_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	"filippo.io/edwards25519"

	"github.com/fxamacker/cbor/v2"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/internal/testkit/gen"
	"sayso.example/sayso/pkg/bundle"
)

func unhex(t *testing.T, text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	require.NoError(t, err)
	return data
}

func TestTenuosVectorIsReproducedByteForByte(t *testing.T) {
	var v map[string]any
	require.NoError(t, json.Unmarshal(testkit.Vector(t, "tenuo.json"), &v))
	text := func(name string) string { return v[name].(string) }
	at := func(name string) time.Time { return time.Unix(int64(v[name].(float64)), 0) }

	hash, err := bundle.Call{WarrantID: text("warrant_id"), Tool: text("tool"), Args: testkit.Args(t, text("args_json")), Holder: unhex(t, text("holder_hex"))}.Hash()
	require.NoError(t, err)
	assert.Equal(t, text("request_hash_hex"), hash.String())
	signed, err := bundle.Sign(ed25519.NewKeyFromSeed(unhex(t, text("approver_seed_hex"))), bundle.Approval{
		RequestHash: hash, Nonce: [16]byte(unhex(t, text("nonce_hex"))), ExternalID: text("external_id"), ApprovedAt: at("approved_at"), ExpiresAt: at("expires_at"),
	})
	require.NoError(t, err)
	assert.Equal(t, text("signed_approval_b64"), signed)
	_, err = bundle.Verifier{Approvers: []ed25519.PublicKey{unhex(t, text("approver_key_hex"))}, Threshold: 1, At: at("approved_at")}.VerifyHash(hash, []string{signed})
	require.NoError(t, err)
}

func TestArgumentsAreHashedAsThisCBOR(t *testing.T) {
	for text, encoded := range map[string]string{
		`{}`:                      "a0",
		`{"b":null,"aa":true}`:    "a2 626161 f5 6162 f6",
		`{"a":{"b":[],"aa":"é"}}`: "a1 6161 a2 626161 62c3a9 6162 80",
		`{"a":[1,1.0,0.5,-0.0]}`:  "a1 6161 84 01 f93c00 f93800 f98000",
		`{"a":[24,-1,1e5,0.1]}`:   "a1 6161 84 1818 20 fa47c35000 fb3fb999999999999a",
	} {
		hash, err := bundle.Call{WarrantID: "w", Tool: "t", Args: testkit.Args(t, text)}.Hash()
		require.NoError(t, err)
		whole, err := cbor.Marshal([]any{"w", "t", unhex(t, encoded), []byte{}})
		require.NoError(t, err)
		assert.Equal(t, bundle.Hash(sha256.Sum256(whole)), hash, text)
	}
}

func TestArgumentsSurviveJSONWithTheirHash(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		args := bundle.Args(gen.Object(3).Draw(t, "args"))
		before, err := bundle.Call{Args: args}.Hash()
		require.NoError(t, err)
		text, err := json.Marshal(args)
		require.NoError(t, err)
		var read bundle.Args
		require.NoError(t, json.Unmarshal(text, &read))
		after, err := bundle.Call{Args: read}.Hash()
		require.NoError(t, err)
		require.Equal(t, before, after, string(text))
	})
}

func TestWhatHasNoOneEncodingIsNotHashed(t *testing.T) {
	deep := any(1)
	for range 32 {
		deep = []any{deep}
	}
	for _, value := range []any{math.NaN(), math.Inf(1), "\xff", uint64(1), struct{}{}, json.Number("1e999"), deep} {
		_, err := bundle.Call{Args: bundle.Args{"a": value}}.Hash()
		require.Error(t, err, "%v", value)
	}
	_, err := bundle.Call{Holder: []byte{1}}.Hash()
	require.ErrorContains(t, err, "holder")
}

func TestAnApprovalOpensAsItWasSignedInEitherAlphabet(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := bundle.Approval{
			RequestHash: bundle.Hash(rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, "hash")), ExternalID: gen.Text().Draw(t, "who"),
			ApprovedAt: noon, ExpiresAt: noon.Add(time.Hour), Extensions: rapid.MapOfN(gen.Text(), gen.Text(), 0, 3).Draw(t, "extensions"), Key: public(1),
		}
		signed, err := bundle.Sign(private(1), a)
		require.NoError(t, err)
		for _, encoded := range []string{signed, strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(signed)} {
			opened, err := bundle.Open(encoded)
			require.NoError(t, err)
			require.Equal(t, a, opened)
		}
	})
}

func TestNoFlippedBitLeavesAnApprovalValid(t *testing.T) {
	raw, err := base64.StdEncoding.DecodeString(sign(t, 1, nil))
	require.NoError(t, err)
	for i := range raw {
		changed := bytes.Clone(raw)
		changed[i] ^= 1 << (i % 8)
		_, err := bundle.Open(base64.StdEncoding.EncodeToString(changed))
		require.Error(t, err, "byte %d", i)
	}
}

func TestASmallOrderKeyIsRefusedThoughItsSignatureChecks(t *testing.T) {
	identity := append([]byte{1}, make([]byte, 31)...)
	forged := append(bytes.Clone(identity), make([]byte, 32)...)
	require.True(t, ed25519.Verify(identity, []byte("anything"), forged))
	raw, err := cbor.Marshal(map[string]any{"approval_version": 1, "payload": []byte{0xa0}, "approver_key": []any{1, identity}, "signature": []any{1, forged}})
	require.NoError(t, err)
	_, err = bundle.Open(base64.StdEncoding.EncodeToString(raw))
	require.ErrorIs(t, err, bundle.ErrInvalidSignature)
	_, err = bundle.ParseKey(hex.EncodeToString(identity))
	require.Error(t, err)
}

func TestEveryPointOfSmallOrderIsRefusedAndNoOther(t *testing.T) {
	eight, err := edwards25519.NewScalar().SetCanonicalBytes(append([]byte{8}, make([]byte, 31)...))
	require.NoError(t, err)
	small := map[string]bool{}
	for i := range 300 {
		random := sha256.Sum256([]byte{byte(i), byte(i >> 8)})
		point, err := new(edwards25519.Point).SetBytes(random[:])
		if err != nil {
			continue
		}
		_, err = bundle.ParseKey(hex.EncodeToString(point.Bytes()))
		require.NoError(t, err)
		large := new(edwards25519.Point).MultByCofactor(point)
		large.ScalarMult(edwards25519.NewScalar().Invert(eight), large)
		small[hex.EncodeToString(point.Subtract(point, large).Bytes())] = true
	}
	require.Len(t, small, 8)
	for key := range small {
		_, err := bundle.ParseKey(key)
		require.Error(t, err, key)
	}
}

func FuzzOnlyWhatWasSignedVerifies(f *testing.F) {
	call, at := bundle.Call{WarrantID: "agent:a", Tool: "t", Args: bundle.Args{"n": 1}}, time.Unix(1_800_000_000, 0)
	hash, err := call.Hash()
	require.NoError(f, err)
	genuine := bundle.Approval{RequestHash: hash, ExternalID: "a", ApprovedAt: at, ExpiresAt: at, Extensions: map[string]string{"request_id": "r"}}
	signed, err := bundle.Sign(private(1), genuine)
	require.NoError(f, err)
	want, err := bundle.Open(signed)
	require.NoError(f, err)
	envelope, _ := base64.StdEncoding.DecodeString(signed)
	f.Add(envelope, `{"version":1,"request_id":"r","warrant_id":"agent:a","args":{}}`)
	f.Add([]byte{0xbf}, `{"version":1,"request_id":"r","warrant_id":"agent:a","holder":"00","approvals":[""]}`)
	f.Fuzz(func(t *testing.T, envelope []byte, text string) {
		var b bundle.Bundle
		_ = json.Unmarshal([]byte(text), &b)
		b.Approvals = append(b.Approvals, base64.StdEncoding.EncodeToString(envelope))
		votes, err := bundle.Verifier{Approvers: []ed25519.PublicKey{public(1)}, Threshold: 1, At: at}.Verify(&b, bundle.Call{Tool: call.Tool, Args: call.Args})
		if err == nil {
			require.Equal(t, []bundle.Approval{want}, votes)
		}
	})
}

func TestUnknownVersionsAreRefused(t *testing.T) {
	for _, version := range [][2]int{{2, 1}, {1, 2}} {
		payload, err := cbor.Marshal(map[string]any{"version": version[1]})
		require.NoError(t, err)
		signature := ed25519.Sign(private(1), append([]byte("tenuo-warrant-v1tenuo-approval-v1\x01"), payload...))
		raw, err := cbor.Marshal(map[string]any{"approval_version": version[0], "payload": payload, "approver_key": []any{1, public(1)}, "signature": []any{1, signature}})
		require.NoError(t, err)
		_, err = bundle.Open(base64.StdEncoding.EncodeToString(raw))
		require.ErrorContains(t, err, "version 2")
	}
}
