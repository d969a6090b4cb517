package policy

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"sayso.example/sayso/internal/jsonval"
)

// Case is a call, and what a team expects its policy to say of it.
type Case struct {
	Name string
	Line int
	Input
	Expect Effect
	// Quorums, if given, are all the rules that must ask, and for how many people.
	Quorums map[string]int
}

// ParseCases reads a list of cases. Its errors are like those of Parse.
func ParseCases(file string, data []byte) (cases []Case, err error) {
	err = readYAML(file, data, func(root node) {
		for _, item := range root.items() {
			cases = append(cases, readCase(item))
		}
		if root.Kind == yaml.SequenceNode && len(cases) == 0 {
			root.refuse("there are no cases; add one")
		}
	})
	return cases, err
}

func readCase(item node) Case {
	c := Case{Line: item.Line}
	item.read(keys{
		"name":     func(n node) { c.Name = n.text() },
		"tool":     func(n node) { c.Tool = n.text() },
		"args":     func(n node) { c.Args = n.object(jsonval.MaxDepth) },
		"agent":    func(n node) { c.Agent = n.text() },
		"location": func(n node) { c.Location = n.text() },
		"context":  func(n node) { c.Context = n.object(jsonval.MaxDepth) },
		"signals":  c.Signals.read,
		"expect":   func(n node) { c.Expect = choice(n, effects...) },
		"quorums": func(n node) {
			c.Quorums = map[string]int{}
			n.each(func(rule, need node) { c.Quorums[rule.Value] = need.whole(1) })
		},
	})
	if c.Tool == "" || c.Expect == "" {
		item.refuse("a case needs tool and expect")
	}
	c.Name = cmp.Or(c.Name, c.Tool)
	return c
}

// ParseSignals reads signals as a case has them.
func ParseSignals(source, text string) (s Signals, err error) {
	err = readYAML(source, []byte(text), s.read)
	return s, err
}

func (s *Signals) read(n node) {
	n.read(keys{
		"calls_last_minute": func(n node) { s.CallsLastMinute = n.whole(0) },
		"denials_last_hour": func(n node) { s.DenialsLastHour = n.whole(0) },
		"first_use":         func(n node) { s.FirstUse = n.flag() },
		"denied_recently":   func(n node) { s.DeniedRecently = n.flag() },
	})
}

func (n node) object(depth int) map[string]any {
	object := map[string]any{}
	n.each(func(key, value node) { object[key.Value] = value.value(depth - 1) })
	return object
}

// value reads YAML as the JSON that an agent would send, so a date stays a string.
func (n node) value(depth int) any {
	var whole int64
	var number float64
	switch {
	case depth < 0 || depth == 0 && n.Kind != yaml.ScalarNode:
		n.refuse("%s nests deeper than %d levels", n.key, jsonval.MaxDepth)
		return nil
	case n.Kind == yaml.MappingNode:
		return n.object(depth)
	case n.Kind == yaml.SequenceNode:
		list := []any{}
		for _, item := range n.items() {
			list = append(list, item.value(depth-1))
		}
		return list
	case n.Tag == "!!null":
		return nil
	case n.Tag == "!!bool":
		return n.flag()
	case n.Tag == "!!int" && n.Decode(&whole) == nil:
		return whole
	case n.Tag == "!!float" && n.Decode(&number) == nil && !math.IsInf(number, 0) && !math.IsNaN(number):
		return number
	case n.Tag == "!!int" || n.Tag == "!!float":
		n.refuse("%s is a number that no agent could send", n.key)
	}
	return n.Value
}

// Check returns how a decision departs from the case, or "".
func (c Case) Check(d Decision) string {
	got := map[string]int{}
	for _, q := range d.Quorums {
		got[q.Rule] = q.Need
	}
	switch {
	case d.Effect != c.Expect:
		return fmt.Sprintf("expected %s, got %s", c.Expect, d.Effect)
	case c.Quorums != nil && !maps.Equal(got, c.Quorums):
		return fmt.Sprintf("expected quorums %s, got %s", listed(c.Quorums), listed(got))
	}
	return ""
}

func listed(quorums map[string]int) string {
	var each []string
	for _, rule := range slices.Sorted(maps.Keys(quorums)) {
		each = append(each, fmt.Sprintf("%s: %d", rule, quorums[rule]))
	}
	return "{" + strings.Join(each, ", ") + "}"
}
