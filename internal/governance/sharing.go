package governance

import (
	"errors"
	"slices"

	"sluice/internal/schema"
)

// sharing is what the files say about grants.
type sharing struct {
	grants    *Grants
	managed   []Object
	private   []string // patterns for a table's own name
	twoPerson bool
}

func (l *loader) loadSharing() {
	l.grants, l.private = NewGrants(), []string{"*__dbt_tmp", "*__dbt_backup"}
	for _, doc := range l.documents {
		for i, rule := range doc.Grants {
			l.loadGrant(doc.root.in("grants", i), rule)
		}
		for i, text := range doc.ManagedAccess {
			o, err := ParseManaged(text)
			if err != nil {
				doc.root.in("managed_access", i).reject(text, "%v", err)
			}
			l.managed = append(l.managed, o)
			l.digest("managed access on "+o.String(), true)
		}
	}
	if doc, found := l.single("private"); found {
		l.private = nil
		for i, text := range doc.Private {
			if p, err := parsePattern(text); err != nil || len(p) != 1 {
				doc.root.in("private", i).reject(text, `%q is not a table's own name, such as "*__tmp"`, text)
			} else {
				l.private = append(l.private, p[0])
			}
		}
		l.digest("private", doc.Private)
	}
	if doc, found := l.single("two_person"); found {
		l.twoPerson = doc.TwoPerson
		l.digest("two_person", doc.TwoPerson)
	}
}

func (l *loader) loadGrant(at place, rule GrantRule) {
	g, err := rule.Parse()
	if err == nil {
		err = l.CheckGrant(&g)
	}
	if mistake, failed := errors.AsType[*FieldError](err); failed {
		at.in(mistake.Field).fail("%v", mistake)
		return
	}
	if g.Privilege == Assignee && l.grants.WouldCycle(&g) {
		at.fail("this would put the role %q inside itself", g.Object.Name.Object)
	}
	l.grants.Add(&g)
	l.digest("grants to "+string(g.Grantee), g)
}

// CheckGrant refuses a grant that could give nothing, or what only a token can.
// The error is a *FieldError.
func (m *Model) CheckGrant(g *Grant) error {
	if kind, name := g.Grantee.Split(); kind == ToRole && m.named(roleKind, name) == nil {
		return fieldError("grantee", "there is no role %q", name)
	}
	return m.checkObject(g.Object)
}

func (m *Model) checkObject(o Object) error {
	switch name := o.Name; o.Kind {
	case ProjectObject, RoleObject:
		h := m.named(string(o.Kind), name.Object)
		if h == nil {
			return fieldError("object", "there is no %s %q", o.Kind, name.Object)
		}
		if h.Unrestricted || h.tier != "" {
			return fieldError("object", "the role %q is unrestricted or has a tier, so it comes only from a token's groups", h.Name)
		}
	case Catalog, Schema, Table:
		if name.Catalog == "system" || name.Schema == "information_schema" {
			return fieldError("object", "Trino's own tables take no grants: its listings show each caller what they may see")
		}
	}
	return nil
}

// ParseManaged reads the name of a catalog or schema under managed access.
func ParseManaged(text string) (Object, error) {
	o, err := ParseObject(text)
	if err == nil && o.Kind != Catalog && o.Kind != Schema {
		err = errors.New("managed access is set on a catalog or a schema")
	}
	return o, err
}

// Grants returns those of the files. Do not change the set.
func (m *Model) Grants() *Grants { return m.grants }

// Managed returns what the files put under managed access.
func (m *Model) Managed() []Object { return m.managed }

// TwoPerson reports whether widening one's own access takes a second approver.
func (m *Model) TwoPerson() bool { return m.twoPerson }

// IsPrivate reports whether a table's name is one that only its owners may read.
func (m *Model) IsPrivate(table schema.Name) bool {
	return table.Object != "" && slices.ContainsFunc(m.private, func(p string) bool { return schema.PartMatches(p, table.Object) })
}
