//go:build external

package main

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

type step = chromedp.Action[chromedp.Void]

// press clicks the last button with a label, within an element.
func press(within, label string) step {
	return chromedp.Click(fmt.Sprintf(`(//%s//button[.=%q])[last()]`, within, label))
}

func see(within, text string) step {
	return chromedp.WaitVisible(fmt.Sprintf(`//%s[contains(., %q)]`, within, text))
}

func be(user string) step {
	return chromedp.Steps(press("aside", user), see(`button[@aria-pressed="true"]`, user))
}

func TestExternalANewcomerUsesTheDemoPage(t *testing.T) {
	demo := spawn(t, nil, "demo", "--web")
	page := regexp.MustCompile(`http://\S+`).FindString(demo.logged(t, "Open "))
	curl := demo.logged(t, "curl ")
	b := testkit.NewBrowser(t)

	b.Do(chromedp.Navigate(page), be("dave"), press("main", "Approve once"), see("article", "You are not an approver"))
	b.Do(be("alice"), press("main", "Approve once"), see("article", "1 of 2: @alice"))
	b.Photograph("waiting")
	b.Do(be("bob"), press("main", "Approve once"), see("article", "The agent picked the approval up"))

	b.Do(press("aside", "A call with a secret in it"), see("article", "‹masked›"), press("main", "Approve once"), see("dialog", "Bearer sample-secret"))
	b.Photograph("full-view")
	b.Do(press("dialog", "Approve once"), see(`article[contains(., "http_post")]`, "Approved by @bob"))

	b.Do(press("aside", "A refund, to edit"), see("article", "A-1001"), press("main", "Edit args"), chromedp.SendKeys(`//input[@name="amount"]`, "x"),
		press("dialog", "Approve these"), see("dialog", "This must be a whole number"))
	b.Photograph("edit")
	b.Do(chromedp.SetValue(`//input[@name="amount"]`, "90"), press("dialog", "Approve these"), see("article", "+ amount: 90"))
	b.Do(press("aside", "A command, to approve always"), see("article", "git log"), press("main", "Approve always"), chromedp.Click(`(//input[@type="radio"])[last()]`))
	b.Photograph("always")
	b.Do(press("dialog", "Approve always"), see("article", "Always: Commands that start with git log"))
	b.Photograph("edited-and-always")

	own := begin(t, exec.CommandContext(t.Context(), "sh", "-c", strings.Replace(curl, `"shop"`, `"<img src=x>"`, 1)))
	b.Do(see("article", "<img src=x>"), press("main", "Deny"), chromedp.SendKeys(`//textarea[@name="Reason"]`, "Not on a Friday"))
	b.Photograph("deny")
	b.Do(press("dialog", "Deny"), see("article", "Not on a Friday"))
	assert.Contains(t, own().stdout, `"reason":"Not on a Friday"`)

	b.Do(be("alice"), chromedp.SendKeys(`//input[@id="command"]`, "/sayso approvers add @dave\r"), see("article", "@alice added @dave to approvers"))
	b.Photograph("ended")
	b.Do(press("aside", "A long script with a nasty end"), see("article", "Part of this call is cut"), chromedp.EmulateViewport(390, 1100))
	b.Photograph("phone")
	b.Do(chromedp.EmulateViewport(1100, 1100), be("bob"), press("aside", "A payment that needs two people"), press("header", "Home"),
		see(`div[@id="home"]`, "Your overrides"), see(`div[@id="home"]`, "0 of 2"))
	b.Photograph("home")
	b.Do(press(`div[@id="home"]`, "Revoke"), chromedp.Click("#home .link"), see("article", "@bob revoked override"))

	for _, change := range []func(*http.Request){
		func(r *http.Request) { r.Host = "elsewhere.example:80" },
		func(r *http.Request) { r.Header.Set("Sec-Fetch-Site", "cross-site") },
	} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, page+"/act", strings.NewReader(`{"do":"sample"}`))
		require.NoError(t, err)
		change(request)
		response, err := http.DefaultClient.Do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, http.StatusForbidden, response.StatusCode)
	}
	require.NoError(t, demo.Process.Signal(os.Interrupt))
	require.NoError(t, demo.Wait())
}
