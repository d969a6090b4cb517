package policy

import (
	"net/url"
	"path"
	"slices"
	"strings"
	"unicode"
)

// Kind is how a target is read.
type Kind string

// The kinds of target.
const (
	Shell Kind = "shell"
	Path  Kind = "path"
	URL   Kind = "url"
	Text  Kind = "text"
)

// split returns a target's parts in one spelling, each with the separator after
// it, so that a prefix of the text is a prefix of the parts. It returns nil for
// a target that no prefix may cover.
func (k Kind) split(target string) []string {
	switch k {
	case Shell:
		return ended(shellParts(target), " ")
	case Path:
		return ended(pathParts(target), "/")
	case URL:
		return ended(urlParts(target), "/")
	}
	if strings.TrimSpace(target) == "" {
		return nil
	}
	return strings.SplitAfter(target, " ")
}

// narrow returns the least and most of n parts that our own prefixes keep.
func (k Kind) narrow(n int) (least, most int) {
	switch k {
	case Path:
		return n - 2, n - 1
	case URL:
		return n - 1, n
	}
	return min(n, 2), min(n, 3)
}

func ended(parts []string, separator string) []string {
	for i := range parts {
		parts[i] += separator
	}
	return parts
}

// unclear finds what another reader could take for a separator or an end.
func unclear(r rune) bool { return r == '\\' || unicode.IsControl(r) }

// pathParts keeps the root with the first segment: no prefix is all of the disk.
func pathParts(target string) []string {
	cleaned := path.Clean(target)
	parts := strings.Split(strings.TrimPrefix(cleaned, "/"), "/")
	dots := func(part string) bool { return strings.Trim(part, ". ") == "" } // Windows reads ".. " as ".."
	if strings.ContainsFunc(target, unclear) || slices.ContainsFunc(parts, dots) {
		return nil
	}
	if path.IsAbs(cleaned) {
		parts[0] = "/" + parts[0]
	}
	return parts
}

// urlParts starts with the origin. Servers disagree on dot segments and on
// encoded slashes, so those are left to a person.
func urlParts(target string) []string {
	u, err := url.Parse(target)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || strings.ContainsFunc(target, unclear) {
		return nil
	}
	host := strings.TrimSuffix(u.Host, map[string]string{"http": ":80", "https": ":443"}[u.Scheme])
	if strings.ContainsFunc(host, func(r rune) bool { return r > unicode.MaxASCII }) {
		return nil
	}
	parts := []string{u.Scheme + "://" + strings.ToLower(host)}
	if strings.Trim(u.EscapedPath(), "/") == "" {
		return parts
	}
	for segment := range strings.SplitSeq(strings.TrimSuffix(u.EscapedPath()[1:], "/"), "/") {
		decoded, _ := url.PathUnescape(segment) // url.Parse has checked it
		if strings.Trim(decoded, ". ") == "" || strings.ContainsAny(decoded, "/%;") || strings.ContainsFunc(decoded, unclear) {
			return nil
		}
		parts = append(parts, url.PathEscape(decoded))
	}
	return parts
}
