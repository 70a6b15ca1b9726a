package plantest

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"

	"sluice/internal/testbed"
)

// answer is what Trino said to one of the gateway's look-ups, or about one query.
type answer struct {
	Columns []string      `json:"columns,omitempty"` // each a name, a tab and a type
	Rows    []testbed.Row `json:"rows,omitempty"`
	Error   *queryError   `json:"error,omitempty"`

	Session          *struct{ User string } `json:"session,omitempty"` // nil if Trino knows no such query
	ReferencedTables []referencedTable      `json:"referencedTables,omitempty"`
}

type queryError struct {
	Message  string           `json:"message"`
	Name     string           `json:"errorName"`
	Type     string           `json:"errorType"`
	Code     int              `json:"errorCode"`
	Location testbed.Location `json:"errorLocation,omitzero"`
}

type referencedTable struct {
	Catalog            string `json:"catalog"`
	Schema             string `json:"schema"`
	Table              string `json:"table"`
	DirectlyReferenced bool   `json:"directlyReferenced"`
}

// recordedTrino answers the gateway's look-ups from a script, and asks a real
// Trino, if there is one, for what the script lacks.
type recordedTrino struct {
	real string // a URL, or ""

	mu       sync.Mutex
	answers  map[string]string // JSON, by question
	outdated map[string]bool
	learned  map[string]string // since the last call of takeLearned
	missing  []string
	pages    map[string]answer // by query id
	realIDs  map[string]string
}

func newRecordedTrino(realURL string) *recordedTrino {
	return &recordedTrino{
		real: realURL, answers: map[string]string{}, outdated: map[string]bool{},
		learned: map[string]string{}, pages: map[string]answer{}, realIDs: map[string]string{},
	}
}

func (tr *recordedTrino) handler() http.Handler {
	mux := http.NewServeMux()
	handle := func(pattern string, reply func(*http.Request) (any, int)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			tr.mu.Lock()
			defer tr.mu.Unlock()
			body, status := reply(r)
			w.WriteHeader(status)
			_ = json.NewEncoder(w).Encode(body)
		})
	}
	handle("POST /v1/statement", tr.submit)
	handle("GET /v1/statement/executing/{id}/", tr.page)
	handle("GET /v1/query/{id}", tr.info)
	return mux
}

// lookUpSession has the headers by which one statement can get different answers.
var lookUpSession = []string{"X-Trino-Catalog", "X-Trino-Schema", "X-Trino-Path", "X-Trino-Session", "X-Trino-Prepared-Statement"}

func (tr *recordedTrino) submit(r *http.Request) (any, int) {
	sql, _ := io.ReadAll(r.Body) // a short one has no answer, which is reported
	parts := []string{r.Header.Get("X-Trino-User") + ": " + string(sql)}
	for _, name := range lookUpSession {
		parts = append(parts, slices.Sorted(slices.Values(r.Header.Values(name)))...)
	}
	question := strings.Join(parts, " -- ")
	id := fmt.Sprintf("20000101_000000_%d_taped", crc32.ChecksumIEEE([]byte(question)))
	tr.pages[id] = tr.recall(question, func() (a answer, err error) {
		header := r.Header.Clone()
		maps.DeleteFunc(header, func(name string, _ []string) bool { return !strings.HasPrefix(name, "X-Trino-") })
		result, err := (&testbed.Client{URL: tr.real, User: header.Get("X-Trino-User"), Header: header}).Run(r.Context(), string(sql))
		if err != nil {
			return a, err
		}
		tr.realIDs[id] = result.ID
		if e := result.Error; e != nil {
			return answer{Error: &queryError{e.Message, e.Name, e.Type, e.Code, e.Location}}, nil //nolint:nilerr // Trino's error is its answer
		}
		for _, c := range result.Columns {
			a.Columns = append(a.Columns, c.Name+"\t"+c.Type)
		}
		a.Rows = result.Rows
		return a, nil
	})
	return map[string]any{"id": id, "nextUri": "http://" + r.Host + "/v1/statement/executing/" + id + "/x/0"}, http.StatusOK
}

func (tr *recordedTrino) page(r *http.Request) (any, int) {
	a, columns := tr.pages[r.PathValue("id")], []any{}
	for _, column := range a.Columns {
		name, sqlType, _ := strings.Cut(column, "\t")
		rawType := "varchar" // the gateway reads values of no other type but these
		if slices.Contains([]string{"boolean", "integer", "bigint"}, sqlType) {
			rawType = sqlType
		}
		columns = append(columns, map[string]any{"name": name, "type": sqlType, "typeSignature": map[string]any{"rawType": rawType}})
	}
	if a.Error != nil {
		return map[string]any{"id": r.PathValue("id"), "error": a.Error}, http.StatusOK
	}
	return map[string]any{"id": r.PathValue("id"), "columns": columns, "data": a.Rows}, http.StatusOK
}

func (tr *recordedTrino) info(r *http.Request) (any, int) {
	id := r.PathValue("id")
	a := tr.recall("query "+id, func() (answer, error) { return tr.askAbout(r.Context(), cmp.Or(tr.realIDs[id], id)) })
	if a.Session == nil {
		return nil, http.StatusGone
	}
	return map[string]any{"session": a.Session, "referencedTables": append([]referencedTable{}, a.ReferencedTables...)}, http.StatusOK
}

func (tr *recordedTrino) askAbout(ctx context.Context, id string) (a answer, err error) {
	reply, err := (&testbed.Client{User: "testbed"}).Do(ctx, http.MethodGet, tr.real+"/v1/query/"+id, "")
	if err == nil && reply.Status == http.StatusOK {
		err = json.Unmarshal(reply.Body, &a)
	}
	return a, err
}

// temporaryFolder matches the one in which the testbed keeps tables, which differs from run to run.
var temporaryFolder = regexp.MustCompile(`file:///[\w/]*sluice-[a-z]+-\d+/`)

func (tr *recordedTrino) recall(question string, ask func() (answer, error)) (a answer) {
	if known := tr.answers[question]; tr.real != "" && (known == "" || tr.outdated[question]) {
		fresh, err := ask()
		if err != nil {
			tr.missing = append(tr.missing, question+": "+err.Error())
			return a
		}
		if text := temporaryFolder.ReplaceAllLiteralString(JSON(fresh), "file:///data/"); text != known {
			tr.answers[question], tr.learned[question] = text, text
		}
		delete(tr.outdated, question)
	}
	if json.Unmarshal([]byte(tr.answers[question]), &a) != nil {
		tr.missing = append(tr.missing, question)
	}
	return a
}

// takeLearned returns the new answers, and the questions that got none.
func (tr *recordedTrino) takeLearned() (learned map[string]string, missing []string) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	learned, missing = tr.learned, tr.missing
	tr.learned, tr.missing = map[string]string{}, nil
	return learned, missing
}

func (tr *recordedTrino) set(question, answer string) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.answers[question] = answer
}

func (tr *recordedTrino) outdate() {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	for question := range tr.answers {
		tr.outdated[question] = true
	}
}
