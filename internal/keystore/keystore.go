// Package keystore holds every secret that the server makes. Private keys
// never leave it: callers keep them sealed, and hand them back to sign with.
// It does no I/O.
//
// The master key wraps the keyring, and the keyring's data key seals the rest:
//
//	keyring = seal(master key, "<namespace>/keyring", data key ‖ service key seed)
//	value   = seal(HKDF(data key, "seal"), name, plaintext)
//	name    = HMAC-SHA256(HKDF(data key, "name"), parts)
//
//	seal(key, name, text) = version ‖ nonce ‖ XChaCha20-Poly1305(key, nonce, text, version ‖ name)
//
// So a sealed value opens only under the name and format version it was written with.
package keystore

import (
	"crypto/cipher"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"

	"golang.org/x/crypto/chacha20poly1305"
)

const (
	formatVersion = 1
	keySize       = chacha20poly1305.KeySize
	// HeaderSize is the length of a sealed value's version and random nonce.
	// No two sealed values share a header.
	HeaderSize = 1 + chacha20poly1305.NonceSizeX
)

var (
	// ErrWrongMasterKey means that no master key given opens the keyring.
	ErrWrongMasterKey = errors.New("the master key does not open this namespace's keys")
	// ErrDamaged means that a value was not sealed with this data key under this name.
	ErrDamaged = errors.New("the stored value is damaged, or was written under another name or key")
	// ErrNewerFormat means that a later release wrote the value.
	ErrNewerFormat = errors.New("the stored value has an unknown format version; upgrade Sayso")
)

// MasterKeys are the keys that may open a keyring. The first one wraps.
type MasterKeys struct{ keys []cipher.AEAD }

// GenerateMasterKey returns a new master key in the form that ParseMasterKeys reads.
func GenerateMasterKey() string { return base64.StdEncoding.EncodeToString(random(keySize)) }

// ParseMasterKeys reads a comma list of base64 keys. Its errors quote none of it.
func ParseMasterKeys(list string) (MasterKeys, error) {
	var m MasterKeys
	for i, text := range strings.Split(list, ",") {
		key, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.TrimSpace(text), "="))
		if err != nil || len(key) != keySize {
			return MasterKeys{}, fmt.Errorf("key %d is not base64 of %d bytes; make one with `sayso keygen`", i+1, keySize)
		}
		m.keys = append(m.keys, newAEAD(key))
	}
	return m, nil
}

// NewKeyring makes a data key and a service key, wrapped for storing.
func (m MasterKeys) NewKeyring(namespace string) []byte {
	return seal(m.keys[0], namespace+"/keyring", random(keySize+ed25519.SeedSize))
}

// Keystore seals, names and signs for one namespace.
type Keystore struct {
	data    cipher.AEAD
	naming  sync.Pool
	service ed25519.PrivateKey
}

// Open unwraps a keyring with whichever master key fits.
func (m MasterKeys) Open(namespace string, keyring []byte) (*Keystore, error) {
	secrets, err := m.unwrap(namespace, keyring)
	if err != nil {
		return nil, err
	}
	naming := derive(secrets[:keySize], "name")
	return &Keystore{
		data:    newAEAD(derive(secrets[:keySize], "seal")),
		naming:  sync.Pool{New: func() any { return hmac.New(sha256.New, naming) }},
		service: ed25519.NewKeyFromSeed(secrets[keySize:]),
	}, nil
}

// Rewrap returns the same keyring, under the first master key.
func (m MasterKeys) Rewrap(namespace string, keyring []byte) ([]byte, error) {
	secrets, err := m.unwrap(namespace, keyring)
	if err != nil {
		return nil, err
	}
	return seal(m.keys[0], namespace+"/keyring", secrets), nil
}

func (m MasterKeys) unwrap(namespace string, keyring []byte) ([]byte, error) {
	for _, master := range m.keys {
		if secrets, err := open(master, namespace+"/keyring", keyring); !errors.Is(err, ErrDamaged) {
			return secrets, err
		}
	}
	return nil, ErrWrongMasterKey
}

// String keeps key material out of anything that formats a Keystore.
func (*Keystore) String() string { return "keystore" }

// Seal encrypts plaintext for storing under name.
func (k *Keystore) Seal(name string, plaintext []byte) []byte {
	return seal(k.data, "value/"+name, plaintext)
}

// Unseal decrypts what Seal made for the same name.
func (k *Keystore) Unseal(name string, sealed []byte) ([]byte, error) {
	return open(k.data, "value/"+name, sealed)
}

// Name returns a lookup name for parts that reveals nothing about them.
func (k *Keystore) Name(parts ...string) string {
	mac := k.naming.Get().(hash.Hash)
	defer k.naming.Put(mac)
	text := make([]byte, 0, 128)
	for _, part := range parts {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	mac.Reset()
	mac.Write(text)
	return base64.RawURLEncoding.EncodeToString(mac.Sum(text[:0]))
}

func seal(key cipher.AEAD, name string, plaintext []byte) []byte {
	out := make([]byte, HeaderSize, HeaderSize+len(plaintext)+key.Overhead())
	out[0] = formatVersion
	rand.Read(out[1:])
	return key.Seal(out, out[1:], plaintext, append([]byte{formatVersion}, name...))
}

func open(key cipher.AEAD, name string, sealed []byte) ([]byte, error) {
	if len(sealed) < HeaderSize {
		return nil, ErrDamaged
	}
	if sealed[0] != formatVersion {
		return nil, ErrNewerFormat
	}
	plaintext, err := key.Open(nil, sealed[1:HeaderSize], sealed[HeaderSize:], append([]byte{formatVersion}, name...))
	if err != nil {
		return nil, ErrDamaged
	}
	return plaintext, nil
}

func newAEAD(key []byte) cipher.AEAD {
	aead, err := chacha20poly1305.NewX(key)
	if err != nil {
		panic(err) // only for a wrong key size
	}
	return aead
}

func derive(secret []byte, purpose string) []byte {
	key, err := hkdf.Key(sha256.New, secret, nil, purpose, keySize)
	if err != nil {
		panic(err) // only for an overlong key
	}
	return key
}

func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
