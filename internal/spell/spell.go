// Package spell finds the name that was probably meant.
package spell

import (
	"strings"

	"github.com/agnivade/levenshtein"
)

// Nearest returns the valid name closest to a mistaken one, or "" if none is close.
func Nearest(mistaken string, valid []string) string {
	const longest = 64 // no valid name is near anything longer
	mistaken = strings.ToLower(mistaken[:min(len(mistaken), longest)])
	best, least := "", len(mistaken)/2+1
	for _, name := range valid {
		distance := levenshtein.ComputeDistance(mistaken, name)
		if len(mistaken) >= 3 && (strings.HasPrefix(name, mistaken) || len(name) >= 4 && strings.HasPrefix(mistaken, strings.TrimSuffix(name, "s"))) {
			distance = min(distance, 1)
		}
		if distance < least {
			best, least = name, distance
		}
	}
	return best
}

// Remedy suggests the nearest valid name or, if none is close, lists them.
func Remedy(mistaken string, valid []string) string {
	if nearest := Nearest(mistaken, valid); nearest != "" {
		return "did you mean " + nearest + "?"
	}
	return "use one of " + strings.Join(valid, ", ")
}
