// Package jsonval reads and writes JSON so that every reader agrees on what it
// means. A value is nil, bool, string, int64, float64, []any or map[string]any.
// 1 is an integer and 1.0 a float, in both directions, because they hash apart.
package jsonval

import (
	"bytes"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"sayso.example/sayso/internal/refusal"
)

// MaxDepth is how deeply arguments may nest, counting their own object as 1.
const MaxDepth = 32

// Parse reads one JSON value that nests at most depth deep. It skips a
// byte-order mark. Its errors are refusals.
func Parse(data []byte, depth int) (any, error) {
	if len(data) >= 2 && (data[0] == 0 || data[1] == 0 || data[0] >= 0xfe) {
		return nil, refusal.New(refusal.InvalidUnicode, "the JSON looks like UTF-16 or UTF-32; save it as UTF-8")
	}
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if !utf8.Valid(data) {
		return nil, refusal.New(refusal.InvalidUnicode, "the JSON holds invalid Unicode; send it as UTF-8")
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(data))
	value, err := read(dec, depth)
	if err != nil {
		return nil, explain(err, data)
	}
	end := dec.InputOffset()
	if _, err := dec.ReadToken(); !errors.Is(err, io.EOF) {
		return nil, refusal.New(refusal.InvalidJSON, "more text follows the JSON value at byte %d; send one value", end)
	}
	return value, nil
}

// ParseObject is Parse for text that must hold an object.
func ParseObject(data []byte, depth int) (map[string]any, error) {
	value, err := Parse(data, depth)
	if err != nil {
		return nil, err
	}
	object, ok := value.(map[string]any)
	if !ok {
		return nil, refusal.New(refusal.InvalidJSON, "the JSON is %s; send an object such as {}", Kind(value))
	}
	return object, nil
}

// Kind names a value's JSON type, for error messages.
func Kind(value any) string {
	switch value.(type) {
	case nil:
		return "null"
	case bool:
		return "true or false"
	case string:
		return "a string"
	case []any:
		return "a list"
	case map[string]any:
		return "an object"
	default:
		return "a number"
	}
}

func read(dec *jsontext.Decoder, depth int) (any, error) {
	token, err := dec.ReadToken()
	if err != nil {
		return nil, err
	}
	switch token.Kind() {
	case 'n':
		return nil, nil
	case 't', 'f':
		return token.Bool(), nil
	case '"':
		return token.String(), nil
	case '0':
		return number(dec, token.String())
	}
	if depth == 0 {
		return nil, refusal.New(refusal.TooDeep, "nesting is deeper than %d levels at %s; flatten the value", MaxDepth, place(dec.StackPointer()))
	}
	if token.Kind() == '[' {
		return readList(dec, depth-1)
	}
	return readObject(dec, depth-1)
}

func readList(dec *jsontext.Decoder, depth int) ([]any, error) {
	list := []any{}
	for dec.PeekKind() != ']' {
		item, err := read(dec, depth)
		if err != nil {
			return nil, err
		}
		list = append(list, item)
	}
	_, err := dec.ReadToken()
	return list, err
}

func readObject(dec *jsontext.Decoder, depth int) (map[string]any, error) {
	object := map[string]any{}
	for dec.PeekKind() != '}' {
		token, err := dec.ReadToken()
		if err != nil {
			return nil, err
		}
		key := token.String()
		if object[key], err = read(dec, depth); err != nil {
			return nil, err
		}
	}
	_, err := dec.ReadToken()
	return object, err
}

func number(dec *jsontext.Decoder, text string) (any, error) {
	if !strings.ContainsAny(text, ".eE") {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return nil, refusal.New(refusal.NumberRange, "the integer at %s does not fit in signed 64 bits; send it as a string", place(dec.StackPointer()))
		}
		return n, nil
	}
	f, err := strconv.ParseFloat(text, 64)
	if err != nil {
		return nil, refusal.New(refusal.NumberRange, "the number at %s overflows a 64-bit float; send it as a string", place(dec.StackPointer()))
	}
	return f, nil
}

func explain(err error, data []byte) error {
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	switch {
	case refusal.From(err) != nil:
		return err
	case !ok:
		return refusal.New(refusal.InvalidJSON, "there is no JSON here; send an object such as {}")
	case errors.Is(err, jsontext.ErrDuplicateName):
		return refusal.New(refusal.DuplicateKey, "duplicate key at %s; readers disagree on which one counts, so send it once", place(syntax.JSONPointer))
	case jsontext.Value(data).IsValid(jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true)):
		return refusal.New(refusal.InvalidUnicode, "invalid Unicode at byte %d: half of a surrogate pair; send whole characters", syntax.ByteOffset)
	}
	return refusal.New(refusal.InvalidJSON, "invalid JSON at byte %d: %v; correct it and send it again", syntax.ByteOffset, syntax.Err)
}

func place(at jsontext.Pointer) string {
	if at == "" {
		return "the top level"
	}
	return Quote(string(at))
}

// Quote makes a short, printable quotation of outside text for a message.
func Quote(text string) string {
	const most = 80
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return strconv.Quote(text)
}
