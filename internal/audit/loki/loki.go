// Package loki is a client of Loki: a sink for audit events, and the queries that find them again.
package loki

import (
	"bytes"
	"context"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/audit/journal"
	"sluice/internal/audit/ship"
	"sluice/internal/config"
)

const pushTimeout = 30 * time.Second

// Client calls Loki's push and query APIs. It is a ship.Sink.
type Client struct {
	cfg config.Loki
	url string
	// queryURL and selector find what every replica has pushed.
	queryURL, selector string
	client             *http.Client
	// Late entries are stamped with the time of sending. They have a stream of
	// their own, because Loki refuses what is far behind a stream's newest entry.
	labels, lateLabels map[string]string
}

// New returns a client without contacting Loki.
func New(cfg config.Loki) (*Client, error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	client.Timeout = pushTimeout
	address, err := url.Parse(cfg.URL)
	if err != nil {
		return nil, errors.New("audit.loki.url is not a valid URL")
	}
	if address.Path = strings.TrimRight(address.Path, "/"); !strings.HasSuffix(address.Path, "/push") {
		address.Path += "/loki/api/v1/push"
	}

	labels := map[string]string{"job": "sluice"}
	if host, err := os.Hostname(); err == nil {
		labels["instance"] = host
	}
	maps.Copy(labels, cfg.Labels)
	lateLabels := maps.Clone(labels)
	lateLabels["late"] = "true"
	l := &Client{cfg: cfg, url: address.String(), selector: selectorOf(labels), client: client, labels: labels, lateLabels: lateLabels}
	address.Path = strings.TrimSuffix(address.Path, "/push") + "/query_range"
	if l.queryURL = address.String(); cfg.QueryURL != "" {
		l.queryURL = strings.TrimRight(cfg.QueryURL, "/") + "/loki/api/v1/query_range"
	}
	return l, nil
}

// selectorOf returns the matchers, without braces, for the labels that replicas share.
func selectorOf(labels map[string]string) string {
	var matchers []string
	for _, name := range slices.Sorted(maps.Keys(labels)) {
		if name != "instance" {
			matchers = append(matchers, name+"="+strconv.Quote(labels[name]))
		}
	}
	return strings.Join(matchers, ", ")
}

func (*Client) Name() string { return "Loki" }

// Stream returns the matchers, without braces, that select what every replica has pushed.
func (l *Client) Stream() string { return l.selector }

// Push takes any answer but 204 for a refusal. Loki says 260, or even 200, for
// entries that it has not stored.
func (l *Client) Push(ctx context.Context, entries ...ship.Entry) error {
	body, err := l.encode(entries)
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, l.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := l.do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNoContent {
		return nil
	}
	message, _ := io.ReadAll(io.LimitReader(response.Body, 512))
	seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16)
	return &ship.RefusalError{Status: response.StatusCode, Message: strings.TrimSpace(string(message)), RetryAfter: time.Duration(seconds) * time.Second}
}

func (l *Client) encode(entries []ship.Entry) ([]byte, error) {
	type stream struct {
		Labels map[string]string `json:"stream"`
		Values [][2]string       `json:"values"`
	}
	now := time.Now()
	timely, late := stream{Labels: l.labels}, stream{Labels: l.lateLabels}
	for i, e := range entries {
		to, at := &timely, e.Record.Timestamp
		if e.Late {
			to, at = &late, now.Add(time.Duration(i))
		}
		to.Values = append(to.Values, [2]string{strconv.FormatInt(at.UnixNano(), 10), string(e.Record.Line)})
	}
	var streams []stream
	for _, s := range []stream{timely, late} {
		if len(s.Values) > 0 {
			streams = append(streams, s)
		}
	}
	return audit.Marshal(map[string]any{"streams": streams})
}

// do leaves the URL out of its error, since that may hold a key.
func (l *Client) do(request *http.Request) (*http.Response, error) {
	if err := l.authorize(request); err != nil {
		return nil, err
	}
	response, err := l.client.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return response, err
}

func (l *Client) authorize(request *http.Request) error {
	if l.cfg.Tenant != "" {
		request.Header.Set("X-Scope-OrgID", l.cfg.Tenant)
	}
	if l.cfg.User != "" {
		password, err := l.cfg.Password.Read(l.cfg.PasswordFile)
		request.SetBasicAuth(l.cfg.User, password)
		return err
	}
	return l.cfg.Token.SetBearer(request, l.cfg.TokenFile)
}

// Probe pushes one line, in a stream that searches for events do not read.
func Probe(ctx context.Context, cfg config.Loki) error {
	l, err := New(cfg)
	if err != nil {
		return err
	}
	l.labels["job"] += "-doctor"
	return l.Push(ctx, ship.Entry{Record: journal.Record{Timestamp: time.Now(), Line: []byte(`{"message":"a test push by gateway doctor"}`)}})
}
