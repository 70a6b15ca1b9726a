package conformance

import (
	"encoding/hex"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	collector "go.opentelemetry.io/proto/otlp/collector/trace/v1"
	"google.golang.org/protobuf/proto"

	"sluice/internal/testbed"
)

func TestAStatementIsOneTraceFromClientToTrino(t *testing.T) {
	t.Parallel()
	const traceID = "4bf92f3577b34da6a3ce929d0e0e4736"
	var mu sync.Mutex
	var toTrino []string
	spans := map[string]string{} // by name and trace, as text

	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var batch collector.ExportTraceServiceRequest
		body, _ := io.ReadAll(r.Body)
		if err := proto.Unmarshal(body, &batch); err != nil || r.URL.Path != "/v1/traces" || r.Header.Get("X-Key") != "k" {
			t.Errorf("got %s with %v: %v", r.URL, r.Header, err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, resource := range batch.GetResourceSpans() {
			for _, scope := range resource.GetScopeSpans() {
				for _, span := range scope.GetSpans() {
					spans[span.GetName()+" "+hex.EncodeToString(span.GetTraceId())] += span.String()
				}
			}
		}
	}))
	defer receiver.Close()
	target, _ := url.Parse(testbed.Trino(t))
	trino := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.SetURL(target)
		mu.Lock()
		defer mu.Unlock()
		toTrino = append(toTrino, r.In.Header.Get("Traceparent"))
	}})
	defer trino.Close()

	g := testbed.StartGateway(t, testbed.GatewayOptions{
		TrinoURL: trino.URL, Governance: "version: 1\nroles: {reader: {can: [select], scope: tpch.tiny.*}}",
		Config: "tracing: {url: '" + receiver.URL + "', sample: 0, headers: {X-Key: k}}",
	})
	client := g.Client("secret-user", "reader")
	client.Must(t, "SELECT 'not sampled'")
	client.Header = http.Header{"traceparent": {"00-" + traceID + "-00f067aa0ba902b7-01"}}
	const sql = "SELECT CAST('secret' || name AS integer) FROM tpch.tiny.nation"
	result := client.Query(t, sql)
	failsWith(t, result, "INVALID_CAST_ARGUMENT")
	if err := g.Stop(); err != nil { // which sends the spans
		t.Fatal(err)
	}

	mu.Lock()
	defer mu.Unlock()
	want := map[string]string{
		"statement": g.Decision(t, sql).RequestID, "plan": "sluice.policy_revision", "journal": "parent_span_id",
		"register": "SPAN_KIND_CLIENT", "page": "INVALID_CAST_ARGUMENT",
	}
	for name, text := range want {
		if span := spans[name+" "+traceID]; !strings.Contains(span, text) || strings.Contains(span, "secret") || strings.Contains(span, "nation") {
			t.Errorf("the span %s should hold %s, and nothing of the statement: %s", name, text, span)
		}
	}
	if len(spans) != len(want) || !strings.Contains(strings.Join(toTrino, " "), traceID) {
		t.Errorf("got %d kinds of span, and Trino got %q", len(spans), toTrino)
	}
}
