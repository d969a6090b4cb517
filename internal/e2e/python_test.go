//go:build external

package e2e

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
)

func scene(t *testing.T, name string) *exec.Cmd {
	return testkit.Tool(t, python, "testdata/python_agent.py", name)
}

func TestExternalPythonRunsOnlyWhatWasApproved(t *testing.T) {
	w := start(t, options{})
	output := asAgent(w, scene(t, "plain"))
	r := w.Asked()
	w.RestartInPlace()
	w.Edit(r, alice, answers{"amount": "50"})
	assert.Equal(t, "ran: 50.0 acme\n", output())
	assert.Equal(t, "409 already_consumed", w.Consume(w.Ended(r, approved)))

	output = asAgent(w, scene(t, "async"))
	w.Approve(w.Asked(), bob)
	assert.Equal(t, "ran: zoë\n", output())
	output = asAgent(w, scene(t, "async"))
	w.Deny(w.Asked(), bob, "not now")
	assert.Equal(t, "Denied: denied: not now\n", output())
	assert.Contains(t, asAgent(w, scene(t, "brief"))(), "Expired: ")
	assert.Contains(t, asAgent(w, scene(t, "not-json"))(), "TypeError: ")
}

func TestExternalPythonCancelsWhenItsCallerGivesUp(t *testing.T) {
	w := start(t, options{})
	for signal, raised := range map[os.Signal]string{os.Interrupt: "KeyboardInterrupt", syscall.SIGALRM: "TimeoutError"} {
		agent := scene(t, "times-out")
		output := asAgent(w, agent)
		r := w.Asked()
		require.NoError(t, agent.Process.Signal(signal))
		assert.Contains(t, output(), raised)
		w.Ended(r, cancelled)
	}

	agent := scene(t, "gives-up")
	input, err := agent.StdinPipe()
	require.NoError(t, err)
	output := asAgent(w, agent)
	r := w.Asked()
	_, err = io.WriteString(input, "\n")
	require.NoError(t, err)
	assert.Contains(t, output(), "CancelledError")
	w.Ended(r, cancelled)
}

func TestExternalPythonRefusesWhatIsNotSigned(t *testing.T) {
	w := start(t, options{Policy: "default: allow"})
	for want, agent := range misled(w) {
		w.Agent = agent
		assert.Regexp(t, "^(Unverified|APIError): ", asAgent(w, scene(t, "plain"))(), want)
	}
}

// underTenuo approves one call and denies another.
func underTenuo(t *testing.T, interpreter, adapter string) {
	w := testkit.New(t, options{})
	run := func() func() string {
		agent := testkit.Tool(t, interpreter, append([]string{"testdata/tenuo_adapters.py", adapter}, hexKeys(w)...)...)
		agent.Env = append(os.Environ(), "OTEL_SDK_DISABLED=true", "CREWAI_DISABLE_TELEMETRY=true", "CREWAI_TRACING_ENABLED=false", "HOME="+t.TempDir())
		return asAgent(w, agent)
	}
	output := run()
	w.Approve(w.Asked(), alice, carol)
	assert.Equal(t, 1, strings.Count(output(), "ran: 500 acme"))
	output = run()
	w.Deny(w.Asked(), bob, "no")
	printed := output()
	assert.NotContains(t, printed, "ran:")
	t.Log(printed)
}

func TestExternalTheHandlersWorkUnderTenuosGuard(t *testing.T) {
	underTenuo(t, python, "guard")
	underTenuo(t, python, "guard_async")
	w := start(t, options{})
	assert.Contains(t, asAgent(w, testkit.Tool(t, python, append([]string{"testdata/tenuo_adapters.py", "guard_briefly"}, hexKeys(w)...)...))(), "timed out")
	assert.Contains(t, w.Send("GET", "/v1/requests", "").Body, `"status":"cancelled"`)
}

func TestFrameworks(t *testing.T) {
	for _, adapter := range []string{"langchain", "langgraph", "crewai", "autogen", "openai", "google_adk"} {
		t.Run(adapter, func(t *testing.T) { underTenuo(t, "frameworks/bin/python", adapter) })
	}
}
