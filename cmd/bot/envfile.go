package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"sayso.example/sayso/internal/textfile"
)

const (
	envFileFlag, defaultEnvFile = "env-file", "sayso.env"
	// ownsServer marks the commands that act with the server's settings.
	ownsServer = "server"
)

// asServer lets a command find the default file. No agent or verifier does: it
// would take its trust from whatever folder it was run in.
func asServer(cmd *cobra.Command) *cobra.Command {
	cmd.Annotations = map[string]string{ownsServer: "yes"}
	return cmd
}

func hasMasterKey() bool {
	return os.Getenv("SAYSO_MASTER_KEY")+os.Getenv("SAYSO_MASTER_KEY_FILE") != ""
}

func loadSettings(cmd *cobra.Command, path string) error {
	if _, err := os.Stat(defaultEnvFile); err == nil && path == "" && cmd.Annotations[ownsServer] != "" && !hasMasterKey() {
		path = defaultEnvFile
	}
	if path == "" || cmd.Name() == initName { // which writes the file
		return nil
	}
	return loadEnvFile(path)
}

// assignment is NAME=value, with the value in either quotes or bare, then any comment.
var assignment = regexp.MustCompile(`^(?:export\s+)?([A-Za-z_]\w*)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^"'\s].*?))?(?:\s+#.*)?$`)

// loadEnvFile sets what the environment does not. Unlike the dotenv libraries
// it expands no $, which passwords hold, and quotes no line in an error.
func loadEnvFile(path string) error {
	data, err := textfile.Read(path)
	if err != nil {
		return fmt.Errorf("--env-file: %w", err)
	}
	seen := map[string]int{}
	for i, line := range strings.Split(string(data), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		parts := assignment.FindStringSubmatch(line)
		if parts == nil {
			return fmt.Errorf("%s:%d: write NAME=value on one line, and close any quotes", path, i+1)
		}
		name, value := parts[1], parts[2]+parts[3]+parts[4]
		if strings.HasPrefix(parts[4], "#") && !strings.Contains(line, "=#") {
			value = "" // only a comment follows the =
		}
		if first, twice := seen[name]; twice {
			return fmt.Errorf("%s:%d: %s is already set on line %d; keep one", path, i+1, name, first)
		}
		if seen[name] = i + 1; !inherited(name, seen) {
			if err := os.Setenv(name, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// inherited reports whether the environment, and not the file, has set a name in either of its forms.
func inherited(name string, fromFile map[string]int) bool {
	other, found := strings.CutSuffix(name, "_FILE")
	if !found {
		other += "_FILE"
	}
	return os.Getenv(name) != "" || os.Getenv(other) != "" && fromFile[other] == 0
}
