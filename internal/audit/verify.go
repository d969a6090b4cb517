package audit

import (
	"bufio"
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"sayso.example/sayso/pkg/bundle"
)

// Verify checks an export offline, and returns its seal. Its error names the first line that fails.
func Verify(from io.Reader, serviceKey ed25519.PublicKey) (Seal, error) {
	const longestLine = 64 << 20
	lines := bufio.NewScanner(from)
	lines.Buffer(nil, longestLine)
	v, number := verifier{key: serviceKey}, 0
	for lines.Scan() {
		number++
		if line := bytes.TrimSpace(lines.Bytes()); len(line) > 0 {
			if err := v.take(line); err != nil {
				return Seal{}, fmt.Errorf("line %d: %w", number, err)
			}
		}
	}
	switch {
	case lines.Err() != nil:
		return Seal{}, fmt.Errorf("line %d: %w", number+1, lines.Err())
	case v.seal == nil:
		return Seal{}, fmt.Errorf("line %d: the file is cut off before its signed last line; export it again", number+1)
	}
	return *v.seal, nil
}

type verifier struct {
	key         ed25519.PublicKey
	head        chain
	count, last int64
	seal        *Seal
}

func (v *verifier) take(line []byte) error {
	switch {
	case v.seal != nil:
		return errors.New("it follows the signed last line; verify each export in a file of its own")
	case !json.Valid(line):
		return errors.New("it is not whole JSON, so it was changed or cut off")
	case bytes.HasPrefix(line, []byte(`{"version":`)):
		return v.takeSeal(line)
	}
	object, hash, ok := splitProof(line, "hash")
	var e Entry
	if !ok || json.Unmarshal(object, &e) != nil {
		return errors.New("it is not an entry as an export writes one; verify the file as it was exported")
	}
	if v.count > 0 && e.Number != v.last+1 {
		return fmt.Errorf("it is entry %d where entry %d belongs, so a line was removed, repeated or moved", e.Number, v.last+1)
	}
	if v.head = v.head.with(object); hash != hex.EncodeToString(v.head[:]) {
		return fmt.Errorf("entry %d does not fit its hash, so it was changed, or the lines before it were removed", e.Number)
	}
	v.count, v.last = v.count+1, e.Number
	if b := e.Bundle; b != nil {
		receipt := bundle.Verifier{ServiceKey: v.key, RequestID: e.RequestID, At: e.At}
		holder, _ := hex.DecodeString(b.Holder) // a wrong one fails the hash
		if _, err := receipt.Verify(b, bundle.Call{WarrantID: b.WarrantID, Tool: b.Tool, Args: b.Args, Holder: holder}); err != nil {
			return fmt.Errorf("the bundle of entry %d does not verify (%w); check SAYSO_SERVICE_KEY", e.Number, err)
		}
	}
	return nil
}

func (v *verifier) takeSeal(line []byte) error {
	object, proof, _ := splitProof(line, "signature")
	signature, _ := hex.DecodeString(proof)
	if hex.EncodeToString(signature) != proof || !ed25519.Verify(v.key, append([]byte(sealContext), object...), signature) {
		return errors.New("the last line is not signed by this service key; it was changed, or SAYSO_SERVICE_KEY is another server's")
	}
	if json.Unmarshal(object, &v.seal) != nil || v.seal.Version != exportVersion {
		return errors.New("this export has a later format; upgrade Sayso")
	}
	if v.seal.Count != v.count || v.seal.Head != hex.EncodeToString(v.head[:]) {
		return fmt.Errorf("it signs %d entries, and not the %d before it, so lines were removed or rewritten", v.seal.Count, v.count)
	}
	return nil
}
