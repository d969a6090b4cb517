package client

import (
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"

	"sayso.example/sayso/internal/textfile"
	"sayso.example/sayso/pkg/bundle"
)

// FromEnv returns a client for SAYSO_URL, SAYSO_TOKEN (or SAYSO_TOKEN_FILE) and
// SAYSO_SERVICE_KEY. Its error names each one that is missing or wrong.
func FromEnv() (*Client, error) {
	var faults []error
	c := &Client{URL: strings.TrimSpace(os.Getenv("SAYSO_URL"))}
	if u, err := url.Parse(c.URL); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" {
		faults = append(faults, errors.New("set SAYSO_URL to the server's address, such as http://127.0.0.1:8080"))
	}
	var err error
	if c.Token, err = textfile.Secret("SAYSO_TOKEN"); err != nil {
		faults = append(faults, err)
	} else if c.Token == "" || strings.ContainsFunc(c.Token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		faults = append(faults, errors.New("set SAYSO_TOKEN to a token from `sayso agents add NAME`"))
	}
	if c.ServiceKey, err = bundle.ParseKey(os.Getenv("SAYSO_SERVICE_KEY")); err != nil {
		faults = append(faults, fmt.Errorf("set SAYSO_SERVICE_KEY to the service key that `/sayso keys` shows: %w", err))
	}
	if len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	return c, nil
}
