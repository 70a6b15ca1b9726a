package identity

import (
	"cmp"
	"errors"
	"strings"
)

// This file tells a client's own token from a person's. A service that is taken
// for a person has its X-Trino-User ignored, so all its users get its rights.

// servicePrefix starts the user name that Keycloak gives a client's own account.
const servicePrefix = "service-account-"

// serviceID returns the client's id if the token is that client's own, and ""
// if it is a person's. name and client are what the configured claims hold.
func serviceID(claims map[string]any, name, client string) (string, error) {
	if isEntra(claims) {
		return entraApplication(claims), nil
	}
	if signedIn(claims) {
		return "", nil
	}
	// Many issuers put client_id in people's tokens too, and Keycloak can leave sub out of them.
	id := first(claims, "client_id", "clientId")
	nobodyElse := claims["sub"] == nil && (name == "" || name == id)
	if id != "" && (nobodyElse || strings.EqualFold(first(claims, "preferred_username"), servicePrefix+id)) {
		return id, nil
	}
	id = cmp.Or(id, first(claims, "cid", "azp"), client)
	switch sub := first(claims, "sub"); {
	case sub == id+"@clients", first(claims, "gty") == "client-credentials": // Auth0
		return id, nil
	case sub != id || id == "":
		return "", nil
	case name != "" && name != id:
		return "", errors.New("the token's sub is its client's id, but it has another name too, so it is not clear whether it is a service or a person")
	}
	return id, nil // RFC 9068, Okta and Cognito
}

// signedIn reports whether the token comes from a person's sign-in, whatever its sub.
func signedIn(claims map[string]any) bool {
	if first(claims, "token_use") == "access" { // Cognito gives clients an auth_time too
		return claims["username"] != nil
	}
	isOktaUser := claims["cid"] != nil && claims["uid"] != nil
	return isOktaUser || cmp.Or(first(claims, "auth_time"), "0") != "0"
}

// AsService returns the service whose id and secret the issuer has exchanged for
// p's token. That grant involves no person, whatever the token's shape.
func (v *Verifier) AsService(p *Principal, id string) (*Principal, error) {
	service := p.By(BySecret)
	if p.Type == Service {
		return service, nil
	}
	name, err := v.issuers[p.Issuer].mapping.qualify(id)
	service.Type, service.Name, service.Client = Service, name, name
	return service, cmp.Or(checkName(id), err)
}
