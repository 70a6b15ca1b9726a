package upstream

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

const maxStatusBytes = 64 << 20 // a query's details hold its plan

// ValidQueryID reports whether id has the form of Trino's query ids, and so
// is safe in a URL.
func ValidQueryID(id string) bool {
	return id != "" && len(id) <= 128 && strings.Trim(id, "abcdefghijklmnopqrstuvwxyz0123456789_") == ""
}

// Status is what Trino knows of a query, whichever gateway has served it.
type Status struct {
	User        string
	State       string
	ErrorName   string
	Idle        time.Duration // since any client asked for a page, to within a second
	Rows, Bytes int64         // read so far
}

// Over reports whether Trino has stopped working on the query.
func (s Status) Over() bool { return s.State == Finished || s.State == Failed }

// Status asks about a query without counting as a sign of its client's life.
func (c *Client) Status(ctx context.Context, queryID string) (Status, error) {
	var info struct {
		Session    struct{ User string }
		State      string
		ErrorCode  struct{ Name string }
		QueryStats struct {
			LastHeartbeat time.Time
			// A page's processedRows is the raw figure in releases that have one.
			RawInputPositions, ProcessedInputPositions int64
			RawInputDataSize, ProcessedInputDataSize   string
		}
	}
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	header, err := c.queryInfo(ctx, queryID, func(body []byte) error { return json.Unmarshal(body, &info) })
	if err != nil {
		return Status{}, err
	}
	stats := info.QueryStats
	size, _ := strconv.ParseInt(strings.TrimSuffix(cmp.Or(stats.RawInputDataSize, stats.ProcessedInputDataSize), "B"), 10, 64)
	return Status{
		User:      info.Session.User,
		State:     info.State,
		ErrorName: info.ErrorCode.Name,
		Idle:      clockOf(header).Sub(stats.LastHeartbeat),
		Rows:      cmp.Or(stats.RawInputPositions, stats.ProcessedInputPositions),
		Bytes:     size,
	}, nil
}

func (c *Client) queryInfo(ctx context.Context, queryID string, read func([]byte) error) (http.Header, error) {
	header, err := c.get(ctx, "/v1/query/"+queryID+"?pruned=true", read)
	if errors.Is(err, ErrPageGone) { // this endpoint's way of saying "not found"
		err = statusFailure(http.StatusNotFound, "")
	}
	return header, err
}

// CancelByID stops a query of any user.
func (c *Client) CancelByID(ctx context.Context, queryID string) error {
	return c.call(ctx, http.MethodDelete, "/v1/query/"+queryID, http.Header{userHeader: {c.user}})
}

// Info is the part of Trino's /v1/info that clients read.
type Info struct {
	NodeVersion struct {
		Version string `json:"version"`
	} `json:"nodeVersion"`
	Environment string `json:"environment"`
	Coordinator bool   `json:"coordinator"`
	Starting    bool   `json:"starting"`
	Uptime      string `json:"uptime,omitempty"`
}

// Info asks Trino what it is and whether it has started.
func (c *Client) Info(ctx context.Context) (Info, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	var info Info
	_, err := c.get(ctx, "/v1/info", func(body []byte) error { return json.Unmarshal(body, &info) })
	return info, err
}

func (c *Client) get(ctx context.Context, path string, read func([]byte) error) (http.Header, error) {
	resp, err := c.send(ctx, http.MethodGet, path, http.Header{userHeader: {c.user}}, nil)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxStatusBytes))
	if err != nil {
		return nil, unavailable(ctx, err)
	}
	if err := read(body); err != nil {
		return nil, unreadable(err)
	}
	return resp.Header, nil
}
