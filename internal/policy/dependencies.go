package policy

import (
	"slices"
	"strings"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/identity"
)

// dependencies are what a policy reads besides the question itself. They are found
// in its text, and err on the side of reading.
type dependencies struct {
	// clock: an answer may change at any second.
	clock bool
	// environment: an answer may depend on the request's id or time.
	environment bool
	// membership: an answer for a user depends on more than the user's name.
	membership bool
	// claims: it reads them, and would take those that are unknown for absent.
	claims bool
	// session: an answer may depend on the session's source, tags or address.
	session bool
	// queryID: an answer may depend on the statement's id.
	queryID bool
	// sends: it may call http.send.
	sends bool
	// ignoresHeaders: it may have http.send cache a response without regard to some headers.
	ignoresHeaders bool
	// with: it evaluates something on other input or data than the question's.
	with bool
	// waits: it may call a function, such as http.send, that only a context can stop.
	waits bool
	// onlyClaims, if set, holds all the claims that it can read.
	onlyClaims []string
}

var (
	contextRef     = ast.MustParseRef("input.context")
	environmentRef = ast.MustParseRef("input.environment")
	clockCalls     = []ast.Ref{ast.NowNanos.Ref(), ast.JWTDecodeVerify.Ref()}
)

const ignoredHeadersKey = "cache_ignored_headers"

// dependenciesOf looks only at the user's modules. The built-in ones read the clock
// for overrides alone, whose ends the cache knows.
func dependenciesOf(p *program) dependencies {
	h := dependencies{membership: p.builtIn, waits: len(p.own) > 0, sends: p.calls(ast.HTTPSend)}
	var visitor *ast.GenericVisitor
	mindsUnknown := false
	visitor = ast.NewGenericVisitor(func(node any) (skipInside bool) {
		switch node := node.(type) {
		case *ast.With:
			h.with = true
			visitor.Walk(node.Value) // its target is written, not read
			return true
		case ast.String:
			h.membership = h.membership || node == "groups"
			h.claims, h.session = h.claims || node == "claims", h.session || node == "session"
			h.queryID, h.ignoresHeaders = h.queryID || node == "queryId", h.ignoresHeaders || node == ignoredHeadersKey
			mindsUnknown = mindsUnknown || node == identity.ClaimsUnknown
		case ast.Ref:
			for _, call := range clockCalls {
				h.clock = h.clock || node.Equal(call)
			}
			if known := node.ConstantPrefix(); node.HasPrefix(ast.InputRootRef) {
				h.environment = h.environment || len(known) == 1 || known.HasPrefix(environmentRef)
				h.queryID = h.queryID || h.sends && contextRef.HasPrefix(known) // the server may read it
			}
		}
		return false
	})
	for _, module := range p.own {
		visitor.Walk(module)
	}
	if h.sends { // a request may be made from data
		ast.WalkTerms(p.data, func(term *ast.Term) bool {
			h.ignoresHeaders = h.ignoresHeaders || textOf(term.Value) == ignoredHeadersKey
			return h.ignoresHeaders
		})
	}
	h.membership, h.claims = h.membership || h.claims, h.claims && !mindsUnknown
	if p.builtIn && len(p.own) == 0 && p.model != nil {
		h.onlyClaims = []string{identity.ClaimsUnknown}
	}
	return h
}

// under adds the claims that a model's rules read.
func (h dependencies) under(model *governance.Model) dependencies {
	if h.onlyClaims = slices.Clip(h.onlyClaims); h.onlyClaims != nil {
		for _, name := range model.Claims() {
			root, _, _ := strings.Cut(name, ".") // the name may be a path
			h.onlyClaims = append(h.onlyClaims, name, root)
		}
	}
	return h
}

// readable returns the caller's claims without those that the policy cannot
// read. Some differ in every token, and would keep a cached answer from being used.
func (h dependencies) readable(caller *identity.Principal) (claims map[string]any) {
	if h.onlyClaims == nil {
		return caller.Claims
	}
	for _, name := range h.onlyClaims {
		if value, ok := caller.Claims[name]; ok {
			if claims == nil {
				claims = map[string]any{}
			}
			claims[name] = value
		}
	}
	return claims
}

// checkClaims refuses a caller for whom the policy's answers would rest on a guess.
func (h dependencies) checkClaims(caller *identity.Principal) error {
	if h.claims && caller.Claims[identity.ClaimsUnknown] != nil {
		return failure.New(failure.PermissionDenied, "Access Denied: The policy reads claims, which are not known without the user's own token")
	}
	return nil
}
