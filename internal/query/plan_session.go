package query

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/identity"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

const memoryProperty = "query_max_memory"

// identify settles whom the statement runs as, and whether they may run any.
func (p *planning) identify(snapshot *policy.Snapshot) (err error) {
	p.ask = snapshot.For(p.caller)
	if named := p.req.Session.User; p.caller.Type == identity.Service && named != "" && named != p.caller.Name {
		person, verdict, err := p.ask.Impersonate(p.ctx, named)
		if err != nil {
			return err
		}
		if !verdict.Allowed {
			return p.deny(policy.Action{Operation: policy.ImpersonateUser, Resource: user(named)}, verdict,
				"User %s cannot impersonate user %s", p.caller.Name, named)
		}
		p.recordImpersonation(person)
		p.caller, p.ask = person, snapshot.For(person)
	}
	if why := snapshot.State().Barred(p.caller.Name, p.caller.Client); why != "" { // it may have waited in line since its door asked
		return failure.New(failure.PermissionDenied, "Access Denied: %s", sentence(why))
	}
	// Trino knows only names, and would give this caller the queries of another.
	if name := p.caller.Name; name == p.cfg.Trino.User || name == identity.Nobody.Name && p.caller.Type != identity.Anonymous {
		return failure.New(failure.PermissionDenied, "Access Denied: The gateway keeps the name %s for itself; sign in under another", name)
	}
	if err := p.require(policy.Action{Operation: policy.ExecuteQuery}, "execute query"); err != nil {
		return err
	}
	if p.plan.Limits, err = p.ask.Limits(p.ctx); err != nil {
		return err
	}
	unrestricted, err := p.ask.Unrestricted(p.ctx)
	if err != nil {
		return err
	}
	p.restricted = !unrestricted || blockedTables(snapshot) != nil
	return p.req.turn.take(p)
}

// openSession checks the caller's session, and makes the one that Trino gets.
func (p *planning) openSession(defaults upstream.Defaults) error {
	s := p.req.Session
	if s.Catalog == "" {
		s.Catalog, s.Schema = defaults.Catalog, defaults.Schema
	}
	s.Catalog, s.Schema = syntax.Fold(strings.TrimSpace(s.Catalog)), syntax.Fold(strings.TrimSpace(s.Schema))
	p.known = newLookups(p.ctx, p.catalog)
	p.env = resolve.Env{Catalog: p.known, Home: schema.Name{Catalog: s.Catalog, Schema: s.Schema}, Trusted: p.trusted}
	if err := p.readPath(cmp.Or(strings.TrimSpace(s.Path), defaults.Path)); err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		if err := p.permitProperty(strings.Split(syntax.Fold(name), ".")); err != nil {
			return err
		}
	}

	s.User, s.Path, s.Prepared = p.caller.Name, rewrite.GatewayPath, nil
	if memory := p.plan.Limits.MaxQueryMemory; memory != "" {
		s.Properties = map[string]string{memoryProperty: memory}
		maps.Insert(s.Properties, maps.All(p.req.Session.Properties)) // which permitProperty has kept from setting it
	}
	if tags := p.plan.Limits.ClientTags; len(tags) > 0 {
		s.ClientTags = tags
	}
	p.plan.Session = s
	return nil
}

func (p *planning) readPath(path string) error {
	elements, err := syntax.ParsePath(path)
	if err != nil {
		return failure.New(failure.Syntax, "The session's path is not a list of schemas").Because(err)
	}
	p.decided.Path = path
	for _, element := range elements {
		parts := element.Parts
		in := schema.Name{Catalog: p.env.Home.Catalog, Schema: parts[len(parts)-1].Name}
		if len(parts) > 1 {
			in.Catalog = parts[0].Name
		}
		if in.Catalog != "" && in != upstream.Builtin && !slices.Contains(p.path, in) {
			p.path = append(p.path, in)
		}
	}
	if len(p.path) > maxPath {
		return failure.New(failure.QueryRejected, "The session's path has more than %d schemas", maxPath)
	}
	return nil
}

// permitProperty asks whether the caller may set a session property.
func (p *planning) permitProperty(parts []string) error {
	switch name := strings.Join(parts, "."); {
	case len(parts) > 2 || slices.Contains(parts, ""):
		return failure.New(failure.InvalidSessionProperty, "Invalid session property '%.200s'", name)
	case len(parts) == 2:
		property := policy.Resource{Kind: policy.CatalogSessionProperty, Name: schema.Name{Catalog: parts[0], Object: parts[1]}}
		return p.require(policy.Action{Operation: policy.SetCatalogSessionProperty, Resource: property}, "set catalog session property %s", parts[1])
	default:
		action := policy.Action{Operation: policy.SetSystemSessionProperty, Resource: policy.Resource{Kind: policy.SystemSessionProperty, Name: schema.Name{Object: name}}}
		if name == memoryProperty && p.plan.Limits.MaxQueryMemory != "" {
			return p.deny(action, policy.Verdict{Reason: "your memory limit is set by policy and cannot be changed"}, "Cannot set system session property %s", name)
		}
		return p.require(action, "set system session property %s", name)
	}
}
