package policy

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"sayso.example/sayso/internal/shell"
)

// No list of programs that run other programs is complete. These catch the
// usual ones; past them, a prefix trusts its program with any further words.
var (
	// interpreters count anywhere in a command, since any wrapper may come first.
	interpreters = regexp.MustCompile(`^((a|ba|c|da|fi|k|mk|tc|ya|z|pw|power|rba)?sh|busybox|toybox|python|pypy|ipython|node|nodejs|deno|bun|perl|ruby|irb|php|lua|luajit|tclsh|rscript|osascript|[gmn]?awk|powershell)[\d.]*(\.exe)?$`)
	// wrappers count as the program alone: elsewhere they are ordinary words.
	wrappers = strings.Fields(`. [ alias at batch builtin bunx chroot chrt cmd command compgen complete coproc declare doas enable env eval exec
		expect export fc find flock gdb hash ionice java jobs let local ltrace mapfile nice noglob nohup npx nsenter parallel pipx pkexec pnpx
		printf read readarray readonly runuser screen script sed set setsid source ssh stdbuf strace su sudo systemd-run taskset test time timeout
		tmux trap typeset unset unshare uvx wait watch xargs`)
	// runOptions make an ordinary program run another.
	runOptions = regexp.MustCompile(`^(--?(exec|execdir|toolexec|eval|rsh|pre|upload-pack|receive-pack|exec-path|config-env|to-command|checkpoint-action|use-compress-program|open-files-in-pager))(=|$)`)
	// git also takes its options shortened.
	gitRunOptions = regexp.MustCompile(`^(-[a-zA-Z]*[xO]|--(ex(e|t|=|$)|upl|rece|op))`)
	// runVerbs make the next word the program, as in "uv run pytest".
	runVerbs = strings.Fields("run exec x dlx foreach")
)

// shellParts returns the quoted words of a command that runs one program.
func shellParts(command string) []string {
	words, err := shell.Split(command)
	if err != nil {
		return nil
	}
	program := strings.ToLower(path.Base(words[0]))
	runs := func(word string) bool {
		return interpreters.MatchString(strings.ToLower(path.Base(word))) || runOptions.MatchString(word) ||
			program == "git" && gitRunOptions.MatchString(word)
	}
	if slices.Contains(wrappers, program) || slices.ContainsFunc(words, runs) || program == "git" && len(words) > 1 && strings.HasPrefix(words[1], "-") {
		return nil // git's own options, before its verb, can name a pager or an alias
	}
	return shell.Quote(words)
}

// namingParts returns how many of a command's words it takes to say what runs.
// If an option comes before that is said, it is more than there are.
func namingParts(parts []string) (n int) {
	for i := 1; i < len(parts); i++ {
		if (i <= 3 || i <= n) && slices.Contains(runVerbs, strings.TrimSpace(parts[i])) {
			if n = i + 2; n <= len(parts) && strings.HasPrefix(parts[i+1], "-") {
				return len(parts) + 1
			}
		}
	}
	return n
}
