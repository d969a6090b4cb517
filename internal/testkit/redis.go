package testkit

import (
	"bufio"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"sync"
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
	for range 5 { // another process may take the port first
		address := FreeAddress(t)
		_, port, _ := net.SplitHostPort(address)
		server := exec.CommandContext(lifetime(t), "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", t.TempDir())
		output, err := server.StdoutPipe()
		require.NoError(t, err)
		require.NoError(t, server.Start())
		t.Cleanup(func() { _ = server.Process.Kill(); _ = server.Wait() })
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if strings.Contains(lines.Text(), "Ready to accept") {
				return "redis://" + address
			}
		}
	}
	t.Fatal("redis-server does not start")
	return ""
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
	for buffer := make([]byte, 32<<10); ; {
		n, err := from.Read(buffer)
		l.gate.RLock()
		_, _ = to.Write(buffer[:n]) // the other direction notices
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
