// Package ident knows the forms of IDs and names. What passes is safe in markup.
package ident

import (
	"regexp"
	"strings"

	"sayso.example/sayso/internal/refusal"
)

var (
	userID    = regexp.MustCompile(`^[UW][A-Z0-9]{2,30}$`)
	userGroup = regexp.MustCompile(`^S[A-Z0-9]{2,30}$`)
	channelID = regexp.MustCompile(`^[CGD][A-Z0-9]{2,30}$`)
	plainName = regexp.MustCompile(`^[a-z0-9][a-z0-9._-]{0,63}$`)
)

// IsUser reports whether text has the form of a Slack user ID.
func IsUser(text string) bool { return userID.MatchString(text) }

// IsUserGroup reports whether text has the form of a Slack user group's ID.
func IsUserGroup(text string) bool { return userGroup.MatchString(text) }

// IsChannel reports whether text has the form of a Slack conversation ID.
func IsChannel(text string) bool { return channelID.MatchString(text) }

// CheckName refuses an agent or group name that could be taken for markup or
// for another name.
func CheckName(what, name string) error {
	if plainName.MatchString(name) {
		return nil
	}
	hint := "such as payments-eu"
	if lower := strings.ToLower(name); plainName.MatchString(lower) {
		hint = "such as " + lower
	}
	return refusal.New(refusal.InvalidField, "%s names have up to 64 lower-case letters, digits, dots, dashes and underscores, %s", what, hint)
}
