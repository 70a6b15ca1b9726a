package audit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/config"
)

const pushTimeout = 30 * time.Second

// loki is a client of Loki's push and query APIs.
type loki struct {
	cfg config.Loki
	url string
	// queryURL and selector find what every replica has pushed.
	queryURL, selector string
	client             *http.Client
	// Late entries are stamped with the time of sending. They have a stream of
	// their own, because Loki refuses what is far behind a stream's newest entry.
	labels, lateLabels map[string]string
}

func newLoki(cfg config.Loki) (*loki, error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	client.Timeout = pushTimeout
	address, err := url.Parse(cfg.URL)
	if err != nil {
		return nil, errors.New("its URL is not valid")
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
	l := &loki{cfg: cfg, url: address.String(), selector: selectorOf(labels), client: client, labels: labels, lateLabels: lateLabels}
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

// refusal is any answer but 204. Loki says 260, or even 200, for entries that
// it has not stored.
type refusal struct {
	status     int
	message    string
	retryAfter time.Duration
}

func (r *refusal) Error() string {
	return fmt.Sprintf("the push was answered with status %d: %s", r.status, r.message)
}

// statusOf returns the status of a refusal, and 0 for any other error.
func statusOf(err error) int {
	if r, ok := errors.AsType[*refusal](err); ok {
		return r.status
	}
	return 0
}

func (l *loki) push(ctx context.Context, entries ...entry) error {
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
	return &refusal{response.StatusCode, strings.TrimSpace(string(message)), time.Duration(seconds) * time.Second}
}

func (l *loki) encode(entries []entry) ([]byte, error) {
	type stream struct {
		Labels map[string]string `json:"stream"`
		Values [][2]string       `json:"values"`
	}
	now := time.Now()
	timely, late := stream{Labels: l.labels}, stream{Labels: l.lateLabels}
	for i, e := range entries {
		to, at := &timely, e.record.Timestamp
		if e.late {
			to, at = &late, now.Add(time.Duration(i))
		}
		to.Values = append(to.Values, [2]string{strconv.FormatInt(at.UnixNano(), 10), string(e.record.Line)})
	}
	var streams []stream
	for _, s := range []stream{timely, late} {
		if len(s.Values) > 0 {
			streams = append(streams, s)
		}
	}
	return marshal(map[string]any{"streams": streams})
}

// do leaves the URL out of its error, since that may hold a key.
func (l *loki) do(request *http.Request) (*http.Response, error) {
	if err := l.authorize(request); err != nil {
		return nil, err
	}
	response, err := l.client.Do(request)
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return response, err
}

func (l *loki) authorize(request *http.Request) error {
	if l.cfg.Tenant != "" {
		request.Header.Set("X-Scope-OrgID", l.cfg.Tenant)
	}
	if l.cfg.User != "" {
		password, err := l.cfg.Password.Read(l.cfg.PasswordFile)
		request.SetBasicAuth(l.cfg.User, password)
		return err
	}
	token, err := l.cfg.Token.Read(l.cfg.TokenFile)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return err
}
