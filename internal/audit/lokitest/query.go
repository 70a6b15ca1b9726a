package lokitest

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// QueryPath is where Loki answers for a span of time.
const QueryPath = "/loki/api/v1/query_range"

const (
	maxEntries     = 5000
	maxQueryLength = 721 * time.Hour
)

const quoted = `("(?:[^"\\]|\\.)*")`

var (
	selector = regexp.MustCompile(`^\{((?:\w+!?=` + quoted + `(?:, )?)+)\}`)
	matcher  = regexp.MustCompile(`(\w+)(!?=)` + quoted)
	stage    = regexp.MustCompile(`^ (\|=|!=|\|~) ` + quoted)
)

// parseLogQL reads a selector of equalities and line filters, and refuses any other LogQL.
func parseLogQL(text string) (tests []func(Entry) bool, err error) {
	labels := selector.FindStringSubmatch(text)
	if labels == nil {
		return nil, errors.New("parse error: no stream selector")
	}
	for _, m := range matcher.FindAllStringSubmatch(labels[1], -1) {
		value, err := strconv.Unquote(m[3])
		if err != nil {
			return nil, err
		}
		tests = append(tests, func(e Entry) bool { return (e.Labels[m[1]] == value) == (m[2] == "=") })
	}
	for rest := text[len(labels[0]):]; rest != ""; {
		m := stage.FindStringSubmatch(rest)
		if m == nil {
			return nil, fmt.Errorf("parse error at %q", rest)
		}
		value, err := strconv.Unquote(m[2])
		if err != nil {
			return nil, err
		}
		if m[1] != "|~" {
			value = regexp.QuoteMeta(value)
		}
		pattern, err := regexp.Compile(value)
		if err != nil {
			return nil, err
		}
		tests, rest = append(tests, func(e Entry) bool { return pattern.MatchString(e.Line) == (m[1] != "!=") }), rest[len(m[0]):]
	}
	return tests, nil
}

func (r *Receiver) serveQuery(w http.ResponseWriter, request *http.Request) {
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(request.FormValue(name), 10, 64) // 0 is refused
		return n
	}
	start, end, limit := number("start"), number("end"), number("limit")
	tests, err := parseLogQL(request.FormValue("query"))
	if start <= 0 || end < start || time.Duration(end-start) > maxQueryLength || limit < 1 || limit > maxEntries {
		err = errors.New("the time range or the limit is out of bounds")
	}
	r.mu.Lock()
	status := r.status
	r.mu.Unlock()
	if status != 0 {
		http.Error(w, "failing as the test asked", status)
		return
	} else if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	entries := slices.DeleteFunc(r.Entries(), func(e Entry) bool {
		return e.Header.Get("X-Scope-OrgID") != request.Header.Get("X-Scope-OrgID") || e.Time.UnixNano() < start || e.Time.UnixNano() >= end ||
			slices.ContainsFunc(tests, func(passes func(Entry) bool) bool { return !passes(e) })
	})
	slices.SortStableFunc(entries, func(a, b Entry) int { return a.Time.Compare(b.Time) })
	if !strings.EqualFold(request.FormValue("direction"), "forward") {
		slices.Reverse(entries)
	}
	streams := []*stream{}
	for _, e := range entries[:min(len(entries), int(limit))] {
		i := slices.IndexFunc(streams, func(s *stream) bool { return maps.Equal(s.Stream, e.Labels) })
		if i < 0 {
			i, streams = len(streams), append(streams, &stream{Stream: e.Labels})
		}
		streams[i].Values = append(streams[i].Values, []string{strconv.FormatInt(e.Time.UnixNano(), 10), e.Line})
	}
	_ = json.NewEncoder(w).Encode(map[string]any{"status": "success", "data": map[string]any{"resultType": "streams", "result": streams}}) // the client may have gone
}

type stream struct {
	Stream map[string]string `json:"stream"`
	Values [][]string        `json:"values"`
}
