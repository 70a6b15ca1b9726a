package loki

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"sluice/internal/audit"
)

const maxAnswerBytes = 256 << 20

// Line is an entry that a query has found.
type Line struct {
	At   int64 // in nanoseconds since 1970
	Text []byte
}

// Query returns the entries of all streams from start up to, but without, end, in no one order.
func (l *Client) Query(ctx context.Context, logQL string, start, end int64, limit int, backward bool) (lines []Line, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, l.queryURL, nil)
	if err != nil {
		return nil, err
	}
	direction := map[bool]string{false: "forward", true: "backward"}[backward]
	request.URL.RawQuery += "&" + url.Values{
		"query": {logQL}, "start": {fmt.Sprint(start)}, "end": {fmt.Sprint(end)}, "limit": {fmt.Sprint(limit)}, "direction": {direction},
	}.Encode()
	request.URL.RawQuery = strings.TrimPrefix(request.URL.RawQuery, "&")
	response, err := l.do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		message, _ := io.ReadAll(io.LimitReader(response.Body, 512))
		return nil, fmt.Errorf("it answered with status %d: %s", response.StatusCode, audit.Printable(strings.TrimSpace(string(message))))
	}
	var answer struct {
		Status string
		Data   struct {
			ResultType string
			Result     []struct{ Values [][2]string }
		}
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxAnswerBytes)).Decode(&answer); err != nil {
		return nil, fmt.Errorf("its answer cannot be read, or is larger than %d MiB: %w", maxAnswerBytes>>20, err)
	}
	if answer.Status != "success" || answer.Data.ResultType != "streams" {
		return nil, errors.New("its answer is not that of Loki's query API")
	}
	for _, stream := range answer.Data.Result {
		for _, value := range stream.Values {
			at, err := strconv.ParseInt(value[0], 10, 64)
			if err != nil || at < start || at >= end {
				return nil, fmt.Errorf("it gave an entry of the time %.30q, which was not asked for", value[0])
			}
			lines = append(lines, Line{at, []byte(value[1])})
		}
	}
	return lines, nil
}
