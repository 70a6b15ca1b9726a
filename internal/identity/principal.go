package identity

import (
	"fmt"
	"strings"
	"time"

	"sluice/internal/audit"
	"sluice/internal/budget"
)

// Type says what kind of caller a principal is.
type Type string

// The kinds of caller.
const (
	User      Type = "user"
	Service   Type = "service"
	Anonymous Type = "anonymous"
)

// SignIn says how a principal came to be believed.
type SignIn string

// The ways of signing in.
const (
	ByToken   SignIn = "token"   // an issuer's token, sent by the caller or held for a SQL client's login
	ByConsole SignIn = "console" // the console's cookie
	BySecret  SignIn = "secret"  // a client's id and secret
	ByKey     SignIn = "key"     // an API key
	ByProxy   SignIn = "proxy"   // the word of the configured oauth2-proxy
	ByService SignIn = "service" // the word of a service that may impersonate
)

// ClaimsUnknown is the only claim of a person who came without a token. A
// claim that is unknown is not absent: a rule may give more to those who lack one.
const ClaimsUnknown = "_claims_unknown"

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
	SignIn SignIn
	Key    string // the id of the API key, if it came with one
	// Issued is the earliest that is known of the token, key or session that it
	// came with, and of the sign-in behind that; zero if nothing is.
	Issued time.Time
	// Expires is when the token or key that it came with ends; zero if there is none.
	// A secret or a session may outlast its token, and then gives a new principal.
	Expires time.Time
	// AbsentGroupClaims holds the claims that should give its groups, if its token has none of them.
	AbsentGroupClaims []string `json:",omitempty"`

	// Session is set while one of its statements is decided.
	Session Session `json:"-"`

	// Directory is where the people whom a service names are looked up. It may be nil.
	Directory *Directory `json:"-"`
}

// Session is what the policy is told of a caller's session.
type Session struct {
	// Purpose is one that the caller may name, or "".
	Purpose         string
	Source, Address string
	ClientTags      []string
	// QueryID is the request id of the statement in hand.
	QueryID string
}

// Nobody is the principal of every caller without credentials.
var Nobody = &Principal{Name: "anonymous", Type: Anonymous}

// By returns a copy of p that has signed in another way.
func (p Principal) By(way SignIn) *Principal {
	p.SignIn = way
	return &p
}

// Account returns whose share of the gateway a request of p counts against. user is the one that its session names.
func (p *Principal) Account(user string) budget.Caller {
	caller := budget.Caller{Issuer: p.Issuer, Kind: string(p.Type), Name: p.Name}
	if p.Type == Service && user != p.Name {
		caller.For = user
	}
	return caller
}

// MayMakeKey reports whether p is a person for whom an issuer vouches now. If
// a key could make keys, none would ever expire.
func (p *Principal) MayMakeKey() bool {
	return p.Type == User && (p.SignIn == ByToken || p.SignIn == ByConsole)
}

// GroupsWarning tells a person that their token lacks the groups claim, and is "" for anyone else.
// Such a token is not refused: some issuers leave the claim out for a person in no group.
func (p *Principal) GroupsWarning() string {
	if p.Type != User || len(p.AbsentGroupClaims) == 0 {
		return ""
	}
	return fmt.Sprintf("the token has no %s claim, so it counts as in no group", strings.Join(p.AbsentGroupClaims, " or "))
}

// ExplainDenial returns the message of a denial, followed by GroupsWarning if there is one.
func (p *Principal) ExplainDenial(message string) string {
	if warning := p.GroupsWarning(); warning != "" {
		return message + " (" + warning + ")"
	}
	return message
}

// Named returns a person of whom only the name is known.
func Named(name string) *Principal {
	return &Principal{Name: name, Type: User, Claims: map[string]any{ClaimsUnknown: true}}
}

// Origin says which request this is, whom it is from, and from where.
type Origin struct {
	ID       string
	Caller   *Principal // nil unless that was proved
	ClientIP string
}

// NewOrigin returns one with a new id.
func NewOrigin(caller *Principal, clientIP string) Origin {
	return Origin{audit.NewRequestID(), caller, clientIP}
}

// Subject returns the origin as audit events have it.
func (o Origin) Subject() audit.Subject {
	s := audit.Subject{RequestID: o.ID, SubjectType: string(Anonymous), ClientIP: o.ClientIP}
	if p := o.Caller; p != nil {
		s.SubjectID, s.SubjectType, s.Issuer, s.SourceService = p.Name, string(p.Type), p.Issuer, p.Client
	}
	return s
}
