package policy_test

import (
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"mvdan.cc/sh/v3/syntax"
	"pgregory.net/rapid"

	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/pkg/bundle"
)

func shape(kind policy.Kind, target string) policy.Shape {
	p := policy.Policy{Tools: map[string]policy.Tool{"t": {Target: "x", Kind: kind}}}
	return p.Shape("t", bundle.Args{"x": target})
}

func prefixes(s policy.Shape, suggested ...string) (all []string) {
	for _, offer := range s.Offers(suggested)[1:] {
		all = append(all, offer.Prefix)
	}
	return all
}

// under returns the scope of a prefix.
func under(t *testing.T, kind policy.Kind, prefix string) policy.Scope {
	offers := shape(kind, prefix+map[policy.Kind]string{policy.Path: "/x"}[kind]).Offers([]string{prefix})
	require.Greater(t, len(offers), 1, prefix)
	return offers[1].Scope
}

func TestWhatAPrefixCovers(t *testing.T) {
	for _, c := range []struct {
		kind    policy.Kind
		prefix  string
		in, out []string
	}{
		{policy.Shell, "git log", []string{"git log", "git  'log' -3", "git log 'a;b'"},
			[]string{"git logs", "git log; x", "git log && x", "git log | x", "git log &", "git log > f", "git log $(x)", "git log `x`", "git log\nx", "A=1 git log", "git log $A", "git log *", "git log --exec=x", "git log <(x)"}},
		{policy.Shell, "uv", []string{"uv sync"}, []string{"uv run rm", "uv tool run rm"}},
		{policy.Path, "output", []string{"output/a", "./output//a/../b"}, []string{"output", "output/../x", "output2/a", "/output/a", `output/..\x`, "output/.. /x", "output/a\x00"}},
		{policy.URL, "https://a.example/v1", []string{"https://A.example:443/v1/x?y=1", "https://a.example/v1"},
			[]string{"https://a.example/v10", "http://a.example/v1", "https://a.example.org/v1", "https://a.example@b.example/v1", "https://a.example:8/v1", "https://a.example/v1/../x", "https://a.example/v1/%2e%2e/x", "https://a.example/v1/..;/x", "https://a.example/v1/a%2f..%2f..", `https://a.example/v1/\..`}},
		{policy.Text, "SELECT ", []string{"SELECT 1"}, []string{"SELECTED", " SELECT 1"}},
	} {
		scope := under(t, c.kind, c.prefix)
		for _, target := range c.in {
			assert.True(t, shape(c.kind, target).In(scope), target)
		}
		for _, target := range c.out {
			assert.False(t, shape(c.kind, target).In(scope), target)
		}
	}
}

func TestOnlyNarrowPrefixesThatMatchAreOffered(t *testing.T) {
	assert.Equal(t, []string{"git log -3 ", "git log ", "git "}, prefixes(shape(policy.Shell, "git log -3 main"), "git", "gi", "rm", "git log; x", ""))
	assert.Equal(t, []string{"/a/b/", "/a/"}, prefixes(shape(policy.Path, "/a/b/c"), "/", ".", "/a/b/.."))
	assert.Equal(t, []string{"uv run pytest "}, prefixes(shape(policy.Shell, "uv run pytest -q"), "uv run", "uv"))
	assert.Len(t, prefixes(shape(policy.Text, "a b c d e f g h i j"), "a b c d ", "a b c d e ", "a b c d e f ", "a ", "a b c d e f g ", "a b c d e f g h "), 2+5)
	for _, command := range []string{"busybox sh -c ls", "/bin/bash x", "sudo ls", "env ls", "python3.11 x.py", "xargs rm", "find . -delete", "git -c core.pager=x log", "docker exec c sh", "npm exec -c x", "git rebase -x x main", "git fetch --upload-p=x ."} {
		assert.Empty(t, prefixes(shape(policy.Shell, command), strings.Fields(command)[0]), command)
	}
}

// A real shell is the judge. Its PATH holds only stubs that say that they ran.
func TestAPrefixNeverCoversWhatAShellRunsAsMoreThanOneProgram(t *testing.T) {
	stubs, work := t.TempDir(), t.TempDir()
	ran := filepath.Join(stubs, "ran.txt")
	for _, name := range []string{"one", "two"} {
		require.NoError(t, os.WriteFile(filepath.Join(stubs, name), []byte("#!/bin/sh\necho "+name+" >>"+ran+"\n"), 0o700))
	}
	pieces := strings.Split("two~ ~ ~ two~'~\"~'~\"~;~\n~&~|~$(two)~`two`~#~\\~=~(~)~>two~<(two)~!~{~}~$~\t~\r~'two;'~\"two&\"", "~")
	commands := rapid.Map(rapid.SliceOfN(rapid.SampledFrom(pieces), 1, 6), func(p []string) string { return "one a " + strings.Join(p, "") })
	scope, covered := under(t, policy.Shell, "one a"), map[string]bool{}
	for seed := range 5000 {
		if command := commands.Example(seed); shape(policy.Shell, command).In(scope) {
			covered[command] = true
		}
	}
	require.Greater(t, len(covered), 50)
	for command := range covered {
		for _, shell := range []string{"sh", "bash"} {
			require.NoError(t, os.WriteFile(ran, nil, 0o600))
			run := exec.CommandContext(t.Context(), shell, "-c", command)
			run.Dir, run.Env = work, []string{"PATH=" + stubs}
			require.NoError(t, run.Run(), "%q", command)
			programs, err := os.ReadFile(ran)
			require.NoError(t, err)
			require.Equal(t, "one\n", string(programs), "%q", command)
		}
	}
	written, err := os.ReadDir(work)
	require.NoError(t, err)
	assert.Empty(t, written)
}

func FuzzAScopeCoversItsCallAndNothingThatLeavesIt(f *testing.F) {
	for _, seed := range [][2]string{{"git log -3", "git log; x"}, {"out/a/b", "out/a/../../x"}, {"https://a.example/v1/x", "https://a.example/v1/%2e%2e"}, {"a b", "a"}} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, granted, later string) {
		for _, kind := range []policy.Kind{policy.Shell, policy.Path, policy.URL, policy.Text} {
			for _, offer := range shape(kind, granted).Offers([]string{later}) {
				require.True(t, shape(kind, granted).In(offer.Scope))
				if offer.Prefix == "" || !shape(kind, later).In(offer.Scope) {
					continue
				}
				switch kind {
				case policy.Shell:
					file, err := syntax.NewParser().Parse(strings.NewReader(later), "")
					require.NoError(t, err)
					statements := 0
					for node := range syntax.Preorder(file) {
						if _, is := node.(*syntax.Stmt); is {
							statements++
						}
					}
					require.Equal(t, 1, statements)
				case policy.Path:
					inside, err := filepath.Rel(offer.Prefix, later)
					require.NoError(t, err)
					require.True(t, filepath.IsLocal(inside))
				case policy.URL:
					a, _ := url.Parse(granted)
					b, _ := url.Parse(later)
					require.True(t, strings.EqualFold(a.Hostname(), b.Hostname()) && a.Scheme == b.Scheme)
				}
			}
		}
	})
}
