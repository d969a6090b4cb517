package store

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"strings"
	"time"
)

// Key names a sealed value within the namespace.
type Key string

// The values of which a namespace has one.
const (
	// Roster holds approvers, admins and agents.
	Roster Key = "roster"
	// Policy holds what was last reported of the policy file.
	Policy Key = "policy"
	// Viewers holds who is using the Home tab.
	Viewers Key = "viewers"
	// Trimmed holds the number of the last log entry that retention removed.
	Trimmed Key = "trimmed"
)

// Cursors is the key of how far a runner has worked through the log.
func Cursors(runner string) Key { return Key("cursors:" + runner) }

// Request is the key of a request's record.
func Request(id string) Key { return Key("request:" + id) }

// Card is the key of what delivery remembers about a request's card.
func Card(id string) Key { return Key("card:" + id) }

// Lookup is the key of a small fact, such as a request's ID, under a keyed name.
func Lookup(name string) Key { return Key("lookup:" + name) }

// Index names a sorted set whose members are ordered as text.
type Index string

// The indexes. They only say where to look: the sealed record decides.
const (
	// All has "<agent ID>:<request ID>" for every request.
	All Index = "index:all"
	// Open has the same for requests that have not ended.
	Open Index = "index:open"
	// Timers has "<stamp>:<request ID>" for a request's next deadline.
	Timers Index = "index:timers"
	// Ended has "<stamp>:<request ID>" for when each final request ended.
	Ended Index = "index:ended"
	// Denied has "<agent ID>:<stamp>:<request ID>" for every denial.
	Denied Index = "index:denied"
	// Matched has a keyed name for each rule that has matched a call.
	Matched Index = "index:matched"
)

// The keys that only this package reads.
const (
	keyringKey  = "keyring"
	identityKey = "identity"
	logKey      = "log"
	counterKey  = "log:last"
	wakeTopic   = "wake"
)

func leaseKey(name string) string { return "lease:" + name }
func holdKey(name string) string  { return "hold:" + name }

// full adds the namespace as a hash tag, which keeps it on one Cluster shard.
func (s *Store) full(name string) string { return "{" + s.namespace + "}:" + name }

// Span is the members of an index from From, inclusive, up to To, exclusive.
type Span struct {
	Index    Index
	From, To string
}

// Prefixed is the span of members that start with prefix.
func (i Index) Prefixed(prefix string) Span { return Span{i, prefix, prefix + "~"} }

// Sortable is base32 that sorts like the bytes it encodes, and avoids letters
// that read as digits.
var Sortable = base32.NewEncoding("0123456789abcdefghjkmnpqrstvwxyz").WithPadding(base32.NoPadding)

const stampLength = 12

// Stamp writes a time so that text order is time order, to the microsecond.
func Stamp(t time.Time) string {
	return Sortable.EncodeToString(binary.BigEndian.AppendUint64(nil, uint64(t.UnixMicro()))[1:])
}

// StampTime reads the Stamp that text starts with, or returns the zero time.
func StampTime(text string) time.Time {
	raw, err := Sortable.DecodeString(text[:min(len(text), stampLength)])
	if err != nil || len(raw) != 7 {
		return time.Time{}
	}
	return time.UnixMicro(int64(binary.BigEndian.Uint64(append([]byte{0}, raw...)))).UTC()
}

// MemberID returns the request ID at the end of an index member.
func MemberID(member string) string { return member[strings.LastIndexByte(member, ':')+1:] }

// NewID returns an unguessable ID that sorts by the time given.
func NewID(at time.Time) string {
	var noise [10]byte
	rand.Read(noise[:])
	return Stamp(at) + Sortable.EncodeToString(noise[:])
}
