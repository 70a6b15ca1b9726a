package conformance

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"sluice/internal/audit/lokitest"
	"sluice/internal/testbed"
)

// What doctor says of a Trino that authenticates is in TestALockedTrino.

func TestDoctorFindsAnOpenTrino(t *testing.T) {
	receiver := lokitest.New(lokitest.Defaults())
	loki := httptest.NewServer(receiver)
	defer loki.Close()
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{Governance: onlyAnAdmin, TLS: true, Config: "audit: {loki: {url: '" + loki.URL + "'}}"})

	mentions(t, fails(t, g.Command("doctor")), "ok    TLS", "has 1 signing key", "ok    Policy", "it took a test line", "ok    Trino", "ok    Sign-in",
		"FAIL  Bypass", "takes statements without credentials", "To mend: have Trino authenticate", "1 failure, 0 warnings.")
	if pushed := receiver.Entries(); len(pushed) != 1 || pushed[0].Labels["job"] != "sluice-doctor" {
		t.Errorf("Loki got %+v", pushed)
	}
	closed := withoutTrino(t)
	mentions(t, succeeds(t, g.Command("doctor", "--isolated", "--also", closed)), "warn  Bypass", closed+" cannot be reached from here", "0 failures, 1 warning.")
	fails(t, g.Command("doctor", "--isolated", "--strict"))
	if _, err := os.Stat(g.Path("data")); err == nil {
		t.Error("doctor made data_dir")
	}

	receiver.Fail(http.StatusUnauthorized)
	mentions(t, fails(t, g.Command("doctor", "--isolated")), "FAIL  Loki", "correct audit.loki's tenant")
	mentions(t, fails(t, g.Command("doctor", "--also", "trino:8080")), "--also takes a URL")
	mentions(t, fails(t, g.Command("doctor", "--token", "-")), "--token is empty")
	foreign := g.Issuer.Sign(testbed.Claims{"sub": "ann", "aud": "other"})
	report := fails(t, g.Command("doctor", "--token", foreign))
	mentions(t, report, "FAIL  Token", "Audience mapper")
	neverMentions(t, report, foreign)
}

func TestDoctorReportsEveryFaultWithARemedy(t *testing.T) {
	nobody := withoutTrino(t)
	certificate, key, err := testbed.SelfSigned("expired", -time.Minute)
	noError(t, err)
	g := testbed.PrepareGateway(t, testbed.GatewayOptions{
		TrinoURL: nobody, Governance: "version: 1\nrolls: {}\n", TLS: true, Files: map[string]string{"cert.pem": certificate, "key.pem": key},
		Config: fmt.Sprintf("auth: {issuers: [{issuer: %q, audience: g}]}\naudit: {loki: {url: %[1]q}}", nobody),
	})
	report := fails(t, g.Command("doctor"))
	mentions(t, report, "the certificate expired", "FAIL  Issuer", `did you mean "roles"`, "FAIL  Loki", "FAIL  Trino", "5 failures")
	if strings.Count(report, "To mend: ") != 5 || strings.Contains(report, "Bypass") {
		t.Errorf("got\n%s", report)
	}

	g = testbed.PrepareGateway(t, testbed.GatewayOptions{TrinoURL: nobody, Governance: onlyAnAdmin, TLS: true, Config: "public_url: https://sql.example"})
	mentions(t, fails(t, g.Command("doctor")), "FAIL  TLS", "not sql.example")
}

// The releases that cannot run here are played by a server that only says what it is.
func TestDoctorJudgesTrinosRelease(t *testing.T) {
	for info, want := range map[string]string{
		`{"nodeVersion": {"version": "433"}, "coordinator": true}`:                   "FAIL  Trino   release 433 is too old",
		`{"nodeVersion": {"version": "453-e.6"}, "coordinator": true}`:               "ok    Trino   release 453-e.6",
		`{"nodeVersion": {"version": "9000"}, "coordinator": true}`:                  "warn  Trino",
		`{"nodeVersion": {"version": "dev"}, "coordinator": true}`:                   "warn  Trino",
		`{"nodeVersion": {"version": "434"}}`:                                        "is not a coordinator",
		`{"nodeVersion": {"version": "434"}, "coordinator": true, "starting": true}`: "still starting",
		`<html>`: "FAIL  Trino",
	} {
		routes := http.NewServeMux()
		routes.HandleFunc("GET /v1/info", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, info) })
		server := httptest.NewServer(routes)
		report := fails(t, testbed.PrepareGateway(t, testbed.GatewayOptions{TrinoURL: server.URL, Governance: onlyAnAdmin}).Command("doctor"))
		server.Close()
		mentions(t, report, want)
		neverMentions(t, report, "ok    Bypass") // a 404 is no refusal
	}
}
