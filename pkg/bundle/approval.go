package bundle

import (
	"crypto/ed25519"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"filippo.io/edwards25519"
	"filippo.io/edwards25519/field"
	"github.com/fxamacker/cbor/v2"
)

// Approval is the signed statement that one key said yes to one call.
type Approval struct {
	RequestHash Hash
	// Nonce must be random.
	Nonce [16]byte
	// ExternalID says who approved: an email address or a Slack user ID.
	ExternalID string
	// ApprovedAt and ExpiresAt are signed in whole seconds.
	ApprovedAt, ExpiresAt time.Time
	Extensions            map[string]string
	// Key is set by [Open], and ignored by [Sign].
	Key ed25519.PublicKey
}

const (
	// signingPrefix is two context strings and the envelope's version.
	signingPrefix    = "tenuo-warrant-v1tenuo-approval-v1\x01"
	algorithmEd25519 = 1
	// maxEncoded is Tenuo's limit on one base64 approval.
	maxEncoded = 8 << 10
)

// The field order of these two is part of the format.
type (
	payload struct {
		Version     uint8      `cbor:"version"`
		RequestHash octets     `cbor:"request_hash"`
		Nonce       octets     `cbor:"nonce"`
		ExternalID  string     `cbor:"external_id"`
		ApprovedAt  int64      `cbor:"approved_at"`
		ExpiresAt   int64      `cbor:"expires_at"`
		Extensions  extensions `cbor:"extensions,omitzero"`
	}
	envelope struct {
		Version   uint8  `cbor:"approval_version"`
		Payload   []byte `cbor:"payload"`
		Key       tagged `cbor:"approver_key"`
		Signature tagged `cbor:"signature"`
	}
)

type tagged struct {
	_         struct{} `cbor:",toarray"`
	Algorithm uint8
	Bytes     []byte
}

var decoding = must(cbor.DecOptions{
	DupMapKey:         cbor.DupMapKeyEnforcedAPF,
	IndefLength:       cbor.IndefLengthForbidden,
	TagsMd:            cbor.TagsForbidden,
	ExtraReturnErrors: cbor.ExtraDecErrorUnknownField,
	FieldNameMatching: cbor.FieldNameMatchingCaseSensitive,
}.DecMode())

// Sign returns a as a base64 SignedApproval.
func Sign(key ed25519.PrivateKey, a Approval) (string, error) {
	if len(key) != ed25519.PrivateKeySize {
		return "", fmt.Errorf("sign approval: the key has %d bytes, not %d", len(key), ed25519.PrivateKeySize)
	}
	p := payload{Version, a.RequestHash[:], a.Nonce[:], a.ExternalID, a.ApprovedAt.Unix(), a.ExpiresAt.Unix(), nil}
	if !p.timesValid() {
		return "", errors.New("sign approval: set ApprovedAt, and an ExpiresAt that is not before it")
	}
	if len(a.Extensions) > 0 {
		p.Extensions = extensions{}
		for name, value := range a.Extensions {
			p.Extensions[name] = []byte(value)
		}
	}
	body, err := encoding.Marshal(p)
	if err != nil {
		return "", fmt.Errorf("sign approval: %w", err)
	}
	whole, err := encoding.Marshal(envelope{
		Version:   Version,
		Payload:   body,
		Key:       tagged{Algorithm: algorithmEd25519, Bytes: key[ed25519.SeedSize:]},
		Signature: tagged{Algorithm: algorithmEd25519, Bytes: ed25519.Sign(key, signedBytes(body))},
	})
	if err != nil {
		return "", fmt.Errorf("sign approval: %w", err)
	}
	encoded := base64.StdEncoding.EncodeToString(whole)
	if len(encoded) >= maxEncoded {
		return "", fmt.Errorf("sign approval: it takes %d bytes, and the limit is %d; shorten the extensions", len(encoded), maxEncoded)
	}
	return encoded, nil
}

