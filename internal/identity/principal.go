package identity

// Type says what kind of caller a principal is.
type Type string

// The kinds of caller.
const (
	User      Type = "user"
	Service   Type = "service"
	Anonymous Type = "anonymous"
)

// Principal is who a caller has proved to be. Values are shared between
// requests and never change.
type Principal struct {
	Name   string
	Type   Type
	Groups []string
	Scopes []string
	Claims map[string]any
	Issuer string
	Client string // the OAuth client that the token was issued to
}

// Nobody is the principal of every caller without credentials.
var Nobody = &Principal{Name: "anonymous", Type: Anonymous}
