package slackui_test

import (
	"bytes"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/dlclark/regexp2"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"sayso.example/sayso/internal/slackui"
	"sayso.example/sayso/internal/testkit"
)

func manifest(t *testing.T, publicURL string) string {
	text, err := slackui.Manifest(publicURL)
	require.NoError(t, err)
	return text
}

func TestTheShippedManifestIsSocketModes(t *testing.T) {
	shipped, err := os.ReadFile(testkit.Path("manifest.yaml"))
	require.NoError(t, err)
	assert.Equal(t, manifest(t, ""), string(shipped), "run: sayso manifest > manifest.yaml")
}

func TestTheReadmesLinkCreatesThisApp(t *testing.T) {
	readme, err := os.ReadFile(testkit.Path("README.md"))
	require.NoError(t, err)
	link, err := slackui.CreationLink(manifest(t, ""))
	require.NoError(t, err)
	assert.Contains(t, string(readme), link+"\n", "run: sayso manifest --link")
	parsed, err := url.Parse(link)
	require.NoError(t, err)
	assert.YAMLEq(t, manifest(t, ""), parsed.Query().Get("manifest_json"))
}

func TestHTTPModesManifestNamesEveryRoute(t *testing.T) {
	text := manifest(t, "https://sayso.example.com/")
	assert.Equal(t, 3, strings.Count(text, `"https://sayso.example.com/slack/`))
	assert.Contains(t, text, "socket_mode_enabled: false")
	_, err := slackui.Manifest("http://sayso.example.com")
	require.ErrorContains(t, err, "https")
}

func TestBothManifestsFitSlacksSchema(t *testing.T) {
	source, err := jsonschema.UnmarshalJSON(bytes.NewReader(testkit.Vector(t, "slack-manifest.schema.json")))
	require.NoError(t, err)
	compiler := jsonschema.NewCompiler()
	compiler.UseRegexpEngine(func(pattern string) (jsonschema.Regexp, error) {
		compiled, err := regexp2.Compile(pattern, regexp2.ECMAScript)
		return lookahead{compiled}, err
	})
	require.NoError(t, compiler.AddResource("manifest.json", source))
	schema, err := compiler.Compile("manifest.json")
	require.NoError(t, err)
	for _, publicURL := range []string{"", "https://sayso.example.com"} {
		var document map[string]any
		require.NoError(t, yaml.Unmarshal([]byte(manifest(t, publicURL)), &document))
		require.NoError(t, schema.Validate(document))
		document["unknown"] = true
		require.Error(t, schema.Validate(document))
	}
}

// lookahead is a pattern of the schema, which Go's own engine cannot run.
type lookahead struct{ *regexp2.Regexp }

func (l lookahead) MatchString(text string) bool {
	matched, err := l.Regexp.MatchString(text)
	return matched && err == nil
}
