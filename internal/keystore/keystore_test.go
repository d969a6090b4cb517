package keystore_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/keystore"
	"sayso.example/sayso/pkg/bundle"
)

func fresh(t *testing.T) *keystore.Keystore {
	master, err := keystore.ParseMasterKeys(keystore.GenerateMasterKey())
	require.NoError(t, err)
	keyring := master.NewKeyring("one")
	_, err = master.Open("another", keyring)
	require.ErrorIs(t, err, keystore.ErrWrongMasterKey, "a keyring is bound to its namespace")
	keys, err := master.Open("one", keyring)
	require.NoError(t, err)
	return keys
}

func TestAValueOpensOnlyUnderItsOwnNameKeyAndVersion(t *testing.T) {
	keys := fresh(t)
	sealed := keys.Seal("a", []byte("text"))
	opened, err := keys.Unseal("a", sealed)
	require.NoError(t, err)
	assert.Equal(t, "text", string(opened))

	_, err = keys.Unseal("b", sealed)
	require.ErrorIs(t, err, keystore.ErrDamaged)
	_, err = fresh(t).Unseal("a", sealed)
	require.ErrorIs(t, err, keystore.ErrDamaged)
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i]++
		_, err = keys.Unseal("a", changed)
		require.ErrorIs(t, err, map[bool]error{true: keystore.ErrNewerFormat, false: keystore.ErrDamaged}[i == 0])
		_, err = keys.Unseal("a", sealed[:i])
		require.ErrorIs(t, err, keystore.ErrDamaged)
	}
}

func TestAUsersKeySignsOnlyForThatUserAndNeverComesOut(t *testing.T) {
	keys, a := fresh(t), bundle.Approval{ApprovedAt: time.Now(), ExpiresAt: time.Now()}
	key := keys.NewUserKey("U1")
	first, err := keys.SignAsUser("U1", key, a)
	require.NoError(t, err)
	opened, err := bundle.Open(first)
	require.NoError(t, err)
	assert.Equal(t, key.Public, opened.Key)
	assert.NotZero(t, opened.Nonce)

	_, err = keys.SignAsUser("U2", key, a)
	require.ErrorIs(t, err, keystore.ErrDamaged)
	_, err = keys.Unseal("user/U1", key.Sealed)
	require.ErrorIs(t, err, keystore.ErrDamaged)
	assert.Equal(t, "keystore", fmt.Sprintf("%+v", keys))
}

func TestNamesAreKeyedAndKeepPartsApart(t *testing.T) {
	keys := fresh(t)
	assert.NotEqual(t, keys.Name("ab", "c"), keys.Name("a", "bc"))
	assert.NotEqual(t, keys.Name("a"), fresh(t).Name("a"))
}

func TestABadMasterKeyIsNamedByPlaceAlone(t *testing.T) {
	_, err := keystore.ParseMasterKeys(keystore.GenerateMasterKey() + ", c2hvcnQ=")
	require.EqualError(t, err, "key 2 is not base64 of 32 bytes; make one with `sayso keygen`")
}
