package keystore

import (
	"crypto/ed25519"
	"crypto/rand"
	"fmt"

	"sayso.example/sayso/pkg/bundle"
)

// UserKey is one person's signing key. Sealed opens only for that person, and
// only inside this package.
type UserKey struct {
	Public ed25519.PublicKey `cbor:"public"`
	Sealed []byte            `cbor:"sealed"`
}

// NewUserKey makes a signing key for a Slack user.
func (k *Keystore) NewUserKey(user string) UserKey {
	private := ed25519.NewKeyFromSeed(random(ed25519.SeedSize))
	return UserKey{Public: public(private), Sealed: seal(k.data, "user/"+user, private)}
}

// ServiceKey returns the key that checks receipts.
func (k *Keystore) ServiceKey() ed25519.PublicKey { return public(k.service) }

// SignAsUser signs a, under a fresh nonce, with the user's key.
func (k *Keystore) SignAsUser(user string, key UserKey, a bundle.Approval) (string, error) {
	private, err := open(k.data, "user/"+user, key.Sealed)
	if err != nil {
		return "", fmt.Errorf("open the key of %s: %w", user, err)
	}
	defer clear(private)
	return sign(private, a)
}

// SignAsService signs a, under a fresh nonce, with the service key.
func (k *Keystore) SignAsService(a bundle.Approval) (string, error) { return sign(k.service, a) }

// SignText signs with the service key. Start text with a context of its own, so
// that the signature can pass for no approval.
func (k *Keystore) SignText(text string) []byte { return ed25519.Sign(k.service, []byte(text)) }

func sign(key ed25519.PrivateKey, a bundle.Approval) (string, error) {
	rand.Read(a.Nonce[:])
	return bundle.Sign(key, a)
}

// public copies, so that the result does not keep the private half reachable.
func public(key ed25519.PrivateKey) ed25519.PublicKey {
	return append(ed25519.PublicKey(nil), key[ed25519.SeedSize:]...)
}
