package plan

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

const (
	memoryProperty       = "query_max_memory"
	zoneProperty         = "time_zone_id" // which SET TIME ZONE sets
	filterFactorProperty = "default_filter_factor_enabled"
	// maxPath bounds the look-ups that a session's path can cause.
	maxPath = 32
)

// session is the one that Trino gets, made from the caller's.
type session struct {
	upstream.Session
	home     schema.Name   // completes the names of tables
	path     []schema.Name // where the caller's functions are looked for; Trino is never given it
	pathText string
}

// openSession checks the session that a caller asks for.
func openSession(ac *access, asked upstream.Session, defaults upstream.Defaults) (*session, error) {
	s := &session{Session: asked, pathText: cmp.Or(strings.TrimSpace(asked.Path), defaults.Path)}
	if s.Catalog == "" {
		s.Catalog, s.Schema = defaults.Catalog, defaults.Schema
	}
	s.Catalog, s.Schema = syntax.Fold(strings.TrimSpace(s.Catalog)), syntax.Fold(strings.TrimSpace(s.Schema))
	s.home = schema.Name{Catalog: s.Catalog, Schema: s.Schema}
	if err := s.readPath(); err != nil {
		return nil, err
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		if err := ac.authorizeProperty(strings.Split(syntax.Fold(name), ".")); err != nil {
			return nil, err
		}
	}

	s.User, s.Path, s.Prepared = ac.caller.Name, rewrite.GatewayPath, nil
	if memory := ac.limits.MaxQueryMemory; memory != "" {
		s.Properties = map[string]string{memoryProperty: memory}
		maps.Insert(s.Properties, maps.All(asked.Properties)) // which authorizeProperty has kept from setting it
	}
	s.ClientTags = ac.clientTags(asked)
	return s, nil
}

func (ac *access) clientTags(asked upstream.Session) []string {
	if tags := ac.limits.ClientTags; len(tags) > 0 {
		return tags
	}
	return asked.ClientTags
}

// keepCredentials drops the extra credentials that are not allowed. Its warning has no name, which may be a mistyped secret.
func (s *session) keepCredentials(allowed []string, to *notes) {
	sent := s.ExtraCredentials
	s.ExtraCredentials = nil
	for name, value := range sent {
		if isAmong(allowed, name) {
			s.ExtraCredentials = with(s.ExtraCredentials, name, value)
		}
	}
	if len(s.ExtraCredentials) < len(sent) {
		to.warn("The policy does not allow you %d of your extra credentials, so Trino did not get them", len(sent)-len(s.ExtraCredentials))
	}
}

func (s *session) readPath() error {
	elements, err := syntax.ParsePath(s.pathText)
	if err != nil {
		return failure.New(failure.Syntax, "The session's path is not a list of schemas").Because(err)
	}
	for _, element := range elements {
		parts := element.Parts
		in := schema.Name{Catalog: s.home.Catalog, Schema: parts[len(parts)-1].Name}
		if len(parts) > 1 {
			in.Catalog = parts[0].Name
		}
		if in.Catalog != "" && in != upstream.Builtin && !slices.Contains(s.path, in) {
			s.path = append(s.path, in)
		}
	}
	if len(s.path) > maxPath {
		return failure.New(failure.QueryRejected, "The session's path has more than %d schemas", maxPath)
	}
	return nil
}

// authorizeProperty asks whether the caller may set a session property.
func (ac *access) authorizeProperty(parts []string) error {
	switch name := strings.Join(parts, "."); {
	case len(parts) > 2 || slices.Contains(parts, ""):
		return failure.New(failure.InvalidSessionProperty, "Invalid session property '%.200s'", name)
	case name == PurposeProperty:
		return failure.New(failure.InvalidSessionProperty, "A purpose is for the whole session; run SET SESSION %s first", name)
	case len(parts) == 2:
		property := policy.Resource{Kind: policy.CatalogSessionProperty, Name: schema.Name{Catalog: parts[0], Object: parts[1]}}
		return ac.require(policy.Action{Operation: policy.SetCatalogSessionProperty, Resource: property}, "set catalog session property %s", parts[1])
	default:
		action := policy.Action{Operation: policy.SetSystemSessionProperty, Resource: policy.Resource{Kind: policy.SystemSessionProperty, Name: schema.Name{Object: name}}}
		if name == memoryProperty && ac.limits.MaxQueryMemory != "" {
			return deny(action, policy.Verdict{Reason: "your memory limit is set by policy and cannot be changed"}, "Cannot set system session property %s", name)
		}
		return ac.require(action, "set system session property %s", name)
	}
}

