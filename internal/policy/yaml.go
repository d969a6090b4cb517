package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/spell"
)

// document reads YAML strictly, and gathers every fault with its line.
type document struct {
	file   string
	lines  []string
	faults []error
}

// node is a value, and the key that it stands under.
type node struct {
	*yaml.Node
	doc *document
	key string
}

var yamlFault = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// readYAML passes a file's one document to read.
func readYAML(file string, data []byte, read func(node)) error {
	var root, more yaml.Node
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	err := decoder.Decode(&root)
	if errors.Is(err, io.EOF) {
		return fmt.Errorf("%s:1: the file is empty; write at least one key", file)
	}
	if err == nil {
		if err = decoder.Decode(&more); err == nil {
			return fmt.Errorf("%s:%d: a second document starts here, and would be ignored; remove the ---", file, more.Line)
		}
	}
	if !errors.Is(err, io.EOF) {
		line := "1"
		if found := yamlFault.FindStringSubmatch(err.Error()); found != nil && found[1] != "" {
			line = found[1]
		}
		return fmt.Errorf("%s:%s: %s; check the indentation here and below, and quote any value that holds \": \" or starts with a symbol", file, line, yamlFault.ReplaceAllString(err.Error(), ""))
	}
	d := &document{file: file, lines: strings.Split(string(data), "\n")}
	read(node{doc: d}.child(root.Content[0], "the file"))
	return errors.Join(d.faults...)
}

func (n node) child(value *yaml.Node, key string) node {
	if value.Kind == yaml.AliasNode {
		value = value.Alias
	}
	return node{value, n.doc, key}
}

func (n node) refuse(format string, args ...any) {
	n.doc.faults = append(n.doc.faults, fmt.Errorf("%s:%d: %s", n.doc.file, n.Line, fmt.Sprintf(format, args...)))
}

// each visits a mapping's keys and values.
func (n node) each(visit func(key, value node)) {
	if n.Kind != yaml.MappingNode {
		n.refuse("%s must hold keys and values", n.key)
		return
	}
	seen := map[string]int{}
	for pair := range slices.Chunk(n.Content, 2) {
		key := n.child(pair[0], "a key")
		if first, twice := seen[key.Value]; twice {
			key.refuse("%s is already set on line %d; keep one", jsonval.Quote(key.Value), first)
			continue
		}
		seen[key.Value] = key.Line
		visit(key, n.child(pair[1], key.Value))
	}
}

// keys says how to read each key of a mapping.
type keys map[string]func(node)

func (n node) read(known keys) {
	n.each(func(key, value node) {
		if read := known[key.Value]; read != nil {
			read(value)
		} else {
			key.refuse("unknown key %s; %s", jsonval.Quote(key.Value), spell.Remedy(key.Value, slices.Sorted(maps.Keys(known))))
		}
	})
}

func (n node) items() (items []node) {
	if n.Kind != yaml.SequenceNode {
		n.refuse("%s must be a list, with a dash before each item", n.key)
		return nil
	}
	for _, item := range n.Content {
		items = append(items, n.child(item, "an item of "+n.key))
	}
	return items
}

// text refuses a blank: "when:" with nothing after it must not mean always.
func (n node) text() string {
	switch {
	case n.tagged():
		n.refuse("YAML takes the ! or & at the start of %s for its own; put the whole value in quotes", n.key)
	case n.Kind != yaml.ScalarNode:
		n.refuse("%s must be one value; put it in quotes if it starts with [ or {", n.key)
	case n.Tag == "!!null" || strings.TrimSpace(n.Value) == "":
		n.refuse("%s has no value; give it one, or remove it", n.key)
	default:
		return strings.TrimSpace(n.Value)
	}
	return ""
}

// tagged looks at the source, since the parser drops the ! of "! args.safe" without a trace.
func (n node) tagged() bool {
	if n.Line > len(n.doc.lines) {
		return false
	}
	line := []rune(n.doc.lines[n.Line-1])
	rest := string(line[min(n.Column-1, len(line)):])
	return strings.HasPrefix(strings.TrimSpace(strings.TrimPrefix(rest, "&"+n.Anchor)), "!")
}

// texts reads one value or a list of them, and holds each to check.
func (n node) texts(check func(string) error) (all []string) {
	items := []node{n}
	if n.Kind == yaml.SequenceNode {
		if items = n.items(); len(items) == 0 {
			n.refuse("%s is an empty list; add an item, or remove it", n.key)
		}
	}
	for _, item := range items {
		all = append(all, item.checked(check))
	}
	return all
}

func (n node) checked(check func(string) error) string {
	text := n.text()
	if text == "" || check == nil {
		return text
	}
	if err := check(text); err != nil {
		n.refuse("%s: %v", n.key, err)
	}
	return text
}

func choice[T ~string](n node, valid ...T) T {
	return T(n.checked(func(text string) error {
		var names []string
		for _, each := range valid {
			names = append(names, string(each))
		}
		if !slices.Contains(names, text) {
			return fmt.Errorf("unknown value %s; %s", jsonval.Quote(text), spell.Remedy(text, names))
		}
		return nil
	}))
}

func (n node) flag() bool {
	if n.Tag == "!!bool" {
		return strings.EqualFold(n.Value, "true")
	}
	n.refuse("%s must be true or false", n.key)
	return false
}

func (n node) whole(least int) int {
	value, err := strconv.Atoi(n.Value)
	if err != nil || value < least {
		n.refuse("%s must be a whole number, %d or more", n.key, least)
	}
	return value
}

func (n node) duration() time.Duration {
	d, err := ParseDuration(n.Value)
	if err != nil || d == 0 {
		n.refuse("%s must be whole seconds with a unit, up to ten years, such as 90s, 15m, 24h or 7d", n.key)
	}
	return d
}

// ParseDuration reads a time such as 90s, 1h30m or 7d.
func ParseDuration(text string) (time.Duration, error) {
	const day, longest = 24 * time.Hour, 3660 * 24 * time.Hour
	d, err := time.ParseDuration(text)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		d = time.Duration(min(n, 9999)) * day
	}
	if err != nil || d < 0 || d > longest || d%time.Second != 0 {
		return 0, errors.New("use whole seconds with a unit, up to ten years, such as 90s, 15m, 24h or 7d")
	}
	return d, nil
}
