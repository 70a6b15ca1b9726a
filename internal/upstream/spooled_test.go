package upstream

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"sluice/internal/config"
)

const (
	counted = `"metadata":{"rowOffset":0,"rowsCount":2,"segmentSize":9}`
	acked   = `"ackUri":"http://trino:8080/v1/spooled/ack/aZ-_%3D",` + counted
)

func fetchSegments(t *testing.T, encoding, segments string) (*Page, error) {
	return fetchFrom(t, func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"id":"q","stats":{"state":"RUNNING"},"data":{"encoding":%q,"novel":1,"segments":[%s]}}`, encoding, segments)
	})
}

func TestSegmentsKeepOnlyWhatIsKnownAndLoseTrinosAddress(t *testing.T) {
	page, err := fetchSegments(t, "json+zstd", `{"type":"inline","data":"AAAA","novel":1,"metadata":{"rowOffset":0,"rowsCount":1,"segmentSize":3,"uncompressedSize":7,"novel":1}},`+
		`{"type":"spooled","uri":"https://bucket/a?signed","headers":{"key":["k"]},`+acked+`},`+
		`{"type":"spooled","uri":"http://trino:8080/prefix/v1/spooled/download/aZ=",`+acked+`}`)
	if err != nil {
		t.Fatal(err)
	}
	want := `{"encoding":"json+zstd","segments":[{"type":"inline","data":"AAAA","metadata":{"rowOffset":0,"rowsCount":1,"segmentSize":3,"uncompressedSize":7}},` +
		`{"type":"spooled","uri":"https://bucket/a?signed","headers":{"key":["k"]},` + counted + `},{"type":"spooled",` + counted + `}]}`
	if got, _ := json.Marshal(page.Spooled); string(got) != want || page.Data != nil || !page.HasRows() || page.Size().Rows != 5 {
		t.Errorf("got %d rows in %s", page.Size().Rows, got)
	}
	if last := page.Spooled.Segments[2]; last.Download != "/v1/spooled/download/aZ=" || last.Ack != "/v1/spooled/ack/aZ-_%3D" {
		t.Errorf("got %+v", last)
	}
}

func TestSegmentsThatAreNotUnderstoodFail(t *testing.T) {
	for name, test := range map[string][2]string{
		"another encoding":    {"arrow", `{"type":"inline","data":"AAAA",` + counted + `}`},
		"another type":        {"json", `{"type":"streamed","uri":"https://bucket/a",` + acked + `}`},
		"no count":            {"json", `{"type":"inline","data":"AAAA","metadata":{"segmentSize":3}}`},
		"a count below zero":  {"json", `{"type":"inline","data":"AAAA","metadata":{"rowsCount":-1}}`},
		"inline, with a link": {"json", `{"type":"inline","data":"AAAA",` + acked + `}`},
		"no link":             {"json", `{"type":"spooled",` + acked + `}`},
		"an odd ack":          {"json", `{"type":"spooled","uri":"https://bucket/a","ackUri":"http://trino:8080/v1/spooled/ack/../../query",` + counted + `}`},
		"elsewhere in Trino":  {"json", `{"type":"spooled","uri":"http://TRINO:8080/v2/segments/a",` + acked + `}`},
		"an odd download":     {"json", `{"type":"spooled","uri":"http://worker:8080/v1/spooled/download/a?b",` + acked + `}`},
		"not HTTP":            {"json", `{"type":"spooled","uri":"file://host/a",` + acked + `}`},
	} {
		_, err := fetchSegments(t, test[0], test[1])
		if e := failureOf(t, err); !strings.Contains(e.Message, "does not understand") {
			t.Errorf("%s: got %v", name, e)
		}
	}
}

func TestADownloadLeadsNoClientToTrino(t *testing.T) {
	worker := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/again") {
			http.Redirect(w, r, "http://"+r.Host+r.URL.Path, http.StatusSeeOther)
			return
		}
		fmt.Fprintf(w, "key %q, credentials %q", r.Header.Get("Key"), r.Header.Get("Authorization"))
	}))
	defer worker.Close()
	coordinator := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch strings.TrimPrefix(r.URL.Path, "/v1/spooled/download/") {
		case "storage":
			http.Redirect(w, r, "https://bucket.invalid/a?signed", http.StatusSeeOther)
		case "self":
			http.Redirect(w, r, "http://"+r.Host+"/ui/", http.StatusSeeOther)
		case "gone":
			http.Error(w, "java.io.IOException: Segment not found or expired", http.StatusInternalServerError)
		default:
			http.Redirect(w, r, worker.URL+r.URL.Path, http.StatusSeeOther)
		}
	}))
	defer coordinator.Close()
	c, err := NewClient(config.Trino{URL: coordinator.URL, Token: "the gateway's"})
	if err != nil {
		t.Fatal(err)
	}
	for name, want := range map[string]string{
		"storage": "https://bucket.invalid/a?signed",
		"worker":  `key "k", credentials ""`,
		"again":   "Trino answered with HTTP status 303",
		"self":    "Trino answered with HTTP status 303",
		"gone":    "This segment is gone: it has been acknowledged, or has expired; run the query again",
	} {
		var got string
		switch download, err := c.Download(t.Context(), Link("/v1/spooled/download/"+name), http.Header{"Key": {"k"}}); {
		case err != nil:
			if got = err.Error(); errors.Is(err, ErrSegmentGone) != (name == "gone") {
				t.Errorf("%s: the cause is %v", name, errors.Unwrap(err))
			}
		case download.Body == nil:
			got = download.Location
		default:
			body, _ := io.ReadAll(download.Body)
			got, _ = string(body), download.Body.Close()
		}
		if got != want {
			t.Errorf("%s: got %s", name, got)
		}
	}
}