func (s *session) inTransaction() bool {
	return s.TransactionID != "" && s.TransactionID != upstream.NoTransaction
}

// forLookup is for a look-up that must read a time as the statement will.
func (s *session) forLookup() upstream.Session {
	return upstream.Session{User: s.User, Path: s.Path, TimeZone: s.TimeZone, Properties: s.Properties}
}

// forOutput returns the session in which Trino gets a rewritten statement. Of
// the caller's prepared statements it has the one that Trino needs to know of.
func (s *session) forOutput(out *rewrite.Output, st *statement, prepared map[string]string) upstream.Session {
	sent := s.Session
	if st.HasBareNames {
		sent.Schema = ""
	}
	var name *syntax.Identifier
	if describe, ok := st.typed.Statement.(*syntax.Describe); ok {
		name = describe.Name
	} else if deallocate, ok := st.Node.(*syntax.Deallocate); ok {
		name = deallocate.Name
	}
	if name == nil {
		return sent
	}
	if _, found := prepared[name.Value]; found {
		sent.Prepared = map[string]string{name.Value: cmp.Or(out.Prepared, "SELECT 1")}
	}
	return sent
}

// pinToPolicy is for rules that read the session even when rewritten, whose meaning a client
// could change. The statement runs with the policy's settings, unless that would change its own meaning.
func (s *session) pinToPolicy(reads resolve.Traits, st *statement, policyZone string) error {
	if reads == 0 {
		return nil
	}
	own := st.ownTraits()
	if reads&resolve.ReadsZone != 0 {
		zone := s.TimeZone
		s.TimeZone = policyZone
		s.Properties, zone = withoutProperty(s.Properties, zoneProperty, zone)
		setsZone := slices.ContainsFunc(st.sessionProperties(), func(set *syntax.SessionProperty) bool { return set.Name.String() == zoneProperty })
		if setsZone || own&resolve.ReadsZone != 0 && zone != "" && !sameZone(zone, policyZone) {
			return st.unsupported("Both the statement and a mask or filter depend on the session's time zone, and the policy's is %[1]s. "+
				"Run SET TIME ZONE '%[1]s' first", policyZone)
		}
	}
	if reads&resolve.ReadsLocale != 0 {
		if language, _, _ := strings.Cut(s.Language, "-"); own&resolve.ReadsLocale != 0 && language != "" && !strings.EqualFold(language, "en") {
			return st.unsupported("Both the statement and a mask or filter format or parse text by the session's language, and the policy's is English. " +
				"Set your client's locale to en")
		}
		s.Language = "en-US"
	}
	return nil
}

// withoutProperty returns a copy of properties without one, in any letter case, and its value if it was there.
func withoutProperty(properties map[string]string, property, otherwise string) (map[string]string, string) {
	rest, value := maps.Clone(properties), otherwise
	for name := range properties {
		if syntax.Fold(name) == property {
			value = properties[name]
			delete(rest, name)
		}
	}
	return rest, value
}

func sameZone(a, b string) bool {
	isUTC := func(zone string) bool {
		return slices.Contains([]string{"utc", "etc/utc", "gmt", "etc/gmt", "z", "+00:00"}, syntax.Fold(zone))
	}
	return strings.EqualFold(a, b) || isUTC(a) && isUTC(b)
}

// keepEstimates has Trino guess how many rows pass a barrier. With no estimate it
// would join in the order written, and might build its hash table from the larger side.
func (s *session) keepEstimates(ctx context.Context, catalog *upstream.Catalog) {
	accepted, _ := catalog.Accepts(ctx, filterFactorProperty, "true") // without it the answer is the same
	if others, own := withoutProperty(s.Properties, filterFactorProperty, ""); accepted && own == "" {
		s.Properties = with(others, filterFactorProperty, "true")
	}
}
