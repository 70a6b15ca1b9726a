package config

import "strings"

// Keycloak says how to reach Keycloak's admin API.
type Keycloak struct {
	// URL is the server's base URL, without /realms.
	URL   string `yaml:"url"`
	Realm string `yaml:"realm"`
	// ClientID is the client of that realm as which the gateway signs in.
	ClientID         string `yaml:"client_id"`
	ClientSecret     Secret `yaml:"client_secret"`
	ClientSecretFile string `yaml:"client_secret_file"`
	// LoginClient is the client through which people sign in. If it is set, a
	// user who is looked up has the claims that a token of that client would.
	LoginClient string `yaml:"login_client"`
	// AllowHTTP lets another machine be called over plain HTTP.
	AllowHTTP bool `yaml:"allow_http"`
	ClientTLS
}

func (k *Keycloak) check(s section) {
	if k == nil {
		return
	}
	if s.required("url", k.URL) {
		s.privateURL("url", k.URL, k.AllowHTTP)
		if k.URL = strings.TrimRight(k.URL, "/"); strings.Contains(k.URL, "/realms/") {
			s.fail("url", "must end before /realms; the realm has a key of its own")
		}
	}
	s.required("realm", k.Realm)
	s.required("client_id", k.ClientID)
	if !s.secret("client_secret", k.ClientSecret, &k.ClientSecretFile) {
		s.fail("client_secret", "or client_secret_file is required")
	}
	k.ClientTLS.check(s)
}
