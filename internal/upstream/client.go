// Package upstream talks to Trino. It sends the statements of callers and
// reads their pages without decoding the rows, and it runs the gateway's own
// metadata statements. Nothing that it returns for a caller holds Trino's address.
package upstream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"sluice/internal/config"
	"sluice/internal/failure"
)

const (
	userHeader = "X-Trino-User"

	dialTimeout = 5 * time.Second
	// Trino holds a request for a second at most; the rest is for a large page.
	requestTimeout = time.Minute
	maxComplaint   = 1 << 10 // bytes kept of the text that comes with a bad status
)

// Causes of the failures that a Client returns, for errors.Is.
var (
	// ErrUnavailable means that Trino gave no answer, but may to a second try.
	ErrUnavailable = errors.New("no answer from Trino")
	// ErrUnknownQuery means that Trino never started the query or has forgotten it.
	ErrUnknownQuery = errors.New("query unknown to Trino")
	// ErrNotAdmitted means that the credentials are unusable or refused, or may not name this user.
	ErrNotAdmitted = errors.New("Trino refused the credentials or the user")
	// ErrPageGone means that a later page of the query has been read.
	ErrPageGone = errors.New("page no longer kept by Trino")
)

// Client is the gateway's connection to a Trino coordinator, or to a Trino Gateway. It is
// safe for concurrent use. Its methods return a *failure.Error, or the context's error.
type Client struct {
	base      string // without a trailing slash
	user      string
	login     login
	transport http.RoundTripper
	addresses *regexp.Regexp
	version   atomic.Pointer[string]
	clusters  clusters

	lookupTimeout time.Duration
}

// Version returns Trino's release as a Catalog last saw it, or "".
func (c *Client) Version() string {
	if version := c.version.Load(); version != nil {
		return *version
	}
	return ""
}

// NewClient returns a client without contacting Trino.
func NewClient(cfg config.Trino) (*Client, error) {
	u, err := url.Parse(cfg.URL)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, errors.New("trino.url must look like http://host:port or https://host:port")
	}
	settings, err := cfg.TLSConfig()
	if err != nil {
		return nil, err
	}
	return &Client{
		base:  u.Scheme + "://" + u.Host + strings.TrimRight(u.EscapedPath(), "/"),
		user:  cmp.Or(cfg.User, "sluice"),
		login: loginOf(cfg),

		lookupTimeout: cmp.Or(cfg.LookupTimeout, ownStatementTimeout),
		transport: &http.Transport{
			TLSClientConfig:     settings,
			DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
			TLSHandshakeTimeout: dialTimeout,
			MaxIdleConnsPerHost: 512,
			IdleConnTimeout:     time.Minute,
			// Every page is scanned, so compressing it would cost both sides
			// time on a link that is usually short and wide.
			DisableCompression: true,
		},
		// The coordinator, and the workers as Trino's own errors name them.
		addresses: regexp.MustCompile(`https?://[^/\s]+/v1/(task|statement|query|spooled)\S*|` +
			regexp.QuoteMeta(u.Scheme+"://"+u.Host) + `\b`),
	}, nil
}

// send makes a request and returns a reply of status 200 or 204, whose body the caller closes.
func (c *Client) send(ctx context.Context, method, path string, header http.Header, body io.Reader) (*http.Response, error) {
	resp, err := c.exchange(ctx, method, path, header, body)
	if err != nil || resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusNoContent {
		return resp, err
	}
	defer resp.Body.Close()
	complaint, _ := io.ReadAll(io.LimitReader(resp.Body, maxComplaint))
	if header[credentialHeader] != nil {
		complaint = []byte("its text is left out, since it could quote an extra credential")
	}
	return nil, statusFailure(resp.StatusCode, string(complaint))
}

// exchange is send for a reply of any status. It never follows a redirect. It
// repeats a request only if the reply has a Retry-After.
func (c *Client) exchange(ctx context.Context, method, path string, header http.Header, body io.Reader) (*http.Response, error) {
	req, err := repeatableRequest(ctx, method, c.base+path, body)
	if err != nil {
		return nil, unreadable(err)
	}
	if header != nil {
		req.Header = header
	}
	if err := c.login.sign(req); err != nil {
		return nil, err
	}
	for waited := time.Duration(0); ; {
		resp, err := c.transport.RoundTrip(req)
		if err != nil {
			return nil, unavailable(ctx, err)
		}
		wait := retryAfterOf(resp)
		if wait == 0 {
			return resp, nil
		}
		_ = resp.Body.Close()
		waited += wait
		if req, err = retry(req, wait, waited); err != nil {
			return nil, err
		}
	}
}

// call makes a request whose reply has no content.
func (c *Client) call(ctx context.Context, method, path string, header http.Header) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	resp, err := c.send(ctx, method, path, header, nil)
	if err != nil {
		return err
	}
	_ = resp.Body.Close()
	return nil
}

// statusFailure explains a status other than success. Trino's complaint may
// quote rewritten SQL, so only the operator gets it.
func statusFailure(status int, complaint string) *failure.Error {
	cause := fmt.Errorf("status %d: %s", status, complaint)
	switch status {
	case http.StatusTooManyRequests, http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout:
		return down(cause)
	case http.StatusNotFound:
		return failure.New(failure.GenericInternal, "Trino does not know this query: it has expired there, or Trino has restarted").
			Because(errors.Join(ErrUnknownQuery, cause))
	case http.StatusGone:
		return failure.New(failure.GenericUser, "This page is gone: only the latest page of a query can be read again").
			Because(errors.Join(ErrPageGone, cause))
	case http.StatusBadRequest:
		return failure.New(failure.GenericUser, "Trino refused the request as malformed: check the session's properties, time zone, resource estimates and prepared statements").
			Because(cause)
	case http.StatusUnauthorized, http.StatusForbidden:
		return failure.New(failure.GenericInternal, "Trino did not accept the gateway's credentials").Because(errors.Join(ErrNotAdmitted, cause))
	}
	return failure.New(failure.GenericInternal, "Trino answered with HTTP status %d", status).Because(cause)
}

// unavailable explains a request that broke off, which is not Trino's fault
// if the caller gave up.
func unavailable(ctx context.Context, cause error) error {
	if ctx.Err() != nil && !errors.Is(context.Cause(ctx), context.DeadlineExceeded) {
		return ctx.Err()
	}
	return down(cause)
}

func down(cause error) *failure.Error {
	return failure.New(failure.GenericInternal, "Trino is down or unreachable from the gateway; try again later").
		Because(errors.Join(ErrUnavailable, cause))
}

func unreadable(cause error) *failure.Error {
	return failure.New(failure.GenericInternal, "Trino sent a reply that the gateway does not understand").Because(cause)
}

// queryFailure turns the error of a failed query into a failure. It moves the
// position out of the message, so that it can be mapped to the user's text.
func queryFailure(code failure.Code, message string, line, column int) *failure.Error {
	message = strings.TrimPrefix(message, fmt.Sprintf("line %d:%d: ", line, column))
	return &failure.Error{Code: code, Message: message, Line: line, Column: column}
}

func (c *Client) hideAddresses(e *failure.Error) *failure.Error {
	e.Message = c.addresses.ReplaceAllLiteralString(e.Message, "<a Trino node>")
	return e
}
