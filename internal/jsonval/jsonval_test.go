package jsonval_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
)

func FuzzWhatParsesIsWrittenBackWithItsMeaning(f *testing.F) {
	for _, seed := range []string{`{"a":[1,1.0,-0.0,1e21,null,true]}`, "\ufeff{}", `{"a":1,"a":2}`, `"\ud800"`, "9223372036854775808", "1e999", "[[[[[", `{} {}`, "\xff\xfe{"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := jsonval.Parse(data, 4)
		if err != nil {
			require.NotNil(t, refusal.From(err), "every fault is named")
			return
		}
		written, err := jsonval.Append(nil, value)
		require.NoError(t, err)
		require.True(t, json.Valid(written))
		again, err := jsonval.Parse(written, 4)
		require.NoError(t, err)
		require.Equal(t, value, again)
	})
}
