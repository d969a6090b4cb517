// Package literal spells out untrusted text so that what a person reads is
// what is there. It knows nothing of Slack's markup: show its output only where
// no markup applies.
package literal

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	// longGap is enough spaces to push what follows out of sight on a phone.
	longGap = 24
	// mostMarks is how many combining marks may stack before they cover other lines.
	mostMarks = 3
)

// Writer spells out text, and remembers whether it had to warn or to mask.
type Writer struct {
	// Hidden says that some text held characters that would have misled.
	Hidden bool
	// Masked says that some value was left out.
	Masked bool

	keepGaps bool
	withheld []any
}

var bare = regexp.MustCompile(`^[A-Za-z0-9_./:~@+-]+$`)

// Name returns a tool, key or path as it is if that is unambiguous, else quoted.
func (w *Writer) Name(text string) string {
	if bare.MatchString(text) {
		return text
	}
	return w.quote(text, "")
}

// Prose returns free text, which keeps its own quotes and line breaks.
func (w *Writer) Prose(text string) string {
	return w.spell(strings.ReplaceAll(text, "\r\n", "\n"), map[rune]string{'\n': "\n", '\t': "\t"})
}

// JSON returns compact JSON with whatever could mislead written as an escape.
func JSON(text string) string {
	w := Writer{keepGaps: true}
	return w.spell(text, nil)
}

// quote spells a string so that no two strings look alike. wrap follows each \n.
func (w *Writer) quote(text, wrap string) string {
	return `"` + w.spell(text, map[rune]string{'"': `\"`, '\\': `\\`, '\t': `\t`, '\n': `\n` + wrap}) + `"`
}

func (w *Writer) spell(text string, special map[rune]string) string {
	var out strings.Builder
	previous, marks := ' ', 0
	for i := 0; i < len(text); {
		r, size := utf8.DecodeRuneInString(text[i:])
		if marks++; !unicode.IsMark(r) {
			marks = 0
		}
		switch spelled, ok := special[r]; {
		case ok:
			out.WriteString(spelled)
		case r == ' ':
			if size = len(text[i:]) - len(strings.TrimLeft(text[i:], " ")); size < longGap || w.keepGaps {
				out.WriteString(text[i : i+size])
				break
			}
			w.Hidden = true
			fmt.Fprintf(&out, `\[%d spaces]`, size)
		case r == '&' && startsEntity(text[i:]):
			out.WriteString(`\u0026`) // in case Slack decodes entities here
		case invisible(r) || marks > mostMarks || lookalike(previous, r, text[i+size:]):
			w.Hidden = true
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&out, `\u%04X`, unit)
			}
		default:
			out.WriteRune(r)
		}
		previous, i = r, i+size
	}
	return out.String()
}

func startsEntity(text string) bool {
	return strings.HasPrefix(text, "&amp;") || strings.HasPrefix(text, "&lt;") || strings.HasPrefix(text, "&gt;")
}

// invisible covers controls, direction marks, zero-width and odd spaces, and
// whatever is unassigned, along with the printable characters that draw nothing.
func invisible(r rune) bool {
	const brailleBlank = '\u2800'
	return !unicode.IsPrint(r) || r >= utf8.RuneSelf &&
		(r == brailleBlank || unicode.In(r, unicode.Other_Default_Ignorable_Code_Point, unicode.Variation_Selector))
}

// lookalike finds a Cyrillic or Greek letter in a Latin word.
func lookalike(previous, r rune, rest string) bool {
	latin := func(r rune) bool { return r < utf8.RuneSelf && unicode.IsLetter(r) }
	return r >= utf8.RuneSelf && unicode.In(r, unicode.Cyrillic, unicode.Greek) && (latin(previous) || rest != "" && latin(rune(rest[0])))
}

// Clip returns at most the given bytes and lines of text, and marks a cut.
func Clip(text string, bytes, lines int) (clipped string, cut bool) {
	end := len(Head(text, bytes))
	for i := 0; i < end; i++ {
		if text[i] == '\n' {
			if lines--; lines <= 0 {
				end = i
			}
		}
	}
	if end == len(text) {
		return text, false
	}
	return fmt.Sprintf("%s… ‹%d more characters›", text[:end], utf8.RuneCountInString(text[end:])), true
}

// Head returns as many whole characters of text as fit in the given bytes.
func Head(text string, bytes int) string {
	if len(text) <= bytes {
		return text
	}
	for bytes > 0 && !utf8.RuneStart(text[bytes]) {
		bytes--
	}
	return text[:bytes]
}
