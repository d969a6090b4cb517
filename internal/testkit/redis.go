package testkit

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"sayso.example/sayso/internal/store"
)

// Redis starts a server for one test, and returns its URL. It is the embedded
// store if redis-server is not on PATH, which CI does not allow.
func Redis(t testing.TB) string {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		require.Empty(t, os.Getenv("CI"), "CI must test on a real redis-server")
		address, stop, err := store.Embedded()
		require.NoError(t, err)
		t.Cleanup(stop)
		return address
	}
	return StartRedis(t, t.TempDir()).URL
}

// RedisServer is a real redis-server on loopback.
type RedisServer struct {
	URL, Address, Port string
	t                  testing.TB
	flags              []string
	process            *exec.Cmd
}

// StartRedis starts one that keeps any files in a folder. Without redis-server the test is skipped.
func StartRedis(t testing.TB, folder string, flags ...string) *RedisServer {
	t.Helper()
	if _, err := exec.LookPath("redis-server"); err != nil {
		require.Empty(t, os.Getenv("CI"), "CI must test on a real redis-server")
		t.Skip("redis-server is not on PATH")
	}
	for range 5 { // another process may take the port first
		s := &RedisServer{t: t, Address: FreeAddress(t)}
		_, s.Port, _ = net.SplitHostPort(s.Address)
		s.URL, s.flags = "redis://"+s.Address, append([]string{"--bind", "127.0.0.1", "--port", s.Port, "--save", "", "--dir", folder}, flags...)
		if t.Cleanup(s.Kill); s.Start() {
			return s
		}
	}
	t.Fatal("redis-server does not start")
	return nil
}

// Start runs the server again after Kill, and reports whether it is ready.
func (s *RedisServer) Start() bool {
	s.process = exec.CommandContext(context.WithoutCancel(s.t.Context()), "redis-server", s.flags...)
	output, err := s.process.StdoutPipe()
	require.NoError(s.t, err)
	require.NoError(s.t, s.process.Start())
	for lines := bufio.NewScanner(output); lines.Scan(); {
		if strings.Contains(lines.Text(), "Ready to accept") {
			go io.Copy(io.Discard, output) //nolint:errcheck // or its log would fill the pipe
			return true
		}
	}
	return false
}

// Kill ends the server with SIGKILL.
func (s *RedisServer) Kill() {
	_ = s.process.Process.Kill() // it may have ended already
	_ = s.process.Wait()
}

func listen(t testing.TB) net.Listener {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	return listener
}

// FreeAddress returns a loopback address that nothing listens on.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener := listen(t)
	defer listener.Close()
	return listener.Addr().String()
}

// Link is a connection to a test's own server that can be made to go silent.
type Link struct {
	// URL is the server's, with the link's address in it.
	URL  string
	gate sync.RWMutex
	// era counts the calls of Forget.
	era atomic.Int64
}

// NewLink relays connections to the server at address, a URL.
func NewLink(t testing.TB, address string) *Link {
	t.Helper()
	u, err := url.Parse(address)
	require.NoError(t, err)
	listener, server, ctx := listen(t), u.Host, lifetime(t)
	t.Cleanup(func() { _ = listener.Close() })
	u.Host = listener.Addr().String()
	l := &Link{URL: u.String()}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			if far, err := new(net.Dialer).DialContext(ctx, "tcp", server); err == nil {
				go l.relay(near, far)
				go l.relay(far, near)
			}
		}
	}()
	return l
}

func (l *Link) relay(from io.Reader, to io.WriteCloser) {
	defer to.Close()
	for buffer, era := make([]byte, 32<<10), l.era.Load(); ; {
		n, err := from.Read(buffer)
		l.gate.RLock()
		if era == l.era.Load() {
			_, _ = to.Write(buffer[:n]) // the other direction notices
		}
		l.gate.RUnlock()
		if err != nil {
			return
		}
	}
}

// Stall holds all traffic until resume is called.
func (l *Link) Stall() (resume func()) {
	l.gate.Lock()
	return sync.OnceFunc(l.gate.Unlock)
}

// Forget drops all later traffic of the open connections, as a firewall may. New ones work.
func (l *Link) Forget() { l.era.Add(1) }
