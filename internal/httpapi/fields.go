package httpapi

import (
	"crypto/ed25519"
	"fmt"
	"math"
	"slices"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/spell"
	"sayso.example/sayso/pkg/bundle"
)

// fields reads typed values out of a JSON object, and keeps the first fault.
// A null counts as a field left out.
type fields struct {
	values map[string]any
	path   string
	known  []string
	fault  *error
}

func newFields(values map[string]any) *fields {
	return &fields{values: values, known: make([]string, 0, 24), fault: new(error)}
}

// within reads a nested object, whose faults are its parent's.
func (f *fields) within(name string, values map[string]any) *fields {
	return &fields{values: values, path: f.path + name + ".", fault: f.fault}
}

func (f *fields) refuse(name, format string, args ...any) {
	if *f.fault == nil {
		*f.fault = refusal.New(refusal.InvalidField, "%s%s %s", f.path, name, fmt.Sprintf(format, args...))
	}
}

func (f *fields) take(name string) any {
	f.known = append(f.known, name)
	return f.values[name]
}

func field[T any](f *fields, name string) (value T, given bool) {
	raw := f.take(name)
	value, given = raw.(T)
	if !given && raw != nil {
		f.refuse(name, "must be %s, not %s", jsonval.Kind(value), jsonval.Kind(raw))
	}
	return value, given
}

func list[T any](f *fields, name string) []T {
	raw, _ := field[[]any](f, name)
	var items []T
	for _, each := range raw {
		item, ok := each.(T)
		if !ok {
			f.refuse(name, "holds %s; each item must be %s", jsonval.Kind(each), jsonval.Kind(item))
		}
		items = append(items, item)
	}
	return items
}

func (f *fields) text(name string) string {
	text, _ := field[string](f, name)
	return text
}

func (f *fields) limited(name string, most int) string {
	text := f.text(name)
	if len(text) > most {
		f.refuse(name, "has %d bytes; shorten it to at most %d", len(text), most)
	}
	return text
}

func (f *fields) object(name string) map[string]any {
	object, _ := field[map[string]any](f, name)
	return object
}

// whole reads a whole number that is at least least, or 0 if it is left out.
func (f *fields) whole(name string, least int64) int64 {
	switch n := f.take(name).(type) {
	case nil:
		return 0
	case int64:
		if n >= least {
			return n
		}
	case float64:
		if n == math.Trunc(n) && n >= float64(least) {
			return int64(min(n, 1<<62))
		}
	}
	f.refuse(name, "must be a whole number, %d or more", least)
	return 0
}

// count is whole for a number that policy or the roster will cut anyway.
func (f *fields) count(name string) int { return int(min(f.whole(name, 1), math.MaxInt32)) }

func (f *fields) key(name, text string) ed25519.PublicKey {
	key, err := bundle.ParseKey(text)
	if err != nil {
		f.refuse(name, "is wrong: %v", err)
	}
	return key
}

// refuseUnknown comes before other faults, as a misspelling often causes them.
func (f *fields) refuseUnknown() {
	for _, name := range jsonval.Keys(f.values) {
		if slices.Contains(f.known, name) {
			continue
		}
		remedy := "remove it"
		if nearest := spell.Nearest(name, f.known); nearest != "" {
			remedy = "did you mean " + nearest + "?"
		}
		*f.fault = refusal.New(refusal.UnknownField, "unknown field %s; %s", jsonval.Quote(f.path+name), remedy)
		return
	}
}

func (f *fields) err() error { return *f.fault }
