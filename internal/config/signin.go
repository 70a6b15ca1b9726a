package config

import (
	"cmp"
	"maps"
	"net"
	"slices"
	"strings"
	"time"
)

// Login is the gateway's own client at an issuer, through which people sign in with a browser.
type Login struct {
	ClientID string `yaml:"client_id"`
	// ClientSecret is left out for a public client.
	ClientSecret     Secret `yaml:"client_secret"`
	ClientSecretFile string `yaml:"client_secret_file"`
	// Scopes are the OAuth scopes to ask for.
	Scopes []string `yaml:"scopes"`
	// Parameters are added to the address of the issuer's sign-in page.
	Parameters map[string]string `yaml:"parameters"`
	// SessionLifetime is how long one login lasts at most.
	SessionLifetime time.Duration `yaml:"session_lifetime"`
}

// ClientCredentials says how a client's id and secret are exchanged for its token.
type ClientCredentials struct {
	// Scopes are the OAuth scopes to ask for.
	Scopes []string `yaml:"scopes"`
	// Audience, if set, is sent as the parameter of that name, which Auth0 requires.
	Audience string `yaml:"audience"`
}

// AuthProxy is a proxy that signs people in and names them in X-Username.
type AuthProxy struct {
	// From lists the addresses from which it connects.
	From Networks `yaml:"from"`
	// Secret, if set, must come with the name, in X-Proxy-Secret.
	Secret     Secret `yaml:"secret"`
	SecretFile string `yaml:"secret_file"`
	// Scopes are the OAuth scopes that its people count as having.
	Scopes []string `yaml:"scopes"`
}

// flowParameters are those on which the safety of a login rests.
var flowParameters = []string{
	"client_id", "code_challenge", "code_challenge_method", "redirect_uri", "response_mode", "response_type", "scope", "state",
}

func (a *Auth) checkSignIn(s section) {
	var login, credentials bool
	for i, issuer := range a.Issuers {
		s := s.in("issuers", i)
		if issuer.Login != nil {
			issuer.Login.check(s.in("login"))
			if login {
				s.fail("login", "is set on an earlier issuer too; a browser can be sent to only one")
			}
			login = true
		}
		if issuer.ClientCredentials != nil {
			if credentials {
				s.fail("client_credentials", "is set on an earlier issuer too; the gateway sends a client's secret to only one")
			}
			credentials = true
		}
	}
	if a.MaxKeyLifetime = cmp.Or(a.MaxKeyLifetime, 365*24*time.Hour); a.MaxKeyLifetime < time.Minute {
		s.fail("max_key_lifetime", "must be at least 1m")
	}
	if p := a.Proxy; p != nil {
		s := s.in("proxy")
		s.secret("secret", p.Secret, &p.SecretFile)
		if len(p.From) == 0 {
			s.fail("from", "is required: list the addresses from which the proxy connects")
		}
		if slices.ContainsFunc(p.From, func(n Network) bool { return n.IsValid() && n.Bits() == 0 }) && p.Secret == "" && p.SecretFile == "" {
			s.fail("from", "would let anyone name any user; list the proxy's own addresses, or set secret")
		}
	}
}

func (l *Login) check(s section) {
	s.required("client_id", l.ClientID)
	s.secret("client_secret", l.ClientSecret, &l.ClientSecretFile)
	if l.Scopes == nil {
		l.Scopes = []string{"openid"}
	}
	for _, name := range slices.Sorted(maps.Keys(l.Parameters)) {
		if slices.Contains(flowParameters, name) {
			s.in("parameters").fail(name, "is set by the gateway")
		}
	}
	if l.SessionLifetime = cmp.Or(l.SessionLifetime, 12*time.Hour); l.SessionLifetime < time.Minute || l.SessionLifetime > 30*24*time.Hour {
		s.fail("session_lifetime", "must be from 1m to 720h")
	}
}

// Directory returns where the groups of a person without a token are read.
func (c *Config) Directory() string {
	if c.Auth.Directory == "" && c.keycloakAsDirectory() == "" {
		return KeycloakDirectory
	}
	return cmp.Or(c.Auth.Directory, NoDirectory)
}

// KeycloakIssuer returns the index of the issuer that is the realm of the
// keycloak section, or -1. The admin API is often reached under another host.
func (c *Config) KeycloakIssuer() int {
	found, matches := -1, 0
	for i, issuer := range c.Auth.Issuers {
		switch base, ofRealm := strings.CutSuffix(issuer.Issuer, "/realms/"+c.Keycloak.Realm); {
		case ofRealm && base == strings.TrimRight(c.Keycloak.URL, "/"):
			return i
		case ofRealm:
			found, matches = i, matches+1
		}
	}
	if matches > 1 {
		return -1
	}
	return found
}

// keycloakAsDirectory returns what stands in the way, or "".
func (c *Config) keycloakAsDirectory() string {
	if c.Keycloak == nil {
		return "needs the keycloak section, which says how to reach its admin API"
	}
	i := c.KeycloakIssuer()
	if i < 0 {
		return "needs exactly one issuer that ends in /realms/" + c.Keycloak.Realm
	}
	mapped := func(claim string) bool { return claim != "groups" && claim != "realm_access.roles" }
	if c.Keycloak.LoginClient == "" && slices.ContainsFunc(c.Auth.Issuers[i].Claims.Groups, mapped) {
		return "needs keycloak.login_client, since the issuer's groups are in a claim that only a client's mappers give"
	}
	return ""
}

// checkAuth checks the section, and what it needs of the others.
func (c *Config) checkAuth(s section) {
	c.Auth.check(s)
	switch c.Directory() {
	case UsersDirectory:
	case KeycloakDirectory:
		if obstacle := c.keycloakAsDirectory(); obstacle != "" {
			s.fail("directory", "%s", obstacle)
		}
	case NoDirectory:
		if c.Auth.Proxy != nil {
			s.fail("proxy", "needs auth.directory, from which its people's groups are read")
		}
	default:
		s.fail("directory", "must be keycloak, users or none")
	}
	host, _, _ := net.SplitHostPort(c.Listen)
	for i, issuer := range c.Auth.Issuers {
		if issuer.Login != nil && c.PublicURL == "" && !IsLoopback(host) {
			s.in("issuers", i).fail("login", "needs public_url, to which the issuer sends the browser back")
		}
	}
}
