package shell_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/shell"
	_ "sayso.example/sayso/internal/testkit/gen"
)

func TestQuotedWordsSplitBackIntoThemselves(t *testing.T) {
	word := rapid.OneOf(rapid.StringOf(rapid.RuneFrom([]rune("ab= \t\n\"'\\`$<>&*;#~!{}é"))), rapid.SampledFrom([]string{"if", "export", "a=b", "time", "[["}))
	rapid.Check(t, func(t *rapid.T) {
		words := rapid.SliceOfN(word, 1, 4).Draw(t, "words")
		back, err := shell.Split(strings.Join(shell.Quote(words), " "))
		require.NoError(t, err)
		require.Equal(t, words, back)
	})
}
