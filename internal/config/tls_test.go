package config

import (
	"path/filepath"
	"testing"
)

func TestACMEDefaults(t *testing.T) {
	dir := t.TempDir()
	cfg := load(t, dir, minimal+"listen: ':443'\ntls: {acme: {directory: 'https://ca.example/dir', domains: SQL.example}}")
	if acme := cfg.TLS.ACME; !cfg.TLS.Enabled() || acme.Domains[0] != "sql.example" || acme.StorageDir != filepath.Join(dir, "data", "acme") {
		t.Errorf("got %+v", acme)
	}
}

func TestMistakesInACME(t *testing.T) {
	const ca = "{acme: {directory: 'https://ca.example/dir', "
	refuses(t, folder(t), minimal+"tls: ", map[string]string{
		"{acme: {domains: a.example}}":                                 "tls.acme.directory is required",
		"{acme: {directory: 'http://ca.example', domains: a.example}}": "must start with https://",

		ca + "domains: []}}":                                   "tls.acme.domains is required",
		ca + "domains: '*.example'}}":                          "cannot hold a wildcard",
		ca + "domains: 'a.example:443'}}":                      "must hold host names",
		ca + "domains: '../a'}}":                               "must hold host names",
		ca + "domains: 192.0.2.1}}":                            "must hold host names",
		ca + "domains: a, email: 'Ops <o@a.example>'}}":        "email must be an address",
		ca + "domains: a, ca_file: secret}}":                   "holds no PEM certificate",
		ca + "domains: a, http_listen: 80}}":                   "http_listen must be a host and a fixed port",
		ca + "domains: a, eab_key: hunter2}}":                  "eab_key_id and eab_key must both be set",
		ca + "domains: a, eab_key_id: i, eab_key: hunter2+=}}": "must be in base64url",
		ca + "domains: a}, cert_file: c.pem, key_file: k.pem}": "and cert_file cannot both be set",
		ca + "domains: a}}\nlisten: ':0'":                      "needs a fixed port",
	})
}

func TestMistakesInSigningInToTrino(t *testing.T) {
	refuses(t, folder(t), "trino: ", map[string]string{
		"{url: 'http://trino.example', password: hunter2}":             "over plain HTTP",
		"{url: 'http://trino.example', token_file: secret}":            "over plain HTTP",
		"{url: 'https://a', password: hunter2, token: hunter2}":        "token and password cannot both be set",
		"{url: 'https://a', password: hunter2, user: 'a:b'}":           "cannot hold a colon",
		"{url: 'https://a', password_file: none}":                      "password_file cannot be read",
		"{url: 'https://a', cert_file: c.pem}":                         "needs key_file",
		"{url: 'http://127.0.0.1', cert_file: c.pem, key_file: k.pem}": "must start with https://",
	})
	load(t, t.TempDir(), "trino: {url: 'http://trino.example', password: hunter2, allow_http: true}")
}
