package literal

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"sayso.example/sayso/internal/jsonval"
)

// Masked stands in for a value that is left out.
const Masked = "‹masked›"

// Mask says which values to leave out. The zero value masks none.
type Mask struct {
	// Secrets masks the strings under any key that sounds like a credential.
	Secrets bool
	// Paths masks whole values. A path is keys with dots between them, in any
	// case. A * stands for any key, and a list's index may be left out.
	Paths []string
}

var secretWords = []string{"authorization", "token", "secret", "password", "apikey"}

func soundsSecret(key string) bool {
	folded := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, key)
	return slices.ContainsFunc(secretWords, func(word string) bool { return strings.Contains(folded, word) })
}

// Hides reports whether a top-level string of this name is masked.
func (m Mask) Hides(name string) bool {
	_, whole := step(m.Paths, name)
	return whole || m.Secrets && soundsSecret(name)
}

// Scrub masks in text whatever the mask leaves out of some objects, where it is quoted exactly.
func (m Mask) Scrub(text string, objects ...map[string]any) string {
	const shortest = 3 // anything shorter is in every sentence
	var w Writer
	for _, object := range objects {
		w.Arguments(object, m)
	}
	var values []string
	jsonval.Map(w.withheld, func(leaf any) any {
		if value := fmt.Sprint(leaf); len(value) >= shortest {
			values = append(values, value)
		}
		return nil
	})
	slices.SortFunc(values, func(a, b string) int { return len(b) - len(a) })
	for _, value := range values {
		text = strings.ReplaceAll(text, value, Masked)
	}
	return text
}

// step follows paths down one key, which may itself hold dots. It returns what
// is left of them, and whether one ends there.
func step(paths []string, key string) (rest []string, ends bool) {
	for _, path := range paths {
		for _, head := range []string{strings.ToLower(key), "*"} {
			if tail, found := strings.CutPrefix(strings.ToLower(path)+".", head+"."); found && tail == "" {
				return nil, true
			} else if found {
				rest = append(rest, strings.TrimSuffix(tail, "."))
			}
		}
	}
	return rest, false
}
