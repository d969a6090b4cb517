package literal_test

import (
	"regexp"
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/go-json-experiment/json"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/literal"
	"sayso.example/sayso/internal/testkit/gen"
)

func show(args map[string]any) string {
	return strings.Join(new(literal.Writer).Arguments(args, literal.Mask{}), "\n")
}

func TestAShownStringIsPrintableAndSpellsExactlyOneString(t *testing.T) {
	gap := regexp.MustCompile(`\\\[(\d+) spaces\]`)
	rapid.Check(t, func(t *rapid.T) {
		text := gen.Text().Draw(t, "text") + strings.Repeat(" ", rapid.IntRange(0, 40).Draw(t, "gap"))
		shown := strings.ReplaceAll(strings.TrimPrefix(show(map[string]any{"k": text}), "k: "), "\n│ ", "")
		require.False(t, strings.ContainsFunc(shown, func(r rune) bool { return !unicode.IsPrint(r) }), shown)
		var read string
		require.NoError(t, json.Unmarshal([]byte(gap.ReplaceAllStringFunc(shown, func(mark string) string {
			n, _ := strconv.Atoi(gap.FindStringSubmatch(mark)[1])
			return strings.Repeat(" ", n)
		})), &read))
		require.Equal(t, text, read)
	})
}

func TestAStringCannotPassForAnotherArgumentOrType(t *testing.T) {
	assert.Equal(t, `a: "1\"\n`+"\n"+`│ b: 2"`+"\nc: 1\nd: 1.0\n\"e f\": [null, true]",
		show(map[string]any{"a": "1\"\nb: 2", "c": int64(1), "d": 1.0, "e f": []any{nil, true}}))
}

func TestSplittingLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text, size := gen.Text().Draw(t, "text"), rapid.IntRange(4, 20).Draw(t, "size")
		pieces := literal.Split(text, size)
		require.Equal(t, text, strings.Join(pieces, ""))
		for _, piece := range pieces {
			require.True(t, piece != "" && len(piece) <= size && utf8.ValidString(piece), "%q", piece)
		}
	})
}

func TestFittingReportsEveryCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		entries := new(literal.Writer).Arguments(gen.Object(3).Draw(t, "args"), literal.Mask{})
		text, cut := literal.Fit(entries, rapid.IntRange(20, 400).Draw(t, "bytes"), rapid.IntRange(1, 12).Draw(t, "lines"))
		require.Equal(t, text != strings.Join(entries, "\n"), cut)
	})
}

func TestOneLongValueDoesNotCrowdOutTheOthers(t *testing.T) {
	text, _ := literal.Fit([]string{"body: " + strings.Repeat("x", 5000), "to: everyone"}, 400, 10)
	assert.Contains(t, text, "more characters›\nto: everyone")
}
