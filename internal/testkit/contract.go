package testkit

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Path returns the place of a file in the repository.
func Path(name string) string {
	folder, _ := os.Getwd() // a test starts in its package's
	for folder != filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			break
		}
		folder = filepath.Dir(folder)
	}
	return filepath.Join(folder, name)
}

// Vector returns a file of other projects' test data, from the folder that
// SAYSO_TEST_VECTORS names. Without that folder, the test is skipped.
func Vector(t testing.TB, name string) []byte {
	t.Helper()
	folder := os.Getenv("SAYSO_TEST_VECTORS")
	if folder == "" {
		t.Skip("SAYSO_TEST_VECTORS is not set")
	}
	data, err := os.ReadFile(filepath.Join(folder, name))
	require.NoError(t, err)
	return data
}

var routes = sync.OnceValues(func() (routers.Router, error) {
	description, err := openapi3.NewLoader().LoadFromFile(Path("docs/openapi.yaml"))
	if err != nil {
		return nil, err
	}
	return legacy.NewRouter(description)
})

// contract fails the test on any reply that docs/openapi.yaml does not describe.
type contract struct{ t testing.TB }

func (c contract) RoundTrip(r *http.Request) (*http.Response, error) {
	router, err := routes()
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil || response.Header.Get("Content-Type") != "application/json" {
		return response, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	route, _, err := router.FindRoute(r)
	if err != nil {
		assert.GreaterOrEqual(c.t, response.StatusCode, http.StatusNotFound, "%s %s is not described", r.Method, r.URL.Path)
	} else {
		assert.NoError(c.t, openapi3filter.ValidateResponse(context.Background(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{Request: r, Route: route},
			Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(body)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		}), "%s %s answered %d", r.Method, r.URL.Path, response.StatusCode)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}
