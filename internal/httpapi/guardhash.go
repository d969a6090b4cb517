package httpapi

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"
	"strconv"
	"unicode/utf16"

	"github.com/go-json-experiment/json/jsontext"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
)

// payloadHash is ai-tool-guard's hash: of RFC 8785 JSON, but with keys in the
// order that a JavaScript object gives them back.
func payloadHash(tool string, args map[string]any) string {
	var text bytes.Buffer
	encoder := jsontext.NewEncoder(&text)
	for _, token := range tokens(nil, map[string]any{"toolName": tool, "args": args}) {
		_ = encoder.WriteToken(token) // they were all read as JSON
	}
	return fmt.Sprintf("%x", sha256.Sum256(bytes.TrimSpace(text.Bytes())))
}

func tokens(out []jsontext.Token, value any) []jsontext.Token {
	switch v := value.(type) {
	case bool:
		return append(out, jsontext.Bool(v))
	case string:
		return append(out, jsontext.String(v))
	case int64:
		return append(out, jsontext.Float(float64(v)))
	case float64:
		if v == 0 {
			v = 0 // JavaScript drops the sign
		}
		return append(out, jsontext.Float(v))
	case []any:
		out = append(out, jsontext.BeginArray)
		for _, item := range v {
			out = tokens(out, item)
		}
		return append(out, jsontext.EndArray)
	case map[string]any:
		out = append(out, jsontext.BeginObject)
		keys := jsonval.Keys(v)
		slices.SortFunc(keys, func(a, b string) int {
			return cmp.Or(cmp.Compare(arrayIndex(a), arrayIndex(b)), slices.Compare(utf16.Encode([]rune(a)), utf16.Encode([]rune(b))))
		})
		for _, key := range keys {
			out = tokens(append(out, jsontext.String(key)), v[key])
		}
		return append(out, jsontext.EndObject)
	}
	return append(out, jsontext.Null)
}

// arrayIndex returns the number that a key stands for, or one above them all.
func arrayIndex(key string) uint64 {
	if n, err := strconv.ParseUint(key, 10, 32); err == nil && strconv.FormatUint(n, 10) == key {
		return n
	}
	return math.MaxUint32
}

// checkJavaScript refuses a key that the library leaves out of its hash and, in
// what people typed, an integer that JavaScript would round.
func checkJavaScript(value any, typed bool) (err error) {
	const safe = 1<<53 - 1
	switch v := value.(type) {
	case int64:
		if typed && (v > safe || v < -safe) {
			return refusal.New(refusal.NumberRange, "JavaScript would round %d; make the call again", v)
		}
	case []any:
		for _, item := range v {
			err = cmp.Or(err, checkJavaScript(item, typed))
		}
	case map[string]any:
		if _, hidden := v["__proto__"]; hidden {
			return refusal.New(refusal.InvalidField, "the arguments have a key __proto__, which ai-tool-guard leaves out of its hash; rename it")
		}
		for _, item := range v {
			err = cmp.Or(err, checkJavaScript(item, typed))
		}
	}
	return err
}
