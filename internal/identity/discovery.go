package identity

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"

	"sluice/internal/config"
)

// endpoints is what the gateway uses of an issuer's OpenID configuration.
type endpoints struct {
	Issuer      string   `json:"issuer"`
	Keys        string   `json:"jwks_uri"`
	Authorize   string   `json:"authorization_endpoint"`
	Token       string   `json:"token_endpoint"`
	Revoke      string   `json:"revocation_endpoint"`
	AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
}

func discover(ctx context.Context, client *http.Client, cfg config.Issuer) (*endpoints, error) {
	data, err := get(ctx, client, cfg.Discovery())
	if err != nil {
		return nil, err
	}
	var found endpoints
	if err := json.Unmarshal(data, &found); err != nil {
		return nil, fmt.Errorf("read the discovery document: %w", err)
	}
	if found.Issuer != cfg.Issuer {
		return nil, fmt.Errorf("the discovery document is that of the issuer %q", found.Issuer)
	}
	return &found, nil
}

// checkEndpoint refuses an address at which others could read or change what is sent.
func checkEndpoint(cfg config.Issuer, name, address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "https" && (u.Scheme != "http" || !cfg.AllowHTTP && !config.IsLoopback(u.Hostname())) {
		return fmt.Errorf("the discovered %s %q is not an https:// URL", name, address)
	}
	return nil
}
