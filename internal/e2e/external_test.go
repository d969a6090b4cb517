//go:build external

package e2e

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/internal/testkit/gen"
	"sayso.example/sayso/pkg/bundle"
)

const python = "python/bin/python"

// asAgent starts a program with the agent's settings, and returns a function that waits for what it prints.
func asAgent(w *world, cmd *exec.Cmd) func() string {
	var output bytes.Buffer
	cmd.Stdout, cmd.Stderr = &output, &output
	cmd.Env = append(cmd.Environ(), w.AgentSettings()...)
	require.NoError(w.T, cmd.Start())
	w.T.Cleanup(func() {
		if _ = cmd.Wait(); w.T.Failed() {
			w.T.Log("the agent printed:", &output)
		}
	})
	return func() string {
		require.NoError(w.T, cmd.Wait(), &output)
		return output.String()
	}
}

func hexKeys(w *world) (keys []string) {
	for _, key := range keysOf(w, alice, bob, carol) {
		keys = append(keys, hex.EncodeToString(key))
	}
	return keys
}

func TestExternalTenuoRunsTheCallOnlyAfterTwoOfThree(t *testing.T) {
	w := start(t, options{})
	agent := append([]string{"testdata/tenuo_agent.py"}, hexKeys(w)...)
	output := asAgent(w, testkit.Tool(t, python, agent...))
	card := w.Told("", "Approval needed", "amount: 500.0")
	w.Click(alice, card, "Approve once")
	w.Click(carol, card, "Approve once")
	assert.Contains(t, output(), "ran: 500.0 zoë ['a', 1]")
	w.Told("", "The agent picked the approval up")

	output = asAgent(w, testkit.Tool(t, python, agent...))
	card = w.Told("", "Approval needed")
	w.Click(alice, card, "Approve once")
	w.Submit(w.Open(bob, card, "Deny"), answers{"Reason": "no"})
	printed := output()
	assert.Contains(t, printed, "reply: denied no")
	assert.Contains(t, printed, "stopped:")
	assert.NotContains(t, printed, "ran:")
}

func TestExternalTenuoAndPythonHashRandomCallsAsWeDo(t *testing.T) {
	w := start(t, options{})
	holder := keysOf(w, alice)[0]
	var calls, want []string
	for seed := range 2000 {
		call := bundle.Call{WarrantID: gen.Text().Example(seed), Tool: gen.Text().Example(-seed), Args: gen.Object(3).Example(seed), Holder: holder[:seed%2*32]}
		hash, err := call.Hash()
		require.NoError(t, err)
		want = append(want, hash.String())
		calls = append(calls, encode(t, bundle.Bundle{WarrantID: call.WarrantID, Tool: call.Tool, Args: call.Args, Holder: hex.EncodeToString(call.Holder)}))
	}
	for _, cmd := range []*exec.Cmd{testkit.Tool(t, python, "testdata/tenuo_hashes.py"), scene(t, "hashes")} {
		cmd.Stdin = strings.NewReader(strings.Join(calls, "\n"))
		got := strings.Fields(asAgent(w, cmd)())
		require.Len(t, got, len(want))
		for i := range want {
			require.Equal(t, want[i], got[i], calls[i])
		}
	}
}

// The other tests are run again, so that this covers whatever any of them draws.
func TestExternalSecondOpinionsOnEverySurface(t *testing.T) {
	folder, err := os.MkdirTemp(testkit.Path(".tools/node"), "surfaces") // where tsc finds the types
	require.NoError(t, err)
	defer os.RemoveAll(folder)
	suite := exec.CommandContext(t.Context(), os.Args[0], "-test.skip=^Test(External|Frameworks)|Stream|Listener", "-test.parallel=4") // those draw nothing new
	suite.Env = append(os.Environ(), testkit.SurfacesVariable+"="+folder)
	output, err := suite.CombinedOutput()
	require.NoError(t, err, string(output))
	files, err := filepath.Glob(folder + "/*.json")
	require.NoError(t, err)
	require.Greater(t, len(files), 25)

	source := `import type {KnownBlock, View} from "@slack/types";
type Strict<V> = V extends View ? Omit<V, "blocks"> & {blocks: KnownBlock[]} : never;
// @ts-expect-error: the check must be able to fail
[{type: "section", text: {type: "mrkdwn", text: "x", emoji: true}}] satisfies KnownBlock[];
`
	for _, file := range files {
		surface, err := os.ReadFile(file)
		require.NoError(t, err)
		source += fmt.Sprintf("(%s) satisfies %s;\n", surface, map[byte]string{'[': "KnownBlock[]", '{': "Strict<View>"}[surface[0]])
	}
	require.NoError(t, os.WriteFile(folder+"/all.ts", []byte(source), 0o600))
	output, err = testkit.Tool(t, "node/node_modules/.bin/tsc", "--noEmit", "--strict", "--skipLibCheck", "--module", "nodenext", folder+"/all.ts").CombinedOutput()
	require.NoError(t, err, string(output))

	render := exec.CommandContext(t.Context(), "node", "testdata/render.cjs", folder)
	render.Env, render.Stderr = append(os.Environ(), "NODE_PATH="+testkit.Path(".tools/node/node_modules")), t.Output()
	page, err := render.Output()
	require.NoError(t, err)
	assert.Equal(t, len(files), bytes.Count(page, []byte("<figure>")))
	assert.Contains(t, string(page), "Approve once")
	gallery := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page) }))
	defer gallery.Close()
	browser := testkit.NewBrowser(t)
	browser.Do(chromedp.EmulateViewport(1700, 900), chromedp.Navigate(gallery.URL))
	browser.Photograph("surfaces")
}
