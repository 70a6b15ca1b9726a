package signin

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"testing"

	"sluice/internal/config"
	"sluice/internal/identity"
	"sluice/internal/testbed"
)

func TestWhoeverGivesAClientsSecretIsThatServiceWhateverItsTokenLooksLike(t *testing.T) {
	f := start(t, "")
	issuer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(map[string]string{ // as its discovery document, and as its answer to a secret
			"issuer": f.provider.URL, "token_endpoint": "http://" + r.Host,
			"access_token": f.provider.Sign(testbed.Claims{"sub": "5f0e", "preferred_username": "generated-account"}),
		})
	}))
	defer issuer.Close()
	f.gate.secrets.issuer = must(identity.NewOAuth(config.Issuer{Issuer: f.provider.URL, DiscoveryURL: issuer.URL, ClientCredentials: &config.ClientCredentials{}}))
	f.basic("etl", "right").is(http.StatusOK, etlBySecret)
}
