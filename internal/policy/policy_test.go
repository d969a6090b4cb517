package policy_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/policy"
	_ "sayso.example/sayso/internal/testkit/gen"
	"sayso.example/sayso/pkg/bundle"
)

func parse(t require.TestingT, text string) *policy.Policy {
	p, err := policy.Parse("p.yaml", []byte(text))
	require.NoError(t, err)
	return p
}

func TestAFaultIsNamedWithItsLineAndRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"":                                    "p.yaml:1: the file is empty",
		"timeout: 5m\nrule: []":               `p.yaml:2: unknown key "rule"; did you mean rules?`,
		"default: allow\ndefault: deny":       `p.yaml:2: "default" is already set on line 1`,
		"default: allow\n---\ndefault: deny":  "a second document",
		"default: alow":                       "did you mean allow?",
		"timeout: 15":                         "with a unit",
		"timeout: 0s":                         "with a unit",
		"timeout: 65535d":                     "up to ten years",
		"default_ttl: 1h\nmax_ttl: 5m":        "p.yaml:2: max_ttl is less than default_ttl",
		"turn_url: https://{turn_id}.example": "anywhere after the host",
		"tools: {'a*': {}}":                   "is a glob",
		"tools: {a: {target: {arg: c}}}":      "needs both arg and kind",
		"tools: {a: {target: {arg: c, kind: path}, free: [c]}}": "both the target and free",
		"rules:\n- when:":                                   "p.yaml:2: when has no value",
		"rules:\n- when: ! args.safe":                       "put the whole value in quotes",
		"rules:\n- when: arg.amount > 1":                    "did you mean 'args'?",
		"rules:\n- when: signals.firstuse":                  "did you mean 'signals.first_use'?",
		"rules:\n- when: tool":                              "true or false",
		"rules:\n- when: tool.matches('(')":                 "p.yaml:2: when:",
		"rules:\n- {effect: allow, when: context.safe}":     "an allow rule may not read context",
		"rules:\n- {effect: allow, when: has(.context.ok)}": "an allow rule may not read context",
		"rules:\n- when: risk in ['low', 'High']":           `risk is "low", "medium" or "high"`,
		"rules:\n- when: args.env = 'prod'":                 "compare with ==",
		"rules:\n- when: amount > 5":                        "args.name",
		"rules:\n- when: tool == 5":                         "no matching overload",
		"rules:\n- approvers: U0123ABCD":                    "not a person",
		"rules:\n- threshold: 0":                            "1 or more",
		"rules:\n- approvers: []":                           "empty list",
		"rules:\n- approvers: Finance":                      "such as finance",
		"rules:\n- channel: '#finance'":                     "not its name",
		"rules:\n- tool: a, b":                              "write several as a list",
		"rules:\n- allow_edit: no":                          "true or false",
		"rules:\n- name: a\n- name: a":                      "p.yaml:3: the rule on line 2 is also called a",
		"rules:\n  - a: b\n c: d":                           "check the indentation",
	} {
		_, err := policy.Parse("p.yaml", []byte(text))
		assert.ErrorContains(t, err, want, text)
	}
}

func TestAConditionThatFailsNeverAllows(t *testing.T) {
	long := slices.Repeat([]any{int64(1)}, 2000)
	for _, c := range []struct {
		when string
		args bundle.Args
	}{
		{"args.n > 1", bundle.Args{}},
		{"args.n > 1", bundle.Args{"n": "2"}},
		{"args.n == true", bundle.Args{"n": "true"}},
		{"args.n != 'prod'", bundle.Args{"n": nil}},
		{"args.n in ['prod']", bundle.Args{"n": []any{"prod"}}},
		{"22 in args.n", bundle.Args{"n": []any{int64(80), "22"}}},
		{"args.n == {'a': [1]}", bundle.Args{"n": map[string]any{"a": []any{"1"}}}},
		{"args.n", bundle.Args{"n": "true"}},
		{"args.n.all(a, args.n.all(b, a == b))", bundle.Args{"n": long}}, // true, but over the cost limit
	} {
		for effect, want := range map[string]policy.Effect{"allow": policy.RequireApproval, "require_approval": policy.RequireApproval, "deny": policy.Deny} {
			d := parse(t, fmt.Sprintf("default: allow\nrules: [{effect: %s, when: %q, self_approval: true}]", effect, c.when)).Decide(policy.Input{Args: c.args})
			assert.Equal(t, want, d.Effect, c.when)
			assert.Error(t, d.Verdicts[0].Fault)
			assert.False(t, d.SelfApproval)
		}
	}
}

