// Package webhook calls operators' endpoints, signed as Standard Webhooks says.
// An endpoint's URL may hold a secret, so errors and logs name only its host.
package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"sayso.example/sayso/internal/policy"
	"sayso.example/sayso/internal/textfile"
)

const maxAnswer = 64 << 10

// ErrGone is an endpoint's answer that it wants no more calls.
var ErrGone = errors.New("it answered 410 Gone")

var direct = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

func signer(to policy.Endpoint) (*standardwebhooks.Webhook, error) {
	secret, err := textfile.Secret(to.SecretEnv)
	if err != nil {
		return nil, err
	}
	signer, err := standardwebhooks.NewWebhook(secret)
	if err != nil { // not quoted: it tells of the secret
		return nil, fmt.Errorf("set %s to a secret of the form whsec_<base64>, such as whsec_ and the output of `sayso keygen`", to.SecretEnv)
	}
	return signer, nil
}

// CheckSecrets fails unless every endpoint of a policy can be signed for.
func CheckSecrets(file string, p *policy.Policy) error {
	var faults []error
	for _, endpoint := range p.Endpoints() {
		if _, err := signer(endpoint); err != nil {
			faults = append(faults, fmt.Errorf("%s:%d: %w", file, endpoint.Line, err))
		}
	}
	return errors.Join(faults...)
}

// Post returns the body of a 2xx answer. It follows no redirect.
func Post(ctx context.Context, to policy.Endpoint, id string, now time.Time, body []byte) ([]byte, error) {
	answer, err := post(ctx, to, id, now, body)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return nil, fmt.Errorf("call %s: %w", to.Host(), err)
	}
	return answer, nil
}

func post(ctx context.Context, to policy.Endpoint, id string, now time.Time, body []byte) ([]byte, error) {
	signer, err := signer(to)
	if err != nil {
		return nil, err
	}
	signature, err := signer.Sign(id, now, body)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, to.URL, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	response, err := direct.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusGone:
		return nil, ErrGone
	case response.StatusCode/100 != 2:
		return nil, fmt.Errorf("it answered %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxAnswer))
}
