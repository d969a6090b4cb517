package bundle

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/fxamacker/cbor/v2"

	"sayso.example/sayso/internal/jsonval"
)

// Call is one tool call: what an approval is bound to.
type Call struct {
	WarrantID string
	Tool      string
	Args      Args
	// Holder is the key that may use the approval, or empty.
	Holder ed25519.PublicKey
}

// Hash identifies one call.
type Hash [sha256.Size]byte

// String returns the hash in hex.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

var encoding = must(cbor.EncOptions{
	ShortestFloat: cbor.ShortestFloat16,
	NilContainers: cbor.NilContainerAsEmpty,
	Sort:          cbor.SortNone,
}.UserBufferEncMode())

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// The field order is part of the format.
type hashed struct {
	_               struct{} `cbor:",toarray"`
	WarrantID, Tool string
	Args, Holder    []byte
}

// Hash returns SHA-256 of the CBOR list [warrant ID, tool, arguments, holder].
func (c Call) Hash() (Hash, error) {
	if n := len(c.Holder); n != 0 && n != ed25519.PublicKeySize {
		return Hash{}, fmt.Errorf("hash call: the holder key has %d bytes, not %d", n, ed25519.PublicKeySize)
	}
	args := bytes.NewBuffer(make([]byte, 0, 256))
	if err := encodeValue(args, map[string]any(c.Args), jsonval.MaxDepth); err != nil {
		return Hash{}, fmt.Errorf("hash call: %w", err)
	}
	whole, err := encoding.Marshal(&hashed{WarrantID: c.WarrantID, Tool: c.Tool, Args: args.Bytes(), Holder: c.Holder})
	if err != nil {
		return Hash{}, fmt.Errorf("hash call: %w", err)
	}
	return sha256.Sum256(whole), nil
}

// CBOR's major types, as the top three bits of a head.
const (
	majorArray = 4 << 5
	majorMap   = 5 << 5
)

// encodeValue walks containers itself because Tenuo sorts keys by their UTF-8
// bytes, and every order that CBOR defines puts shorter keys first.
func encodeValue(out *bytes.Buffer, value any, depth int) error {
	value = plain(value)
	var items []any
	switch v := value.(type) {
	case nil, bool, int64:
		return encoding.MarshalToBuffer(value, out)
	case string:
		if !utf8.ValidString(v) {
			return errors.New("a string is not valid UTF-8")
		}
		return encoding.MarshalToBuffer(value, out)
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("%v has no JSON form", v)
		}
		return encoding.MarshalToBuffer(value, out)
	case []any:
		writeHead(out, majorArray, len(v))
		items = v
	case map[string]any:
		writeHead(out, majorMap, len(v))
		items = make([]any, 0, 2*len(v))
		for _, key := range jsonval.Keys(v) {
			items = append(items, key, v[key])
		}
	default:
		return fmt.Errorf("a %T is not an argument value; use ParseArgs on its JSON", value)
	}
	if depth == 0 {
		return fmt.Errorf("the arguments nest deeper than %d levels", jsonval.MaxDepth)
	}
	for _, item := range items {
		if err := encodeValue(out, item, depth-1); err != nil {
			return err
		}
	}
	return nil
}

// writeHead starts a container: its length as an integer, under another major type.
func writeHead(out *bytes.Buffer, major byte, length int) {
	head := out.Len()
	_ = encoding.MarshalToBuffer(length, out) // an integer always encodes
	out.Bytes()[head] |= major
}
