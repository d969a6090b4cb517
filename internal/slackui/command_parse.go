package slackui

import (
	"fmt"
	"html"
	"regexp"
	"slices"
	"strings"

	"sayso.example/sayso/internal/ident"
	"sayso.example/sayso/internal/jsonval"
	"sayso.example/sayso/internal/refusal"
	"sayso.example/sayso/internal/spell"
)

var (
	// A token is something that Slack wrapped in <>, or a word. Some of its spaces are U+00A0.
	token       = regexp.MustCompile(`<[^<>]*>|[^\s\x{00a0},<]+`)
	userMention = regexp.MustCompile(`^<(?:@|!subteam\^)([UWS][A-Z0-9]+)(\|[^>]*)?>$`)
	// Slack takes a name such as deploy.bot for a link.
	autoLink = regexp.MustCompile(`^<https?://[^|>]*\|([^>]*)>$`)
)

func parseCommand(text string) (verb, invocation, error) {
	var in invocation
	for _, word := range token.FindAllString(text, -1) {
		word = strings.Trim(autoLink.ReplaceAllString(userMention.ReplaceAllString(word, "$1"), "$1"), "`*")
		switch {
		case ident.IsUser(word) || ident.IsUserGroup(word):
			if !slices.Contains(in.users, word) {
				in.users = append(in.users, word)
			}
		case strings.HasPrefix(word, "@") || strings.HasPrefix(word, "<"):
			return verb{}, in, refusal.New(refusal.InvalidField, "%s is not a person that Slack recognised; type @ and pick them from the list", jsonval.Quote(html.UnescapeString(word)))
		case word != "":
			in.words = append(in.words, html.UnescapeString(word))
		}
	}
	v, err := in.takeVerb()
	if err != nil {
		return v, in, err
	}
	if n, m := len(in.users), len(in.words); n < v.users[0] || n > v.users[1] || m < v.words[0] || m > v.words[1] ||
		!v.userGroups && slices.ContainsFunc(in.users, ident.IsUserGroup) {
		return v, in, refusal.New(refusal.InvalidField, "those are not the arguments that this takes; use %s", v)
	}
	return v, in, nil
}

// takeVerb moves the first one or two words out of the arguments.
func (in *invocation) takeVerb() (verb, error) {
	if len(in.words) == 0 {
		in.words = []string{"help"}
	}
	all := verbs()
	var names []string
	for _, v := range all {
		names = append(names, v.name)
	}
	typed := strings.ToLower(strings.Join(in.words[:min(len(in.words), 2)], " "))
	first := strings.ToLower(in.words[0])
	for _, name := range []string{typed, first, typed + " list"} {
		if i := slices.Index(names, name); i >= 0 {
			in.words = in.words[min(len(in.words), len(strings.Fields(name))):]
			return all[i], nil
		}
	}
	remedy := "`/sayso help` lists them"
	for _, guess := range []string{typed, first} {
		if i := slices.Index(names, spell.Nearest(guess, names)); i >= 0 {
			remedy = fmt.Sprintf("did you mean %s?", all[i])
			break
		}
	}
	return verb{}, refusal.New(refusal.InvalidField, "there is no command %s; %s", jsonval.Quote(typed), remedy)
}
