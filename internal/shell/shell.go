// Package shell converts between a command line and the words of one plain
// command, on which every shell agrees.
package shell

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"mvdan.cc/sh/v3/syntax"
)

// bare matches what needs no quotes. Shells expand a leading ~, and zsh a leading =.
var bare = regexp.MustCompile(`^[\pL\pN_@%+:,./-][\pL\pN_@%+:,./=~-]*$`)

// Split returns the words of a command with no operators, assignments,
// redirections, expansions, globs or comments.
func Split(command string) ([]string, error) {
	if strings.ContainsFunc(command, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }) {
		return nil, errors.New("it holds a control character")
	}
	if strings.Contains(command, "\\\n") {
		return nil, errors.New("it has a backslash at the end of a line")
	}
	file, err := syntax.NewParser(syntax.KeepComments(true)).Parse(strings.NewReader(command), "")
	if err != nil {
		return nil, fmt.Errorf("a shell could not read it: %w", err)
	}
	if len(file.Stmts) != 1 || len(file.Last) > 0 {
		return nil, errors.New("it is not exactly one command")
	}
	s := file.Stmts[0]
	call, simple := s.Cmd.(*syntax.CallExpr)
	if !simple || s.Negated || s.Semicolon.IsValid() || len(s.Redirs) > 0 || len(s.Comments) > 0 || len(call.Assigns) > 0 {
		return nil, errors.New("it has an operator, redirection, assignment or comment")
	}
	words := make([]string, len(call.Args))
	for i, word := range call.Args {
		for j, part := range word.Parts {
			text, ok := literal(part, j == 0)
			if !ok {
				return nil, fmt.Errorf("a shell would expand word %d; put it in single quotes", i+1)
			}
			words[i] += text
		}
	}
	return words, nil
}

func literal(part syntax.WordPart, first bool) (text string, ok bool) {
	switch p := part.(type) {
	case *syntax.Lit:
		return p.Value, bare.MatchString(p.Value) || !first && bare.MatchString("x"+p.Value)
	case *syntax.SglQuoted:
		return p.Value, !p.Dollar
	case *syntax.DblQuoted:
		for _, inner := range p.Parts {
			lit, plain := inner.(*syntax.Lit)
			if !plain || strings.ContainsAny(lit.Value, `\$`) {
				return "", false
			}
			text += lit.Value
		}
		return text, !p.Dollar
	}
	return "", false
}

// Quote returns each word as it stands in a command line.
func Quote(words []string) []string {
	quoted := make([]string, len(words))
	for i, word := range words {
		special := i == 0 && (strings.Contains(word, "=") || syntax.IsKeyword(word) || declares.MatchString(word))
		if quoted[i] = word; special || !bare.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'"'"'`) + "'"
		}
	}
	return quoted
}

// declares matches the builtins that have a grammar of their own.
var declares = regexp.MustCompile(`^(declare|export|let|local|nameref|readonly|typeset)$`)
