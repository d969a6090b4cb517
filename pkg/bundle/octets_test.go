package bundle

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzOctetsReadAsTheLibraryReadsThem(f *testing.F) {
	for _, seed := range []string{"\x80", "\x82\x01\x18\xff", "\x98\x01\x17", "\x81\x19\x00\x05", "\x81\x19\x01\x00", "\x81\x20", "\x41a", "\x81\x81\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var ours octets
		var theirs []byte
		err := decoding.Unmarshal(data, &theirs)
		require.Equal(t, err == nil, decoding.Unmarshal(data, &ours) == nil)
		require.True(t, err != nil || bytes.Equal(theirs, ours))
	})
}
