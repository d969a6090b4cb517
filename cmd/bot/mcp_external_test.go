//go:build external

package main

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

func TestExternalTheFilesystemServerIsGatedForTheTypeScriptClient(t *testing.T) {
	w, folder, modules := newWorld(t, ""), t.TempDir(), testkit.Path(".tools/node/node_modules")
	node := exec.CommandContext(t.Context(), "node", "testdata/mcp_client.cjs", "sayso", "mcp", "--", modules+"/.bin/mcp-server-filesystem", folder)
	node.Env = append(w.AgentSettings(), "PATH="+os.Getenv("PATH"), "NODE_PATH="+modules)
	wait := begin(t, node)
	w.Deny(w.Asked(), alice, "no")
	w.Edit(w.Asked(), alice, answers{"content": "edited"})
	got := wait()
	assert.Regexp(t, `(?s)tools: .*write_file.*denied.txt true .*denied: no\nedited.txt false Successfully wrote.*An approver edited`, got.stdout, got.stderr)
	assert.NoFileExists(t, folder+"/denied.txt")
	written, err := os.ReadFile(folder + "/edited.txt")
	require.NoError(t, err)
	assert.Equal(t, "edited", string(written))
}
