package audit

import (
	"bufio"
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"sayso.example/sayso/internal/store"
)

// Seal is an export's last line. The service key signs it.
type Seal struct {
	Version    int       `json:"version"`
	Count      int64     `json:"count"`
	Head       string    `json:"head"`
	Since      time.Time `json:"since,omitzero"`
	Until      time.Time `json:"until,omitzero"`
	ExportedAt time.Time `json:"exported_at"`
}

const (
	exportVersion = 1
	// sealContext keeps a seal's signature from passing for any other.
	sealContext = "sayso-audit-v1\n"
)

// chain is the hash of the lines so far.
type chain [sha256.Size]byte

func (c chain) with(object []byte) chain { return sha256.Sum256(append(c[:], object...)) }

// proved adds a last member to a JSON object, and splitProof takes it off again.
func proved(object []byte, name string, proof []byte) []byte {
	return fmt.Appendf(nil, "%s,%q:\"%x\"}\n", object[:len(object)-1], name, proof)
}

func splitProof(line []byte, name string) (object []byte, proof string, ok bool) {
	opening := []byte(`,"` + name + `":"`)
	i := bytes.LastIndex(line, opening)
	if i < 0 {
		return nil, "", false
	}
	rest, ok := bytes.CutSuffix(line[i+len(opening):], []byte(`"}`))
	return append(line[:i:i], '}'), string(rest), ok
}

func marshal(value any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(out.Bytes()), err
}

// Export writes the entries from since and before until, either of which may be
// zero. If it fails there is no seal, so what it wrote does not verify.
func Export(ctx context.Context, s *store.Store, to io.Writer, since, until, now time.Time) error {
	first, last, emptied, err := Kept(ctx, s)
	switch {
	case err != nil:
	case !emptied.IsZero() && !until.IsZero() && !until.After(emptied):
		err = fmt.Errorf("retention has removed the entries up to %s; use an earlier export", emptied.Format(time.RFC3339))
	case !emptied.IsZero() && !since.After(emptied):
		since = emptied.Add(time.Nanosecond) // the seal must not vouch for what is gone
	case !since.IsZero():
		first, err = seek(ctx, s, first, last, since)
	}
	if err != nil {
		return err
	}
	out, seal := bufio.NewWriter(to), Seal{Version: exportVersion, Since: since, Until: until, ExportedAt: now}
	var head chain
	var failed error
	err = Each(ctx, s, first, last, func(e Entry) bool {
		if !until.IsZero() && !e.At.Before(until) {
			return false
		}
		var object []byte
		if object, failed = marshal(e); failed == nil {
			head, seal.Count = head.with(object), seal.Count+1
			_, failed = out.Write(proved(object, "hash", head[:]))
		}
		return failed == nil
	})
	seal.Head = fmt.Sprintf("%x", head)
	object, unsealed := marshal(seal)
	if err = errors.Join(err, failed, unsealed); err == nil {
		_, err = out.Write(proved(object, "signature", s.Keys().SignText(sealContext+string(object))))
	}
	return errors.Join(err, out.Flush())
}
