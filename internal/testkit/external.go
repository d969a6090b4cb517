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
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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

// Browser is a page in headless Chromium.
type Browser struct {
	t   testing.TB
	ctx context.Context
}

// NewBrowser starts Chromium, which can resolve no name.
func NewBrowser(t testing.TB) *Browser {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU, chromedp.WindowSize(1100, 820),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox) // it will not run as root otherwise
	}
	ctx, expire := context.WithTimeout(lifetime(t), 2*time.Minute)
	t.Cleanup(expire)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)
	return &Browser{t, ctx}
}

// Do runs steps in the page.
func (b *Browser) Do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// Photograph saves the page in .tools/screenshots, for a person to look at.
func (b *Browser) Photograph(name string) {
	b.t.Helper()
	image, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
	require.NoError(b.t, err)
	require.NoError(b.t, os.MkdirAll(Path(".tools/screenshots"), 0o750))
	require.NoError(b.t, os.WriteFile(Path(".tools/screenshots/"+name+".png"), image, 0o600))
}
