package query

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/resolve"
	"sluice/internal/syntax"
)

// This file keeps what a client says of its session from changing what a mask or filter means.

const zoneProperty = "time_zone_id" // which SET TIME ZONE sets

func (p *planning) policyZone() string { return cmp.Or(p.cfg.Policy.TimeZone, "UTC") }

// needGroups settles what current_groups gives: the groups as governance files name them.
func (p *planning) needGroups() error {
	caller := p.caller
	if caller.SignIn == identity.ByService && caller.Groups == nil && caller.Claims[identity.ClaimsUnknown] != nil {
		return failure.New(failure.PermissionDenied, "Access Denied: The statement depends on current_groups, "+
			"and the gateway does not know the groups of %s; send the user's own token", caller.Name)
	}
	p.decided.Groups = make([]string, len(caller.Groups))
	for i, group := range caller.Groups {
		p.decided.Groups[i] = strings.TrimPrefix(group, "/")
	}
	return nil
}

// fixSession is for rules that read the session even when rewritten. The statement
// runs with the policy's settings, unless that would change its own meaning.
func (p *planning) fixSession(reads resolve.Traits) error {
	if reads == 0 {
		return nil
	}
	s, own := &p.plan.Session, p.ownTraits()
	if reads&resolve.ReadsZone != 0 {
		zone, want := s.TimeZone, p.policyZone()
		s.TimeZone = want
		s.Properties, zone = withoutProperty(s.Properties, zoneProperty, zone)
		root, _ := p.st.Node.(*syntax.RootQuery)
		setsZone := root != nil && slices.ContainsFunc(root.Session, func(set *syntax.SessionProperty) bool { return set.Name.String() == zoneProperty })
		if setsZone || own&resolve.ReadsZone != 0 && zone != "" && !sameZone(zone, want) {
			return p.unsupported("Both the statement and a mask or filter depend on the session's time zone, and the policy's is %[1]s. "+
				"Run SET TIME ZONE '%[1]s' first", want)
		}
	}
	if reads&resolve.ReadsLocale != 0 {
		if language, _, _ := strings.Cut(s.Language, "-"); own&resolve.ReadsLocale != 0 && language != "" && !strings.EqualFold(language, "en") {
			return p.unsupported("Both the statement and a mask or filter format or parse text by the session's language, and the policy's is English. " +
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

// ownTraits returns those of the caller's text, and of the views that it reads.
func (p *planning) ownTraits() resolve.Traits {
	traits := resolve.TraitsOf(p.typed.Statement) | resolve.TraitsOf(p.st.Statement)
	p.st.Walk(func(read *resolve.Read) {
		if read.Ungoverned != nil {
			traits |= read.Ungoverned.Traits
		}
		for _, definition := range append(slices.Clip(read.Guesses), read.View) {
			if definition != nil {
				traits |= resolve.TraitsOf(definition.Statement)
			}
		}
		if slices.ContainsFunc(read.Columns, func(c *resolve.Column) bool { return (c.Used || read == p.st.Target) && resolve.HasZone(c.Type) }) {
			traits |= resolve.ReadsZone
		}
	})
	return traits
}

const filterFactorProperty = "default_filter_factor_enabled"

// keepEstimates has Trino guess how many rows pass a barrier. With no estimate it
// would join in the order written, and might build its hash table from the larger side.
func (p *planning) keepEstimates() {
	accepted, _ := p.catalog.Accepts(p.ctx, filterFactorProperty, "true") // without it the answer is the same
	s := &p.plan.Session
	if others, own := withoutProperty(s.Properties, filterFactorProperty, ""); accepted && own == "" {
		s.Properties = with(others, filterFactorProperty, "true")
	}
}
