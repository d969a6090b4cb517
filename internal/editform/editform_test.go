package editform_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/editform"
	"sayso.example/sayso/internal/jsonval"
)

func FuzzAnInputKeepsItsValueOrItsType(f *testing.F) {
	for _, seed := range [][2]string{{"5", " 500 "}, {"1.5", "2"}, {`" a\r\n"`, "“b”"}, {`{"k":"\u202e&amp;"}`, "[]"}, {"null", "x"}, {`"\\"`, ""}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, original, typed string) {
		value, err := jsonval.Parse([]byte(original), jsonval.MaxDepth-1)
		field, fits := editform.NewField("a", value)
		if err != nil || !fits {
			return
		}
		if !field.Plain {
			shown, err := jsonval.Parse([]byte(field.Text), jsonval.MaxDepth)
			require.NoError(t, err)
			require.Equal(t, value, shown, "an edit elsewhere in the text must not change the rest")
		}
		if read, err := field.Read(typed); err == nil && value != nil {
			require.IsType(t, value, read)
		}
	})
}
