package bundle

import (
	"encoding/json"

	"sayso.example/sayso/internal/jsonval"
)

// Args are a call's arguments. Values are nil, bool, string, int, int64,
// float64, json.Number, []any or map[string]any.
//
// The integer 1 and the float 1.0 hash differently, and encoding/json turns
// both into a float64. Decode JSON with [ParseArgs], or straight into an Args.
type Args map[string]any

// ParseArgs reads a JSON object. It refuses what readers could disagree on:
// duplicate keys, invalid Unicode, integers beyond signed 64 bits, numbers that
// overflow a float, and nesting deeper than 32.
func ParseArgs(data []byte) (Args, error) {
	return jsonval.ParseObject(data, jsonval.MaxDepth)
}

// UnmarshalJSON is [ParseArgs].
func (a *Args) UnmarshalJSON(data []byte) (err error) {
	*a, err = ParseArgs(data)
	return err
}

// MarshalJSON spells the arguments so that they hash the same when read back.
func (a Args) MarshalJSON() ([]byte, error) {
	if data, err := jsonval.Append(make([]byte, 0, 128), map[string]any(a)); err == nil {
		return data, nil // parsed arguments need no converted copy
	}
	return jsonval.Append(nil, jsonval.Map(map[string]any(a), plain))
}

// plain converts the Go types that Args allows for convenience. What it cannot
// convert stays as it is, for the encoder to refuse.
func plain(value any) any {
	switch v := value.(type) {
	case int:
		return int64(v)
	case Args:
		return jsonval.Map(map[string]any(v), plain)
	case json.Number:
		if n, err := jsonval.Parse([]byte(v), 0); err == nil {
			return n
		}
	}
	return value
}
