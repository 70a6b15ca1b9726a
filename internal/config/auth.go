package config

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode"
)

// Auth says how callers sign in.
type Auth struct {
	Issuers []Issuer `yaml:"issuers"`
	// Directory names where the groups of a person without a token are read.
	Directory string `yaml:"directory"`
	// Proxy is the oauth2-proxy whose word is taken for who calls the API.
	Proxy *AuthProxy `yaml:"proxy"`
	// MaxKeyLifetime is how far ahead a new API key may expire.
	MaxKeyLifetime time.Duration `yaml:"max_key_lifetime"`
	// MaxRequestsPerSecond is how often one caller may sign in to an HTTP route. 0 is no limit.
	MaxRequestsPerSecond int `yaml:"max_requests_per_second"`
}

// The values of Auth.Directory; see Config.Directory for its default.
const (
	KeycloakDirectory = "keycloak"
	UsersDirectory    = "users"
	NoDirectory       = "none"
)

// Issuer is a signer of access tokens. Its keys come from JWKSFile, JWKSURL,
// or else OpenID Connect discovery.
type Issuer struct {
	// Issuer is the exact value of the tokens' iss claim.
	Issuer string `yaml:"issuer"`
	// Audience lists the values of which a token's aud claim must hold one.
	Audience []string `yaml:"audience"`
	JWKSFile string   `yaml:"jwks_file"`
	JWKSURL  string   `yaml:"jwks_url"`
	// DiscoveryURL is that of its OpenID configuration, if not the usual one under Issuer.
	DiscoveryURL string `yaml:"discovery_url"`
	// AllowHTTP lets it be called over plain HTTP on another machine.
	AllowHTTP bool `yaml:"allow_http"`
	ClientTLS

	// Prefix goes before each name and group from this issuer; see Auth.Prefix.
	Prefix *string `yaml:"prefix"`
	Claims Claims  `yaml:"claims"`

	// Login, if set, lets people sign in here with a browser.
	Login *Login `yaml:"login"`
	// ClientCredentials, if set, lets a client's id and secret stand for a user and password.
	ClientCredentials *ClientCredentials `yaml:"client_credentials"`
}

// Claims says where in a token to look. Each entry is a claim's name, or a
// path through nested claims with dots between its parts. A nil list means
// the default.
type Claims struct {
	// Name lists claims of which the first present is a person's name.
	Name []string `yaml:"name"`
	// Groups lists claims that together give the groups.
	Groups []string `yaml:"groups"`
	// Scopes lists claims that together give the OAuth scopes.
	Scopes []string `yaml:"scopes"`
	// Client lists claims of which the first present is the OAuth client.
	Client []string `yaml:"client"`
}

// Prefix returns what goes before the names and groups of the issuer at index
// i. Unless set, it is nothing for the first issuer and "<issuer>#" for the
// others, so that issuers share names only if they are given the same prefix.
func (a Auth) Prefix(i int) string {
	switch issuer := a.Issuers[i]; {
	case issuer.Prefix != nil:
		return *issuer.Prefix
	case i == 0:
		return ""
	default:
		return issuer.Issuer + "#"
	}
}

// Discovery returns the URL of the issuer's OpenID configuration.
func (i *Issuer) Discovery() string {
	return cmp.Or(i.DiscoveryURL, strings.TrimRight(i.Issuer, "/")+"/.well-known/openid-configuration")
}

func (a *Auth) check(s section) {
	a.checkSignIn(s)
	s.rate("max_requests_per_second", a.MaxRequestsPerSecond)
	for i := range a.Issuers {
		issuer, s := &a.Issuers[i], s.in("issuers", i)
		issuer.check(s)
		same := func(other Issuer) bool { return other.Issuer == issuer.Issuer }
		if issuer.Issuer != "" && slices.ContainsFunc(a.Issuers[:i], same) {
			s.fail("issuer", "is listed twice; one entry can take a list of audiences")
		}
	}
}

func (i *Issuer) check(s section) {
	named := s.required("issuer", i.Issuer)
	if len(i.Audience) == 0 || slices.Contains(i.Audience, "") {
		s.fail("audience", "is required: without it, a token meant for any other service would be accepted")
	}
	s.file("jwks_file", &i.JWKSFile)
	i.ClientTLS.check(s)

	switch {
	case i.JWKSFile != "" && i.JWKSURL != "":
		s.fail("jwks_url", "and jwks_file cannot both be set")
	case i.JWKSURL != "":
		i.checkKeySource(s, "jwks_url", i.JWKSURL)
	}
	discovers := i.JWKSURL == "" && !s.has("jwks_file") || i.Login != nil || i.ClientCredentials != nil
	switch {
	case s.has("discovery_url"):
		i.checkKeySource(s, "discovery_url", i.DiscoveryURL)
	case named && discovers:
		i.checkKeySource(s, "issuer", i.Issuer)
	}

	invisible := func(c rune) bool { return c == ' ' || !unicode.IsPrint(c) }
	if p := i.Prefix; p != nil && (strings.ContainsFunc(*p, invisible) || strings.HasPrefix(*p, "/")) {
		s.fail("prefix", "must not start with / or hold a space or control character")
	}
	if i.Claims.Name != nil && len(i.Claims.Name) == 0 {
		s.in("claims").fail("name", "must list at least one claim")
	}
}

func (i *Issuer) checkKeySource(s section, key, value string) {
	u := s.endpoint(key, value)
	if u != nil && u.Scheme == "http" && !IsLoopback(u.Hostname()) && !i.AllowHTTP {
		s.fail(key, "would fetch keys over plain HTTP, where anyone on the way could replace them; use https://, or set allow_http: true")
	}
}
