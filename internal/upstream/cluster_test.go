package upstream

import (
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

// A real Trino Gateway is in conformance's TestSeveralClusters. These are the faults of its set-up.

func writeQueued(w http.ResponseWriter, coordinator string) {
	fmt.Fprintf(w, `{"id":"20200101_000000_00001_%s","nextUri":"http://t/v1/statement/queued/q/s/1","stats":{"state":"QUEUED"}}`, coordinator)
}

func TestARestartIsToldFromAnUnknownRouter(t *testing.T) {
	var coordinator atomic.Value
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/statement", func(w http.ResponseWriter, _ *http.Request) { writeQueued(w, coordinator.Load().(string)) })
	server := httptest.NewServer(mux)
	defer server.Close()
	c := newClient(t, server.URL)
	submit := func(id string) error {
		coordinator.Store(id)
		_, err := c.Submit(t.Context(), Session{}, "SELECT 1")
		return err
	}
	for _, id := range []string{"aaaaa", "aaaaa", "bbbbb", "ccccc"} {
		if err := submit(id); err != nil {
			t.Fatalf("after a restart as %s: %v", id, err)
		}
	}
	for _, id := range []string{"aaaaa", "bbbbb"} {
		if err := submit(id); err == nil || !strings.Contains(err.Error(), "several clusters") {
			t.Errorf("coordinators answer by turns, and the statement got %v", err)
		}
	}

	mux.HandleFunc(livenessPath, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "ok") })
	if err := submit("ddddd"); err == nil || !strings.Contains(err.Error(), "another cluster") {
		t.Errorf("a Trino Gateway has taken Trino's place, and a statement that was not routed got %v", err)
	}
}

func TestATrinoGatewayWithoutTheCookieRunsNothing(t *testing.T) {
	for name, content := range map[string]string{
		"no cookie":       "",
		"only for OAuth2": `{"backend":"http://a","routingPaths":["/oauth2","/logout"]}`,
		"without a name":  `{"routingPaths":["/v1/statement"]}`,
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if content != "" {
				http.SetCookie(w, &http.Cookie{Name: cookieName, Value: base64.URLEncoding.EncodeToString([]byte(content)), MaxAge: 600})
			}
			http.NotFound(w, r)
		}))
		if _, _, err := newClient(t, server.URL).Route(t.Context(), Session{}); !errors.Is(err, ErrNoCookie) {
			t.Errorf("%s: got %v", name, err)
		}
		server.Close()
	}
}

func TestAProxyMayPassOnNothingButTrinosPaths(t *testing.T) {
	var up atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !up.Load() || r.URL.Path != "/v1/info" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprint(w, "{}")
	}))
	defer server.Close()
	c := newClient(t, server.URL)
	if _, err := c.IsRouted(t.Context()); !errors.Is(err, ErrUnavailable) {
		t.Errorf("nothing answers, and it got %v", err)
	}
	up.Store(true)
	if routed, err := c.IsRouted(t.Context()); routed || err != nil {
		t.Errorf("got %t, %v", routed, err)
	}
}

func TestAClusterThatIsNeverPickedIsPassedOverOnlyIfItIsUnhealthy(t *testing.T) {
	for status, passedOver := range map[string]bool{"UNHEALTHY": true, "HEALTHY": false} {
		mux := http.NewServeMux()
		mux.HandleFunc(backendsPath, func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprint(w, `[{"name":"b","proxyTo":"http://b","routingGroup":"etl","active":true}]`)
		})
		mux.HandleFunc(backendsPath+"/b/state", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintf(w, `{"trinoStatus":%q}`, status) })
		server := httptest.NewServer(mux)
		if reached, err := newClient(t, server.URL).Clusters(t.Context()); reached != nil || passedOver != (err == nil) {
			t.Errorf("%s: got %v, %v", status, reached, err)
		}
		server.Close()
	}
}
