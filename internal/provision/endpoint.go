package provision

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"

	"sluice/internal/config"
)

const (
	requestTimeout = 15 * time.Second
	maxReplyBytes  = 1 << 20
)

// endpoint is a server that speaks JSON.
type endpoint struct {
	name string
	cfg  config.Endpoint
	http *http.Client
}

func newEndpoint(name string, cfg *config.Endpoint) (*endpoint, error) {
	if cfg == nil {
		return nil, nil
	}
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	client.Timeout = requestTimeout
	return &endpoint{name, *cfg, client}, nil
}

// call returns the reply's status, with an error unless that is a success.
// in and out may be nil. A PATCH is a JSON Patch.
func (e *endpoint) call(ctx context.Context, method, target string, in, out any) (status int, err error) {
	var body bytes.Buffer
	if in != nil {
		if err := json.NewEncoder(&body).Encode(in); err != nil {
			return 0, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, target, &body)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	if method == http.MethodPatch {
		request.Header.Set("Content-Type", "application/json-patch+json")
	}
	token, err := e.cfg.Token.Read(e.cfg.TokenFile)
	if err != nil {
		return 0, err
	} else if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := e.http.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return 0, fmt.Errorf("call %s: %w", e.name, failed.Err) // without the URL, whose path may be a secret
	} else if err != nil {
		return 0, err
	}
	defer response.Body.Close()

	reply := json.NewDecoder(io.LimitReader(response.Body, maxReplyBytes))
	if status = response.StatusCode; status/100 != 2 {
		var said struct {
			Message string `json:"message"`
		}
		if reply.Decode(&said) != nil || said.Message == "" {
			said.Message = http.StatusText(status)
		}
		return status, fmt.Errorf("%s answered %d: %.300s", e.name, status, said.Message)
	}
	if out != nil {
		if err := reply.Decode(out); err != nil {
			return status, fmt.Errorf("read the reply of %s: %w", e.name, err)
		}
	}
	return status, nil
}