// Open checks a SignedApproval's signature against the key inside it, and only
// then decodes what was signed. That proves nothing about who holds the key or
// which call is meant: use a [Verifier] to decide whether to act.
func Open(encoded string) (Approval, error) {
	e, err := openEnvelope(encoded)
	if err != nil {
		return Approval{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if smallOrder(e.Key.Bytes) || !ed25519.Verify(e.Key.Bytes, signedBytes(e.Payload), e.Signature.Bytes) {
		return Approval{}, ErrInvalidSignature
	}
	var p payload
	if err := decoding.Unmarshal(e.Payload, &p); err != nil {
		return Approval{}, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	if p.Version != Version {
		return Approval{}, fmt.Errorf("%w: unknown payload version %d", ErrMalformed, p.Version)
	}
	if !p.timesValid() || len(p.RequestHash) != len(Hash{}) || len(p.Nonce) != len(Approval{}.Nonce) {
		return Approval{}, fmt.Errorf("%w: impossible times, or a hash or nonce of the wrong length", ErrMalformed)
	}
	a := Approval{
		RequestHash: Hash(p.RequestHash), Nonce: [16]byte(p.Nonce), ExternalID: p.ExternalID,
		ApprovedAt: time.Unix(p.ApprovedAt, 0).UTC(), ExpiresAt: time.Unix(p.ExpiresAt, 0).UTC(),
		Extensions: make(map[string]string, len(p.Extensions)), Key: e.Key.Bytes,
	}
	for name, value := range p.Extensions {
		a.Extensions[name] = string(value)
	}
	return a, nil
}

func openEnvelope(encoded string) (envelope, error) {
	var e envelope
	if len(encoded) >= maxEncoded {
		return e, fmt.Errorf("longer than %d bytes", maxEncoded)
	}
	alphabet := base64.RawStdEncoding
	if strings.Contains(encoded, "-") || strings.Contains(encoded, "_") {
		alphabet = base64.RawURLEncoding
	}
	raw, err := alphabet.DecodeString(strings.TrimRight(strings.TrimSpace(encoded), "="))
	if err != nil {
		return e, err
	}
	if err := decoding.Unmarshal(raw, &e); err != nil {
		return e, err
	}
	if e.Version != Version {
		return e, fmt.Errorf("unknown approval version %d", e.Version)
	}
	if e.Key.Algorithm != algorithmEd25519 || e.Signature.Algorithm != algorithmEd25519 {
		return e, errors.New("not signed with Ed25519")
	}
	return e, nil
}

// timesValid also keeps time.Time's arithmetic from wrapping round.
func (p payload) timesValid() bool {
	return 0 <= p.ApprovedAt && p.ApprovedAt <= p.ExpiresAt && p.ExpiresAt < math.MaxInt64/2
}

func signedBytes(body []byte) []byte { return append([]byte(signingPrefix), body...) }

// smallOrder reports whether anyone could forge a signature under a key. It
// needs only y, which spares decompressing the point: orders 1 and 2 have y² = 1,
// order 4 has y = 0, and order 8 has 121666·(2y² − 1) = 121665·y⁴.
func smallOrder(key []byte) bool {
	y, err := new(field.Element).SetBytes(key)
	if err != nil {
		return true
	}
	var one, zero, left, right field.Element
	square := y.Square(y)
	left.Mult32(left.Subtract(left.Add(square, square), one.One()), 121666)
	right.Mult32(right.Square(square), 121665)
	return square.Equal(&one)|square.Equal(&zero)|left.Equal(&right) == 1
}

// ParseKey reads an Ed25519 public key written in hex.
func ParseKey(text string) (ed25519.PublicKey, error) {
	key, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(key) != ed25519.PublicKeySize {
		return nil, errors.New("a public key is 64 hex digits")
	}
	if _, err := new(edwards25519.Point).SetBytes(key); err != nil || smallOrder(key) {
		return nil, errors.New("these 64 hex digits are not a usable Ed25519 public key")
	}
	return key, nil
}
