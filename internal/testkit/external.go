package testkit

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
)

// SurfacesVariable names a folder that gets one message or view of each shape
// that any test draws.
const SurfacesVariable = "SAYSO_TEST_SURFACES"

var content = regexp.MustCompile(`"(text|value|block_id|action_id|user_id|private_metadata|initial_value|url)":"(\\.|[^"\\])*"`)

func witness(t testing.TB) func([]byte) {
	folder := os.Getenv(SurfacesVariable)
	if folder == "" {
		return nil
	}
	return func(surface []byte) {
		shape := sha256.Sum256(content.ReplaceAll(surface, []byte("$1")))
		// Whole or not at all: parallel tests draw the same shapes.
		draft := filepath.Join(folder, fmt.Sprintf("%p.draft", t))
		assert.NoError(t, os.WriteFile(draft, surface, 0o600))
		assert.NoError(t, os.Rename(draft, filepath.Join(folder, fmt.Sprintf("%x.json", shape[:8]))))
	}
}

// Tool returns a command for a program that `make test-all` has put in .tools.
func Tool(t testing.TB, program string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), 6*Patience)
	t.Cleanup(cancel)
	return exec.CommandContext(ctx, Path(filepath.Join(".tools", program)), args...)
}
