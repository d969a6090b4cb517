package policy

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sayso.example/sayso/pkg/bundle"
)

// Scope is the calls that an "always" covers, of one agent, tool and location.
type Scope struct {
	// Rest is the hash of the arguments that must be equal.
	Rest bundle.Hash `cbor:"rest"`
	// Target, if set, is the argument that need only start with Prefix, read as Kind.
	Target string `cbor:"target,omitempty"`
	Kind   Kind   `cbor:"kind,omitempty"`
	Prefix string `cbor:"prefix,omitempty"`
}

// Offer is a scope that a person may choose.
type Offer struct {
	Scope
	// Suggested says that only the agent proposed it.
	Suggested bool
}

const (
	maxPrefix    = 200
	maxSuggested = 5
)

// Shape is a call as scopes see it, under one policy. So a scope stops
// covering what the policy no longer declares free, or a target.
type Shape struct {
	exact Scope
	// whole has all of the target as its prefix; it is zero if no prefix may cover the call.
	whole Scope
	parts []string
}

// Shape returns the shape of a call whose arguments can be hashed.
func (p *Policy) Shape(tool string, args bundle.Args) Shape {
	t, rest := p.Tools[tool], maps.Clone(args)
	hash := func(without ...string) bundle.Hash {
		for _, name := range without {
			delete(rest, name)
		}
		h, _ := bundle.Call{Tool: tool, Args: rest}.Hash() // some of what has been hashed before
		return h
	}
	s := Shape{exact: Scope{Rest: hash(t.Free...)}}
	if target, ok := args[t.Target].(string); ok && t.Target != "" {
		if s.parts = t.Kind.split(target); s.parts != nil {
			s.whole = Scope{Rest: hash(t.Target), Target: t.Target, Kind: t.Kind, Prefix: strings.Join(s.parts, "")}
		}
	}
	return s
}

// Rests returns the Rest of any scope that could cover the call.
func (s Shape) Rests() []bundle.Hash { return []bundle.Hash{s.exact.Rest, s.whole.Rest} }

// In reports whether a scope covers the call.
func (s Shape) In(scope Scope) bool {
	if scope.Prefix == "" {
		return scope == s.exact
	}
	if scope != s.upTo(scope.Prefix) || !strings.HasPrefix(s.whole.Prefix, scope.Prefix) {
		return false
	}
	switch scope.Kind {
	case Path: // a directory is not under itself
		return scope.Prefix != s.whole.Prefix
	case Shell:
		n := namingParts(s.parts)
		return n <= len(s.parts) && len(scope.Prefix) >= len(strings.Join(s.parts[:n], ""))
	}
	return true
}

func (s Shape) upTo(prefix string) Scope {
	scope := s.whole
	scope.Prefix = prefix
	return scope
}

// Offers returns the scopes to choose from, narrowest first: these exact
// arguments, our prefixes, and those of the agent's that cover the call.
func (s Shape) Offers(suggested []string) []Offer {
	var prefixes []Offer
	add := func(parts []string, theirs bool) bool {
		scope := s.upTo(strings.Join(parts, ""))
		fresh := !slices.ContainsFunc(prefixes, func(o Offer) bool { return o.Scope == scope })
		if fresh = fresh && scope.Prefix != "" && len(scope.Prefix) <= maxPrefix && s.In(scope); fresh {
			prefixes = append(prefixes, Offer{scope, theirs})
		}
		return fresh
	}
	least, most := s.whole.Kind.narrow(len(s.parts))
	for n := max(least, 1); n <= most; n++ {
		add(s.parts[:n], false)
	}
	taken := 0
	for _, prefix := range suggested {
		if s.parts != nil && taken < maxSuggested && len(prefix) <= maxPrefix && add(s.whole.Kind.split(prefix), true) {
			taken++
		}
	}
	slices.SortFunc(prefixes, func(a, b Offer) int { return cmp.Compare(len(b.Prefix), len(a.Prefix)) })
	return append([]Offer{{Scope: s.exact}}, prefixes...)
}
