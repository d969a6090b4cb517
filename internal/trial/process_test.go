package trial

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/slacksim"
	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/bundle"
	"sayso.example/sayso/pkg/client"
)

const alice, bob = testkit.Alice, testkit.Bob

var (
	scratch string
	// roles are the other programs that this test binary can be.
	roles = map[string]func(){}
)

func TestMain(m *testing.M) {
	if role := roles[os.Getenv("TRIAL_ROLE")]; role != nil {
		role()
		return
	}
	var err error
	if scratch, err = os.MkdirTemp("", "sayso-trial"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

func compile(name string, flags ...string) (string, error) {
	binary := filepath.Join(scratch, name)
	build := exec.CommandContext(context.Background(), "go", slices.Concat([]string{"build", "-buildvcs=false", "-trimpath", "-o", binary}, flags, []string{testkit.Path("cmd/bot")})...)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return binary, nil
}

var compiled = sync.OnceValues(func() (string, error) { return compile("sayso") })

// replica is a sayso process, which can be killed and started again at its address.
type replica struct {
	*exec.Cmd
	w           *testkit.World
	binary, url string
	env         []string
	log         *os.File
}

// fleet is a world whose replicas are processes.
type fleet struct {
	*testkit.World
	replicas []*replica
}

type setup struct {
	testkit.Options
	// binary replaces the real one, and env is added to the settings.
	binary string
	env    []string
}

// launch starts replicas with no limits on the agent, and Alice and Bob as approvers.
func launch(t *testing.T, s setup) *fleet {
	f := &fleet{World: testkit.Empty(t, s.Options)}
	if s.binary == "" {
		var err error
		s.binary, err = compiled()
		require.NoError(t, err)
	}
	for range max(s.Replicas, 1) {
		log, err := os.Create(filepath.Join(t.TempDir(), "log"))
		require.NoError(t, err)
		address := testkit.FreeAddress(t)
		r := &replica{w: f.World, binary: s.binary, url: "http://" + address, log: log}
		r.env = slices.Concat(f.Settings(), []string{"SAYSO_LISTEN=" + address, "SAYSO_RATE_LIMIT=0", "SAYSO_MAX_OPEN=0"}, s.env)
		r.start()
		t.Cleanup(r.finish)
		f.replicas = append(f.replicas, r)
	}
	f.Await("the replicas", func(state slacksim.State) bool { return state.Sockets == len(f.replicas) })
	f.Command(testkit.Admin, "approvers add @alice @bob", "can now approve")
	f.Agent = f.addAgent("assistant")
	return f
}

func (f *fleet) addAgent(name string) *client.Client {
	token := strings.Fields(f.Command(testkit.Admin, "agents add "+name, "only token").Shown)
	agent := &client.Client{URL: f.replicas[0].url, Token: token[len(token)-1], HTTP: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 100}}}
	keys, err := agent.Keys(f.T.Context())
	require.NoError(f.T, err)
	agent.ServiceKey, err = bundle.ParseKey(keys.ServiceKey)
	require.NoError(f.T, err)
	return agent
}

// at returns the agent as a client of one of the replicas.
func (f *fleet) at(i int) *client.Client {
	agent := *f.Agent
	agent.URL = f.replicas[i%len(f.replicas)].url
	return &agent
}

func (r *replica) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.WithoutCancel(r.w.T.Context()), r.binary, args...)
	cmd.Env, cmd.Stderr = r.env, r.log
	return cmd
}

func (r *replica) start() {
	r.Cmd = r.command("serve")
	require.NoError(r.w.T, r.Start())
}

func (r *replica) kill() {
	_ = r.Process.Kill() // it may have ended already
	_ = r.Wait()
}

func (r *replica) finish() {
	r.kill()
	data, err := os.ReadFile(r.log.Name())
	require.NoError(r.w.T, err)
	require.NoError(r.w.T, r.log.Close())
	r.w.CheckForSecrets(string(data))
	faults := slices.DeleteFunc(strings.Split(string(data), "\n"), func(line string) bool { return strings.Contains(line, `"level":"info"`) })
	require.NotContains(r.w.T, strings.Join(faults, "\n"), "panic")
	if r.w.T.Failed() {
		r.w.T.Log(strings.Join(faults[max(len(faults)-20, 0):], "\n"))
	}
}

// resident returns a figure of /proc's, such as VmRSS, in MB.
func (r *replica) resident(name string) (mb float64) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.Process.Pid))
	if err != nil {
		r.w.T.Skip("memory is read from /proc")
	}
	_, figure, _ := strings.Cut(string(status), name+":")
	_, err = fmt.Sscan(figure, &mb)
	require.NoError(r.w.T, err)
	return mb * 1024 / 1e6
}

func encode(value any) string {
	data, _ := json.Marshal(value)
	return string(data)
}
