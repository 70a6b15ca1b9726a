package identity

// Microsoft Entra ID has no client_id claim, and gives an application's own
// token a sub. Its tokens are told apart by other signs.

func isEntra(claims map[string]any) bool {
	version := first(claims, "ver")
	return first(claims, "tid") != "" && (version == "1.0" || version == "2.0")
}

// entraApplication returns the client's id if the token is an application's
// own. A person's has scp, and a sub that is made up for each application.
func entraApplication(claims map[string]any) string {
	kind, object := first(claims, "idtyp"), first(claims, "oid")
	if claims["scp"] == nil && (kind == "app" || kind == "" && object != "" && object == first(claims, "sub")) {
		return first(claims, "azp", "appid")
	}
	return ""
}

// isEntraIDToken knows one even without a nonce: every access token names its client.
func isEntraIDToken(claims map[string]any) bool {
	return isEntra(claims) && claims["scp"] == nil && first(claims, "azp", "appid") == ""
}
