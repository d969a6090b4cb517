package trial

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/testkit"
	"sayso.example/sayso/pkg/client"
)

func redisAt(address string) *redis.Client {
	o, _ := redis.ParseURL(address)
	return redis.NewClient(o)
}

func eventually(t *testing.T, what string, holds func() bool) {
	require.Eventually(t, holds, 2*testkit.Patience, 50*time.Millisecond, what)
}

// mainFlow has two people approve a call on two replicas, with something in between.
func mainFlow(t *testing.T, address string, env []string, between func(*fleet)) {
	f := launch(t, setup{Options: testkit.Options{Redis: address, Replicas: 2}, env: env})
	done := make(chan error, 1)
	go func() {
		_, err := f.at(1).Approve(t.Context(), client.Ask{Tool: "deploy", MinApprovals: 2})
		done <- err
	}()
	r := f.Asked()
	f.Approve(r, alice)
	f.Card(r, "1 of 2")
	between(f)
	f.Approve(r, bob)
	select {
	case err := <-done:
		require.NoError(t, err)
	case <-time.After(testkit.Patience):
		t.Fatal("the waiting agent was not woken")
	}
	f.Card(r, "picked the approval up ·")
	assert.Equal(t, "409 already_consumed", f.Consume(r))
	report, _ := f.replicas[0].command("doctor").Output()
	assert.Contains(t, string(report), "ok     Redis eviction")
	f.CheckForSecrets(string(report))
}

func port(t *testing.T) string {
	_, port, _ := net.SplitHostPort(testkit.FreeAddress(t))
	return port
}

func TestTheMainFlowOnAThreeNodeCluster(t *testing.T) {
	t.Parallel()
	var nodes []*testkit.RedisServer
	for i := range 3 {
		bus := port(t)
		node := testkit.StartRedis(t, t.TempDir(), "--cluster-enabled", "yes", "--cluster-port", bus)
		require.NoError(t, redisAt(node.URL).ClusterAddSlotsRange(t.Context(), i*5462, min((i+1)*5462, 16384)-1).Err())
		for _, other := range nodes {
			require.NoError(t, redisAt(other.URL).Do(t.Context(), "cluster", "meet", "127.0.0.1", node.Port, bus).Err())
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		db := redisAt(node.URL)
		eventually(t, "the cluster to form", func() bool { return strings.Contains(db.ClusterInfo(t.Context()).Val(), "cluster_state:ok") })
	}
	mainFlow(t, "redis+cluster://"+nodes[0].Address+"?addr="+nodes[1].Address, nil, func(*fleet) {})
}

func TestTheMainFlowThroughASentinelFailover(t *testing.T) {
	t.Parallel()
	master := testkit.StartRedis(t, t.TempDir(), "--repl-diskless-sync-delay", "0")
	standby := redisAt(testkit.StartRedis(t, t.TempDir(), "--replicaof", "127.0.0.1", master.Port).URL)
	eventually(t, "replication", func() bool { return standby.InfoMap(t.Context()).Item("Replication", "master_link_status") == "up" })
	config, listens := filepath.Join(t.TempDir(), "sentinel.conf"), port(t)
	require.NoError(t, os.WriteFile(config, fmt.Appendf(nil,
		"bind 127.0.0.1\nport %s\nsentinel monitor main 127.0.0.1 %s 1\nsentinel down-after-milliseconds main 1500\n", listens, master.Port), 0o600))
	sentinel := exec.CommandContext(t.Context(), "redis-server", config, "--sentinel")
	require.NoError(t, sentinel.Start())
	t.Cleanup(func() { _ = sentinel.Wait() })
	watcher := redis.NewSentinelClient(&redis.Options{Addr: "127.0.0.1:" + listens})
	eventually(t, "the sentinel to know the standby", func() bool { return len(watcher.Replicas(t.Context(), "main").Val()) == 1 })

	mainFlow(t, "redis+sentinel://127.0.0.1:"+listens+"?master_name=main", nil, func(f *fleet) {
		last := redisAt(master.URL).Get(t.Context(), "{sayso}:log:last").Val()
		eventually(t, "the vote to reach the standby", func() bool { return standby.Get(t.Context(), "{sayso}:log:last").Val() == last })
		master.Kill()
		for i := range f.replicas {
			eventually(t, "the new master", func() bool { _, err := f.at(i).Keys(t.Context()); return err == nil })
		}
	})
}

func TestTheMainFlowWithTLSAndAPassword(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only on Linux does SSL_CERT_FILE name the trusted roots")
	}
	t.Parallel()
	source := httptest.NewTLSServer(http.NotFoundHandler()) // for its certificate, which is for 127.0.0.1
	defer source.Close()
	key, err := x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	file, secure := filepath.Join(t.TempDir(), "redis.pem"), port(t)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: source.Certificate().Raw}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	require.NoError(t, os.WriteFile(file, both, 0o600))
	testkit.StartRedis(t, t.TempDir(), "--tls-port", secure, "--tls-cert-file", file, "--tls-key-file", file, "--tls-auth-clients", "no", "--requirepass", testkit.Secret)

	mainFlow(t, "rediss://:"+testkit.Secret+"@127.0.0.1:"+secure, []string{"SSL_CERT_FILE=" + file}, func(f *fleet) {
		distrustful := f.replicas[0].command("doctor")
		distrustful.Env = f.Settings()
		report, _ := distrustful.Output()
		assert.Contains(t, string(report), "unknown authority")
	})
}
