package mcpgate

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// object is JSON whose members stay as they were written.
type object map[string]jsontext.Value

// lenient leaves it to the server to refuse what is not a tool's arguments.
var lenient = jsontext.AllowInvalidUTF8(true)

// readObject refuses a member that a server which ignores case would take for one of names.
func readObject(data []byte, names ...string) (object, error) {
	o := object{}
	if err := json.Unmarshal(data, &o, lenient); err != nil {
		return nil, err
	}
	for member := range o {
		for _, name := range names {
			if member != name && strings.EqualFold(member, name) {
				return nil, fmt.Errorf("write %q as %q", member, name)
			}
		}
	}
	return o, nil
}

// get returns a member, or the zero value if it is missing or of another type.
func get[T any](o object, name string) (value T) {
	_ = json.Unmarshal(o[name], &value, lenient)
	return value
}

func encode(value any) jsontext.Value {
	data, _ := json.Marshal(value, lenient, jsontext.PreserveRawStrings(true)) // it was all read as JSON
	return data
}

// identity is the same for every spelling of an ID or a token.
func identity(id jsontext.Value) string {
	canonical := id.Clone()
	_ = canonical.Canonicalize(jsontext.CanonicalizeRawInts(false)) // a missing one stays empty
	return string(canonical)
}

// pipe writes whole lines. Its reader notices when the other end has gone.
type pipe struct {
	sync.Mutex
	io.Writer
}

func (p *pipe) send(line []byte) { p.sendIf(line, func() bool { return true }) }

// sendIf decides in turn with the other writers.
func (p *pipe) sendIf(line []byte, wanted func() bool) {
	p.Lock()
	defer p.Unlock()
	if wanted() {
		_, _ = p.Write(append(line, '\n'))
	}
}

func eachLine(from io.Reader, visit func([]byte)) error {
	const longest = 256 << 20
	lines := bufio.NewScanner(from)
	lines.Buffer(nil, longest)
	for lines.Scan() {
		if line := bytes.TrimSpace(bytes.TrimPrefix(lines.Bytes(), []byte("\ufeff"))); len(line) > 0 {
			visit(bytes.Clone(line))
		}
	}
	return lines.Err()
}

func text(words string) map[string]any { return map[string]any{"type": "text", "text": words} }

// toolError is a result, not a protocol error, so that the model reads it.
func toolError(id jsontext.Value, words string) []byte {
	return encode(map[string]any{"jsonrpc": "2.0", "id": id, "result": map[string]any{"resultType": "complete", "isError": true, "content": []any{text(words)}}})
}

func invalidRequest(id jsontext.Value, err error) []byte {
	const code = -32600
	if id == nil {
		id = jsontext.Value("null")
	}
	return encode(map[string]any{"jsonrpc": "2.0", "id": id, "error": map[string]any{"code": code, "message": "Sayso did not pass this message on: " + err.Error()}})
}
