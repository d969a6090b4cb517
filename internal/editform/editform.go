// Package editform turns arguments into text that a person can edit, and what
// they typed back into arguments of the same types. It changes nothing by guess:
// a value is as it was, as it was typed, or a mistake.
package editform

import (
	"errors"
	"fmt"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/literal"
)

// MaxText is the most bytes that an input holds.
const MaxText = 3000

// Field is one argument's input.
type Field struct {
	Name string
	// Text is what the input opens with.
	Text string
	// Hint says what belongs there.
	Hint string
	// Plain says that Text is a string as it is, not JSON.
	Plain bool

	value any
}

// NewField returns an argument's input, or false if its value is too long for one.
func NewField(name string, value any) (Field, bool) {
	f := Field{Name: name, value: value}
	text, isText := value.(string)
	if isText && len(text) <= MaxText && new(literal.Writer).Prose(text) == text {
		f.Text, f.Plain, f.Hint = text, true, "Text"
		if text != strings.TrimSpace(text) {
			f.Hint = "Text. The space or line break at its ends stays, unless you change something else too."
		}
		return f, true
	}
	compact, err := jsonval.Append(nil, value)
	if err != nil || len(compact) > MaxText {
		return f, false
	}
	f.Text, f.Hint = literal.JSON(string(compact)), describe(value)
	if isText {
		f.Hint = "Text in JSON quotes, since it holds characters that need escapes"
	}
	tall := jsontext.Value(f.Text)
	if tall.Indent(jsontext.WithIndent("  ")) == nil && len(compact) > 60 && len(tall) <= MaxText {
		f.Text = string(tall)
	}
	return f, len(f.Text) <= MaxText
}

func describe(value any) string {
	switch value.(type) {
	case nil:
		return "Any JSON value"
	case int64:
		return "A whole number"
	case float64:
		return "A number"
	case bool:
		return "true or false"
	case []any:
		return "A list, as JSON"
	case map[string]any:
		return "An object, as JSON"
	}
	return "Text in JSON quotes"
}

// Untouched reports whether typed is what the input opened with. Slack may trim
// it, and may send either kind of line end.
func Untouched(opened, typed string) bool {
	typed = strings.ReplaceAll(typed, "\r\n", "\n")
	return typed == opened || typed == strings.TrimSpace(opened)
}

// Read returns the value that typed stands for.
func (f Field) Read(typed string) (any, error) {
	if Untouched(f.Text, typed) {
		return f.value, nil
	}
	typed = strings.ReplaceAll(typed, "\r\n", "\n")
	if err := checkTyping(f.Text, typed); err != nil || f.Plain {
		return typed, err
	}
	wanted := describe(f.value)
	wanted = strings.ToLower(wanted[:1]) + wanted[1:]
	if strings.TrimSpace(typed) == "" {
		return nil, fmt.Errorf("an argument cannot be removed; type %s", wanted)
	}
	value, err := jsonval.Parse([]byte(strings.TrimSpace(typed)), jsonval.MaxDepth-1)
	if err != nil {
		return nil, fmt.Errorf("this must be %s: %w", wanted, err)
	}
	if value = sameKindOfNumber(f.value, value); f.value != nil && describe(value) != describe(f.value) {
		return nil, fmt.Errorf("this must stay %s, as the agent sent it", wanted)
	}
	return value, nil
}

// sameKindOfNumber reads 2 as 2.0 for a float. It never reads 20.000 as 20.
func sameKindOfNumber(old, value any) any {
	const exact = 1 << 53
	_, wantsFloat := old.(float64)
	if n, ok := value.(int64); ok && wantsFloat && -exact <= n && n <= exact {
		return float64(n)
	}
	return value
}

// checkTyping refuses what the typist cannot see, or did not mean to type. A
// lone ’ passes: it is an apostrophe.
func checkTyping(opened, typed string) error {
	const curly = "“”‘„«»"
	if strings.ContainsAny(typed, curly) && !strings.ContainsAny(opened, curly) {
		return errors.New(`this has curly quotes, which your keyboard may have put in place of straight ones; paste " or ' instead, or turn smart quotes off`)
	}
	if strings.ContainsAny(typed, "—–") && !strings.ContainsAny(opened, "—–") {
		return errors.New("this has a long dash, which your keyboard may have put in place of --; paste -- instead, or turn smart dashes off")
	}
	for line := range strings.Lines(typed) {
		var w literal.Writer
		if spelled := w.Prose(strings.Join(strings.Fields(line), " ")); w.Hidden || strings.ContainsFunc(line, oddSpace) {
			return fmt.Errorf("this has an invisible or look-alike character, in %s; type that part again", jsonval.Quote(strings.TrimSpace(spelled)))
		}
	}
	return nil
}

func oddSpace(r rune) bool {
	return !strings.ContainsRune(" \t\n", r) && strings.TrimSpace(string(r)) == ""
}

// Additions reads the input that adds arguments to those there are.
func Additions(typed string, args map[string]any) (map[string]any, error) {
	if typed = strings.ReplaceAll(typed, "\r\n", "\n"); strings.TrimSpace(typed) == "" {
		return nil, nil
	}
	if err := checkTyping("", typed); err != nil {
		return nil, err
	}
	added, err := jsonval.ParseObject([]byte(typed), jsonval.MaxDepth)
	if err != nil {
		return nil, fmt.Errorf(`this must be a JSON object, such as {"dry_run": true}: %w`, err)
	}
	for _, name := range jsonval.Keys(added) {
		if _, taken := args[name]; taken {
			return nil, fmt.Errorf("there is already an argument %s; this field only adds new ones", jsonval.Quote(name))
		}
	}
	return added, nil
}