func TestIntegersAndFloatsCompareAsNumbers(t *testing.T) {
	for _, when := range []string{"args.n == 2", "args.n == 2.0", "args.n > 1.5 && args.n < 3", "args.n in [2]", "args.n in [2.0]", "args.n in [1, 2.0, 'x']", "args.n != null", "'n' in args && !(args.n in [])"} {
		for _, n := range []any{int64(2), 2.0} {
			d := parse(t, fmt.Sprintf("rules: [{effect: allow, when: %q}]", when)).Decide(policy.Input{Args: bundle.Args{"n": n}})
			assert.Equal(t, policy.Allow, d.Effect, "%s with %T", when, n)
		}
	}
}

func TestTheOrderOfTimesToLive(t *testing.T) {
	for _, c := range []struct {
		policy      string
		asked, want time.Duration
	}{
		{"rules: []", 0, 300 * time.Second},
		{"rules: []", time.Hour, 300 * time.Second},
		{"default_ttl: 10m", time.Hour, 10 * time.Minute},
		{"max_ttl: 1m", 0, time.Minute},
		{"max_ttl: 2h", time.Hour, time.Hour},
		{"max_ttl: 2h\nrules: [{ttl: 20m}]", 0, 20 * time.Minute},
		{"max_ttl: 2h\nrules: [{ttl: 20m}]", time.Hour, 20 * time.Minute},
		{"rules: [{ttl: 20m}, {ttl: 1m}]", 0, time.Minute},
		{"rules: [{ttl: 20m}]", time.Second, time.Second},
	} {
		assert.Equal(t, c.want, parse(t, c.policy).Decide(policy.Input{}).Validity(c.asked), c.policy)
	}
}

func TestRuleOrderNeverChangesTheEffectOrTheTerms(t *testing.T) {
	options := [][]string{
		{"effect: allow", "effect: deny", "effect: require_approval", "effect: require_approval"},
		{"tool: a", "tool: '*'", "tool: [a, 'b*']"},
		{"when: args.n > 1", "when: args.gone", "when: 'true'", "when: 'false'"},
		{"threshold: 1", "threshold: 3"}, {"approvers: x", "approvers: [y, x]"}, {"ttl: 1m", "ttl: 1h", "timeout: 1m"},
		{"allow_edit: false", "self_approval: true", "redact: n", "on_refusal: hold", "origin_channels: C0A1"},
	}
	rapid.Check(t, func(t *rapid.T) {
		var rules []string
		for i := range rapid.IntRange(1, 5).Draw(t, "rules") {
			keys := []string{fmt.Sprint("name: r", i)}
			for _, option := range options {
				keys = append(keys, rapid.SampledFrom(option).Draw(t, "key"))
			}
			rules = append(rules, "{"+strings.Join(keys, ", ")+"}")
		}
		in := policy.Input{Tool: rapid.SampledFrom([]string{"a", "bb", "c"}).Draw(t, "tool"), Args: bundle.Args{"n": rapid.Int64Range(0, 3).Draw(t, "n")}}
		decide := func(rules []string) policy.Decision {
			d := parse(t, "rules: ["+strings.Join(rules, ", ")+"]").Decide(in)
			for _, v := range d.Verdicts {
				require.True(t, v.Effect != policy.Deny || d.Effect == policy.Deny)
				require.True(t, v.Effect != policy.RequireApproval || d.Effect != policy.Allow)
			}
			slices.SortFunc(d.Quorums, func(a, b policy.Quorum) int { return strings.Compare(a.Rule, b.Rule) })
			d.Verdicts, d.Reason, d.OriginChannels = nil, "", append([]string{}, d.OriginChannels...)
			return d
		}
		require.Equal(t, decide(rules), decide(rapid.Permutation(rules).Draw(t, "shuffled")))
	})
}

func FuzzAPolicyLoadsOrNamesALine(f *testing.F) {
	for _, seed := range []string{"rules: [{when: args.n > 1, threshold: 2}]", "a: &a [*a]", "rules:\r- when: ! x", "tools: {a: {target: {}}}", "webhooks: [{url: 'http://a', secret_env: A}]"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := policy.Parse("p.yaml", []byte(text)); err != nil {
			require.Regexp(t, `^p.yaml:\d+: `, err.Error())
		} else {
			require.Contains(t, []policy.Effect{policy.Allow, policy.RequireApproval, policy.Deny}, p.Decide(policy.Input{}).Effect)
		}
	})
}
