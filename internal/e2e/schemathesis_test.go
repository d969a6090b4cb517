//go:build external

package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

func TestExternalSchemathesisFindsNoDepartureFromTheDescription(t *testing.T) {
	w := start(t, options{Policy: "default: deny"}) // so that no call waits
	run := testkit.Tool(t, "python/bin/schemathesis", "run", testkit.Path("docs/openapi.yaml"), "--url", w.Agent.URL, "--header", "Authorization: Bearer "+w.Agent.Token,
		"--seed", "1", "--max-examples", "40", "--no-color", "--exclude-path", "/v1/events", // which never ends
		"--checks", "all", "--exclude-checks", "positive_data_acceptance") // a hash that fits its pattern can still be wrong
	run.Dir = t.TempDir()
	output, err := run.CombinedOutput()
	require.NoError(t, err, string(output))
	t.Log(string(output))
}
