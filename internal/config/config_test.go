package config

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"sluice/internal/yamlfile"
)

const minimal = "trino: {url: 'http://127.0.0.1:8080/'}\n"

// folder returns one with a certificate for 127.0.0.1 (c.pem, k.pem) and a file named secret.
func folder(t *testing.T) string {
	t.Helper()
	server := httptest.NewTLSServer(nil)
	server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	save(t, dir, "c.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	save(t, dir, "k.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	save(t, dir, "secret", "\ufeffhunter2 \r\n")
	return dir
}

func save(t *testing.T, dir, name, text string) (path string) {
	t.Helper()
	path = filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, dir, text string) *Config {
	t.Helper()
	cfg, err := Load(save(t, dir, "gateway.yaml", text))
	if err != nil {
		t.Fatal(err)
	}
	return cfg
}

func TestDefaults(t *testing.T) {
	dir := t.TempDir()
	cfg := load(t, dir, minimal+"audit:\n")
	if cfg.Listen != "127.0.0.1:8443" || cfg.JournalDir() != filepath.Join(dir, "data", "audit") || cfg.TLS.Enabled() || cfg.Audit.Loki != nil ||
		cfg.Trino != (Trino{URL: "http://127.0.0.1:8080", User: "sluice", SchemaCacheTTL: time.Minute, LookupTimeout: 25 * time.Second}) || cfg.Policy.Cache.Entries != 10_000 {
		t.Errorf("got %+v", cfg)
	}
}

func TestPathsStartAtTheFile(t *testing.T) {
	dir := folder(t)
	save(t, dir, "gateway.yaml", minimal+`
listen: ":8443"
data_dir: /var/lib/sluice
tls: {cert_file: c.pem, key_file: k.pem}
auth:
  issuers:
    - {issuer: "https://idp.example/realms/akko", audience: gateway, jwks_file: secret}
policy:
  files: [governance.yaml]
  rego: [my-policies]
  openmetadata: {url: "http://127.0.0.1:8585", token_file: secret, catalogs: {service: s, database: d}}
links: {key_file: secret}
audit:
  loki: {url: "http://127.0.0.1:3100", ca_file: c.pem}
`)
	t.Chdir(filepath.Dir(dir))
	cfg, err := Load(filepath.Join(filepath.Base(dir), "gateway.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{
		cfg.TLS.CertFile, cfg.TLS.KeyFile, cfg.Auth.Issuers[0].JWKSFile, cfg.Policy.Files[0], cfg.Policy.Rego[0],
		cfg.Policy.OpenMetadata.TokenFile, cfg.Links.KeyFile, cfg.Audit.Loki.CAFile,
	} {
		if filepath.Dir(path) != dir {
			t.Errorf("%q is not in %s", path, dir)
		}
	}
	if cfg.DataDir != "/var/lib/sluice" {
		t.Errorf("an absolute path became %s", cfg.DataDir)
	}
}

func TestPlainHTTP(t *testing.T) {
	dir := t.TempDir()
	for listen, allowed := range map[string]bool{
		"127.0.0.1:0": true, "127.9.9.9:80": true, "[::1]:80": true, "localhost:80": true,
		":80": false, "0.0.0.0:80": false, "[::]:80": false, "192.0.2.1:80": false, "localhost.example:80": false,
	} {
		_, err := Load(save(t, dir, "gateway.yaml", fmt.Sprintf("%slisten: %q", minimal, listen)))
		if allowed != (err == nil) || err != nil && !strings.Contains(err.Error(), ":2:1: listen would take tokens over plain HTTP") {
			t.Errorf("%s: got %v", listen, err)
		}
	}

	cfg := load(t, dir, minimal+"listen: ':80'\npublic_url: https://sql.example/\nbehind_proxy: [192.0.2.9/24, '2001:db8::1']")
	for addr, want := range map[string]bool{"192.0.2.1": true, "::ffff:192.0.2.1": true, "2001:db8::1": true, "2001:db8::2": false, "127.0.0.1": false} {
		if cfg.BehindProxy.Contains(netip.MustParseAddr(addr)) != want {
			t.Errorf("%s: want %v", addr, want)
		}
	}
	if cfg.PublicURL != "https://sql.example" {
		t.Errorf("got %s", cfg.PublicURL)
	}
}

func TestMistakes(t *testing.T) {
	t.Setenv("EMPTY", "")
	dir := folder(t)
	issuer := func(keys string) string { return "auth: {issuers: [{" + keys + "}]}" }
	loki := func(keys string) string { return "audit: {loki: {url: 'http://127.0.0.1:3100', " + keys + "}}" }
	for text, want := range map[string]string{
		"lisen: x":                                  `unknown key "lisen" in the file; did you mean "listen"?`,
		"listen: 8443":                              "listen must be a host and a port",
		"listen: localhost:99999":                   "listen must be a host and a port",
		"data_dir: ${EMPTY}":                        "data_dir is empty",
		"data_dir: ${SLUICE_UNSET}":                 "the environment variable SLUICE_UNSET is not set",
		"postgres: {listen: ':5433'}":               "postgres.listen would take passwords in the clear",
		"postgres: {listen: 5433}":                  "postgres.listen must be a host and a port",
		"postgres: {max_connections: 0}":            "postgres.max_connections must be at least 1",
		"tls: {cert_file: c.pem}":                   "tls.cert_file needs key_file",
		"tls: {cert_file: c.pem, key_file: x}":      "tls.key_file cannot be read: " + filepath.Join(dir, "x"),
		"tls: {cert_file: c.pem, key_file: secret}": "are not a PEM certificate and its key",
		"links: {key_file: '${EMPTY}'}":             "links.key_file is empty",
		"behind_proxy: 10.0.0.0/8":                  "behind_proxy needs public_url",
		"behind_proxy: true":                        "write a network such as 10.0.0.0/8",
		"public_url: sql.example":                   "public_url must be a URL",
		"public_url: https://u:hunter2@a":           "must not hold a user or password",
		"public_url: https://a/?b":                  "must not have a ?query",
		"policy: {rego_version: v2}":                "policy.rego_version must be v0 or v1",
		"policy: {openmetadata: {url: 'http://a'}}": "policy.openmetadata.catalogs is required",
		"audit: {loki: {}}":                         "audit.loki.url is required",

		issuer("issuer: 'https://a'"):                                        "auth.issuers[0].audience is required",
		issuer("audience: g"):                                                "auth.issuers[0].issuer is required",
		issuer("issuer: a, audience: g"):                                     "issuer must be a URL",
		issuer("issuer: 'http://idp.example', audience: g"):                  "would fetch keys over plain HTTP",
		issuer("issuer: a, audience: g, jwks_url: 'http://idp.example'"):     "would fetch keys over plain HTTP",
		issuer("issuer: a, audience: g, jwks_url: b, jwks_file: secret"):     "cannot both be set",
		issuer("issuer: 'https://a', audience: g, prefix: 'a b'"):            "prefix must not",
		issuer("issuer: 'https://a', audience: g, claims: {name: []}"):       "must list at least one claim",
		"auth: {issuers: [&i {issuer: 'https://a', audience: g}, {<<: *i}]}": "auth.issuers[1].issuer is listed twice",

		loki("password: hunter2"): "user is required with a password",
		loki("user: u"):           "needs password or password_file",
		loki("user: u, password: hunter2, token: hunter2"): "cannot be used together with a token",
		loki("token: hunter2, token_file: secret"):         "token and token_file cannot both be set",
		loki("token: '${EMPTY}'"):                          "audit.loki.token is empty",
		loki("token:hunter2"):                              "put a space after its colon",
		loki(`tenant: "a\nb"`):                             "must not hold a line break",
		loki("ca_file: secret"):                            "holds no PEM certificate",
		loki("max_line_bytes: 100"):                        "must be at least 4096",
		loki("labels: {app.name: x}"):                      "labels.app.name is not a label name",
		loki("labels: {env: ''}"):                          "needs a value",
		loki("labels: {" + strings.Join(strings.Split("abcdefghijklm", ""), ": x, ") + ": x}"): "at most 12 labels",
	} {
		path := save(t, dir, "gateway.yaml", minimal+text)
		_, err := Load(path)
		problems, _ := errors.AsType[yamlfile.Problems](err)
		if len(problems) != 1 || problems[0].Path != path || problems[0].Line != 2 || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s:\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAllMistakesAtOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	_, err := Load(save(t, ".", "gateway.yaml", `listen: 0.0.0.0
auth:
  issuers:
    - issuer: https://idp.example
      audiance: gateway
audit:
  omit_literals: sometimes
`))
	want := `gateway.yaml:1:1: listen must be a host and a port, such as 127.0.0.1:8443
gateway.yaml:1:1: trino.url is required
gateway.yaml:4:7: auth.issuers[0].audience is required: without it, a token meant for any other service would be accepted
gateway.yaml:5:7: unknown key "audiance" in an item of "issuers"; did you mean "audience"?
gateway.yaml:7:18: "omit_literals" cannot be "sometimes": write true or false`
	if err == nil || err.Error() != want {
		t.Errorf("got:\n%v", err)
	}
}

func TestSecrets(t *testing.T) {
	const password = "hunter2\", tenant: x}\n# ${HOME}"
	t.Setenv("LOKI_PASSWORD", password)
	dir := folder(t)
	cfg := load(t, dir, minimal+`audit: {loki: {url: "http://127.0.0.1:3100", user: u, password: "${LOKI_PASSWORD}"}}`)
	loki := cfg.Audit.Loki
	if got, err := loki.Password.Read(""); got != password || err != nil || loki.Tenant != "" {
		t.Errorf("got %q, %v", got, err)
	}
	encoded, err := json.Marshal(loki)
	if printed := fmt.Sprintf("%v %+[1]v %#[1]v %s", loki, encoded); err != nil || strings.Contains(printed, "hunter2") {
		t.Errorf("printed as %s, %v", printed, err)
	}
	if got, err := Secret("").Read(filepath.Join(dir, "secret")); got != "hunter2 " || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestHTTPClientShowsItsCertificateAndFollowsNoRedirect(t *testing.T) {
	server := httptest.NewUnstartedServer(http.RedirectHandler("/elsewhere", http.StatusFound))
	server.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert, MinVersion: tls.VersionTLS12}
	server.StartTLS()
	defer server.Close()

	dir := folder(t)
	cert := filepath.Join(dir, "c.pem")
	client, err := ClientTLS{CAFile: cert, CertFile: cert, KeyFile: filepath.Join(dir, "k.pem")}.HTTPClient()
	if err != nil {
		t.Fatal(err)
	}
	response, err := client.Get(server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusFound {
		t.Errorf("got %s", response.Status)
	}
}
