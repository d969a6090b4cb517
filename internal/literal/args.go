package literal

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"sayso.example/sayso/internal/jsonval"
)

// indentedLevels bounds the indentation, and so how much a listing can outgrow its JSON.
const indentedLevels = 3

// Arguments returns "name: value" for each argument, in the order of the names.
// Strings are quoted, so nothing in one can pass for a type, a mask or another argument.
func (w *Writer) Arguments(args map[string]any, mask Mask) []string {
	var entries []string
	for _, name := range jsonval.Keys(args) {
		l := listing{Writer: w, mask: mask}
		l.member(name, args[name], position{paths: mask.Paths})
		entries = append(entries, l.String())
	}
	return entries
}

type listing struct {
	*Writer
	strings.Builder
	mask Mask
}

type position struct {
	level  int
	secret bool
	// paths are what is left of the mask's, and redacted says that one ends here.
	paths    []string
	redacted bool
}

func (l *listing) member(key string, value any, at position) {
	at.secret = at.secret || l.mask.Secrets && soundsSecret(key)
	at.paths, at.redacted = step(at.paths, key)
	l.WriteString(l.Name(key) + ": ")
	l.value(value, at)
}

func (l *listing) value(value any, at position) {
	if _, text := value.(string); at.redacted || at.secret && text {
		l.Masked, l.withheld = true, append(l.withheld, value)
		l.WriteString(Masked)
		return
	}
	inner := at
	inner.level++
	switch v := value.(type) {
	case map[string]any:
		keys := jsonval.Keys(v)
		l.container("{", "}", len(v), at.level < indentedLevels, at, func(i int) { l.member(keys[i], v[keys[i]], inner) })
	case []any:
		nested := slices.ContainsFunc(v, func(item any) bool { _, ok := item.(map[string]any); return ok })
		l.container("[", "]", len(v), nested && at.level < indentedLevels, at, func(i int) {
			item := inner
			item.paths, item.redacted = step(at.paths, strconv.Itoa(i))
			item.paths = slices.Compact(slices.Sorted(slices.Values(append(item.paths, at.paths...))))
			l.value(v[i], item)
		})
	case string:
		l.WriteString(l.quote(v, "\n│ "))
	default:
		text, _ := jsonval.Append(nil, v) // null, a boolean or a finite number
		l.Write(text)
	}
}

func (l *listing) container(open, shut string, n int, tall bool, at position, item func(int)) {
	first, between, last := "", ", ", ""
	if tall && n > 0 {
		last = "\n" + strings.Repeat("  ", at.level)
		first, between = last+"  ", last+"  "
	}
	l.WriteString(open + first)
	for i := range n {
		if i > 0 {
			l.WriteString(between)
		}
		item(i)
	}
	l.WriteString(last + shut)
}

// Fit joins entries into about the given bytes and lines. If they need more, it
// shortens the long ones, so that one value cannot crowd out the others.
func Fit(entries []string, bytes, lines int) (text string, cut bool) {
	if text, cut = Clip(strings.Join(entries, "\n"), bytes, lines); !cut {
		return text, false
	}
	const leastEach = 80
	shown := slices.Clone(entries[:min(len(entries), max(bytes/leastEach, 1), max(lines/2, 1))])
	eachBytes := share(shown, bytes, func(entry string) int { return len(entry) })
	eachLines := share(shown, lines, func(entry string) int { return strings.Count(entry, "\n") + 1 })
	cut = len(shown) < len(entries)
	for i, entry := range shown {
		var clipped bool
		shown[i], clipped = Clip(entry, eachBytes, eachLines)
		cut = cut || clipped
	}
	if more := len(entries) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("… ‹%d more arguments›", more))
	}
	return strings.Join(shown, "\n"), cut
}

// share returns what each large entry gets of a total, once the small ones have theirs.
func share(entries []string, total int, size func(string) int) int {
	even, large := total/len(entries), 0
	for _, entry := range entries {
		if n := size(entry); n <= even {
			total -= n
		} else {
			large++
		}
	}
	return max(total/max(large, 1), even)
}

// Split cuts text into pieces of at most the given bytes, at line ends where it
// can. Joined, the pieces are the text.
func Split(text string, bytes int) []string {
	var pieces []string
	for text != "" {
		piece := Head(text, bytes)
		if i := strings.LastIndexByte(piece, '\n'); len(piece) < len(text) && i > bytes/2 {
			piece = piece[:i+1]
		}
		pieces, text = append(pieces, piece), text[len(piece):]
	}
	return pieces
}
