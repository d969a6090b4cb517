// Package gen makes values for property tests. Importing it fixes their seed,
// which -rapid.seed overrides.
package gen

import (
	"flag"

	"pgregory.net/rapid"
)

func init() {
	_ = flag.Set("rapid.seed", "1") // rapid has defined both
	_ = flag.Set("rapid.nofailfile", "true")
}

// Text favours what breaks quoting, display and sorting.
func Text() *rapid.Generator[string] {
	awkward := []rune("ab \t\n\r\"'\\`<>&*“”\u00a0\u202e\u200b\u0301é世😀\uffff\x00{}[]1.-")
	return rapid.OneOf(rapid.String(), rapid.StringOf(rapid.RuneFrom(awkward)), rapid.SampledFrom([]string{"null", "true", "1", "1.0", `"a"`, "{}"}))
}

// Value is any JSON value that nests at most depth deep.
func Value(depth int) *rapid.Generator[any] {
	kinds := []*rapid.Generator[any]{
		rapid.Just[any](nil), rapid.Bool().AsAny(), rapid.Int64().AsAny(), Text().AsAny(), rapid.Float64().AsAny(),
		rapid.SampledFrom([]float64{0, 1, 0.5, 65504, 65505, 1e21, 5.960464477539063e-8, 3.4028234663852886e38}).AsAny(),
	}
	if depth > 0 {
		kinds = append(kinds, rapid.SliceOfN(Value(depth-1), 0, 4).AsAny(), Object(depth).AsAny())
	}
	return rapid.OneOf(kinds...)
}

// Object is any JSON object that nests at most depth deep.
func Object(depth int) *rapid.Generator[map[string]any] {
	return rapid.MapOfN(Text(), Value(depth-1), 0, 5)
}
