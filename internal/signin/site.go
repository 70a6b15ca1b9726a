package signin

import (
	"net/http"
	"net/url"
	"strings"
	"time"

	"sluice/internal/config"
)

// site is the gateway as a browser sees it.
type site struct {
	public  string // empty without public_url
	listen  string
	scheme  string
	proxies config.Networks
	origins *http.CrossOriginProtection
}

func newSite(cfg *config.Config) (*site, error) {
	s := &site{public: cfg.PublicURL, listen: cfg.Listen, scheme: "http", proxies: cfg.BehindProxy, origins: http.NewCrossOriginProtection()}
	if cfg.TLS.Enabled() {
		s.scheme = "https"
	}
	if s.public == "" {
		return s, nil
	}
	u, err := url.Parse(s.public)
	if err != nil {
		return nil, err
	}
	s.scheme = u.Scheme
	return s, s.origins.AddTrustedOrigin(u.Scheme + "://" + strings.ToLower(u.Host)) // a proxy may send another Host
}

// url never leads away from the gateway, whatever Host the request claims.
func (s *site) url(r *http.Request) string {
	if s.public != "" {
		return s.public
	}
	if u, err := url.Parse("//" + r.Host); err == nil && u.Host == r.Host && config.IsLoopback(u.Hostname()) {
		return s.scheme + "://" + r.Host
	}
	return s.scheme + "://" + s.listen
}

// cookieName has, over HTTPS, the prefix that keeps a sibling host from planting the cookie.
func (s *site) cookieName(name string) string {
	if s.scheme == "https" {
		return "__Host-" + name
	}
	return name
}

// cookie returns one that scripts cannot read. Without a lifetime it removes its namesake.
func (s *site) cookie(name, value string, lifetime time.Duration) *http.Cookie {
	c := &http.Cookie{
		Name: s.cookieName(name), Value: value, Path: "/", MaxAge: int(lifetime.Seconds()),
		HttpOnly: true, Secure: s.scheme == "https",
		SameSite: http.SameSiteLaxMode, // a strict one would not come back from the issuer
	}
	if lifetime == 0 {
		c.MaxAge = -1
	}
	return c
}

func (s *site) cookieValue(r *http.Request, name string) string {
	if c, err := r.Cookie(s.cookieName(name)); err == nil {
		return c.Value
	}
	return ""
}
