package approval

import (
	"cmp"
	"crypto/ed25519"
	"fmt"
	"slices"
	"time"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/pkg/bundle"
)

// approve issues the bundle: each vote again, with its own time and the common
// expiry, so that a slow second approver does not void the first.
func (t *transition) approve(mode, reason string) error {
	t.ValidUntil = t.withinWarrant(t.now.Add(t.Validity)).Truncate(time.Second)
	if mode == bundle.ModeOverride && t.Override.ExpiresAt.Before(t.ValidUntil) {
		t.ValidUntil = t.Override.ExpiresAt
	}
	var err error
	for i, vote := range t.Votes {
		chose := mode
		if mode == bundle.ModeAlways && !slices.Contains(t.Override.Users(), vote.User) {
			chose = bundle.ModeOnce
		}
		if t.Votes[i].Signed, err = t.signVote(vote, chose, t.ValidUntil); err != nil {
			return err
		}
	}
	if t.Receipt, err = t.keys.SignAsService(t.statement(audit.Server, bundle.RoleReceipt, mode, t.now, t.ValidUntil)); err != nil {
		return err
	}
	actor := audit.Server
	if len(t.Votes) > 0 && mode != bundle.ModeOverride {
		actor = t.Votes[len(t.Votes)-1].User
	}
	entry := t.end(Approved, mode, actor, reason)
	entry.Bundle = t.Bundle()
	return t.verify(entry.Bundle)
}

func (t *transition) signVote(vote Vote, mode string, until time.Time) (string, error) {
	approver := t.roster.Approvers[vote.User]
	at := vote.At
	if at.After(t.now) { // cast on a replica whose clock is ahead
		at = t.now
	}
	return t.keys.SignAsUser(vote.User, approver.Key, t.statement(cmp.Or(approver.Email, vote.User), bundle.RoleVote, mode, at, until))
}

func (t *transition) statement(who, role, mode string, at, until time.Time) bundle.Approval {
	extensions := map[string]string{bundle.ExtRequestID: t.ID, bundle.ExtRole: role, bundle.ExtMode: mode}
	if t.Location != "" {
		extensions[bundle.ExtLocation] = t.Location
	}
	if t.Override != nil && mode != bundle.ModeOnce {
		extensions[bundle.ExtOverrideID] = t.Override.ID
	}
	if t.Original != nil {
		extensions[bundle.ExtEditedFrom] = t.Original.Hash.String()
	}
	return bundle.Approval{RequestHash: t.Hash, ExternalID: who, ApprovedAt: at, ExpiresAt: until, Extensions: extensions}
}

// verify checks a bundle as an outsider would, before anyone can have it.
func (t *transition) verify(b *bundle.Bundle) error {
	verifiers := []bundle.Verifier{{ServiceKey: t.keys.ServiceKey()}}
	if len(t.Votes) > 0 {
		var keys []ed25519.PublicKey
		for _, vote := range t.Votes {
			keys = append(keys, t.roster.Approvers[vote.User].Key.Public)
		}
		verifiers = append(verifiers, bundle.Verifier{Approvers: keys, Threshold: len(keys)})
	}
	for _, v := range verifiers {
		v.RequestID, v.Location, v.At = t.ID, &t.Location, t.now
		if _, err := v.Verify(b, t.Call()); err != nil {
			return fmt.Errorf("verify the new bundle: %w", err)
		}
	}
	return nil
}
