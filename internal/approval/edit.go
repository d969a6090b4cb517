package approval

import (
	"bytes"
	"maps"
	"slices"

	"sayso.example/sayso/internal/audit"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/pkg/bundle"
)

// maxEditedBytes leaves the agent room to send the arguments back in a 1 MiB body.
const maxEditedBytes = 1_000_000

// Original is a call before people changed it, and who they are.
type Original struct {
	Args    bundle.Args `cbor:"args"`
	Hash    bundle.Hash `cbor:"hash"`
	Editors []string    `cbor:"editors"`
}

func (r *Request) asked() Original {
	if r.Original != nil {
		return *r.Original
	}
	return Original{Args: r.Args, Hash: r.Hash}
}

// Patch returns the arguments that differ from the original's, or nil if there was no edit.
func (r *Request) Patch() bundle.Args {
	if r.Original == nil {
		return nil
	}
	return changes(r.Original.Args, r.Args)
}

// changes compares spellings, which differ exactly where hashes do.
func changes(before, after bundle.Args) bundle.Args {
	changed := bundle.Args{}
	for name, value := range after {
		old, had := before[name]
		was, _ := jsonval.Append(nil, old) // what cannot be spelled is refused when it is hashed
		is, _ := jsonval.Append(nil, value)
		if !had || !bytes.Equal(was, is) {
			changed[name] = value
		}
	}
	return changed
}

func merged(args, patch bundle.Args) bundle.Args {
	all := bundle.Args{}
	maps.Copy(all, args)
	maps.Copy(all, patch)
	return all
}

// edit makes a new revision, and votes for it. With nothing changed, it only
// votes. earlier is the last denial of the call as edited.
func (t *transition) edit(c Click, patch bundle.Args, earlier Denial) error {
	if err := t.admit(c, ToEdit); err != nil {
		return err
	}
	if len(changes(t.Args, patch)) == 0 {
		return t.vote(c)
	}
	next := t.trial()
	next.Args = merged(t.Args, patch)
	next.recall(earlier, t.now)
	decision, why := next.admitEdit(c.User)
	if why != "" {
		t.note(audit.Refused, c.User, why)
		return refusal.New(refusal.EditRefused, "%s", why)
	}
	original := t.asked()
	if !slices.Contains(original.Editors, c.User) {
		original.Editors = append(original.Editors, c.User)
	}
	*t.Request = *next.Request
	t.Original, t.Revision, t.Votes = &original, t.Revision+1, nil
	t.count()
	entry := t.record(audit.Edited, c.User, "")
	entry.Args = t.Args
	t.reroute(entry, decision)
	return t.cast(c.User, nil)
}

// admitEdit holds a trial with new arguments to the policy, or says why they cannot stand.
func (t *transition) admitEdit(editor string) (decision policy.Decision, why string) {
	var err error
	if t.Hash, err = t.Call().Hash(); err != nil {
		return decision, "these arguments cannot be signed: " + err.Error()
	}
	if text, _ := t.Args.MarshalJSON(); len(text) > maxEditedBytes {
		return decision, "the arguments would be too large for the agent to send back; shorten them"
	}
	if decision = t.decide(); decision.Effect == policy.Deny {
		return decision, "the policy denies the call with these arguments (" + decision.Reason + "); choose others, or deny it"
	}
	switch t.tighten(decision, t.now); {
	case t.NoEdit:
		return decision, "with these arguments the call comes under a rule that allows no edits; choose others, or deny it"
	case t.barred(editor):
		return decision, "with these arguments you could not approve your own request; choose others, or deny it"
	}
	return decision, t.unreachable()
}
