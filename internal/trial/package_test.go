//go:build external

package trial

import (
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

// outside runs a script in an empty folder, with the checkout in $REPO.
func outside(t *testing.T, script string) string {
	cmd := exec.CommandContext(t.Context(), "bash", "-euc", script)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "REPO="+testkit.Path(""), "PLATFORM="+runtime.GOOS+"/"+runtime.GOARCH)
	output, err := cmd.CombinedOutput()
	require.NoError(t, err, string(output))
	return string(output)
}

func TestExternalTheDemoRunsFromAnArchiveAndFromAnInstall(t *testing.T) {
	assert.Contains(t, outside(t, `make -C "$REPO" dist DIST="$PWD" PLATFORMS="$PLATFORM"
shasum -a 256 --check SHA256SUMS; tar xzf sayso_*.tar.gz; sayso_*/sayso demo`), "bundle verified")
	assert.Contains(t, outside(t, `make -C "$REPO" install PREFIX="$PWD"; bin/sayso demo`), "bundle verified")
}

// recipe returns the first block of a language in docs/agents.md.
func recipe(t *testing.T, language string) string {
	page, err := os.ReadFile(testkit.Path("docs/agents.md"))
	require.NoError(t, err)
	return regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindStringSubmatch(string(page))[1]
}

func TestExternalTheRecipesRunFromAWheelAndFromAnotherModule(t *testing.T) {
	f := launch(t, setup{Options: testkit.Options{Policy: "default: allow"}})
	settings := "export"
	for _, setting := range f.AgentSettings() {
		settings += " " + setting
	}
	assert.Contains(t, outside(t, settings+`
python3 -m venv empty; empty/bin/pip wheel --quiet --no-deps "$REPO/clients/python"; empty/bin/pip install --quiet sayso-*.whl
empty/bin/python - <<'END'
`+recipe(t, "python")+"END"), "deploying shop")
	assert.Contains(t, outside(t, settings+`
cat > main.go <<'END'
`+recipe(t, "go")+`END
go mod init other; go mod edit -replace sayso.example/sayso="$REPO"; go mod tidy; go run .`), "deploying shop")
}
