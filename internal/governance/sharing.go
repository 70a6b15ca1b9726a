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

func readSharing(l *loader) (s sharing) {
	s.grants, s.private = NewGrants(), []string{"*__dbt_tmp", "*__dbt_backup"}
	for _, doc := range l.documents {
		for i, rule := range doc.Grants {
			s.readGrant(l, doc.root.in("grants", i), rule)
		}
		for i, text := range doc.ManagedAccess {
			o, err := ParseManaged(text)
			if err != nil {
				doc.root.in("managed_access", i).reject(text, "%v", err)
			}
			s.managed = append(s.managed, o)
			l.digest("managed access on "+o.String(), true)
		}
	}
	if doc, found := l.single("private"); found {
		s.private = nil
		for i, text := range doc.Private {
			if p, err := parsePattern(text); err != nil || len(p) != 1 {
				doc.root.in("private", i).reject(text, `%q is not a table's own name, such as "*__tmp"`, text)
			} else {
				s.private = append(s.private, p[0])
			}
		}
		l.digest("private", doc.Private)
	}
	if doc, found := l.single("two_person"); found {
		s.twoPerson = doc.TwoPerson
		l.digest("two_person", doc.TwoPerson)
	}
	return s
}

func (s *sharing) readGrant(l *loader, at place, rule GrantRule) {
	g, err := rule.Parse()
	if err == nil {
		err = l.CheckGrant(&g)
	}
	if mistake, failed := errors.AsType[*FieldError](err); failed {
		at.in(mistake.Field).fail("%v", mistake)
		return
	}
	if g.Privilege == Assignee && s.grants.WouldCycle(&g) {
		at.fail("this would put the role %q inside itself", g.Object.Name.Object)
	}
	s.grants.Add(&g)
	l.digest("grants to "+string(g.Grantee), g)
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
func (s *sharing) Grants() *Grants { return s.grants }

// Managed returns what the files put under managed access.
func (s *sharing) Managed() []Object { return s.managed }

// TwoPerson reports whether widening one's own access takes a second approver.
func (s *sharing) TwoPerson() bool { return s.twoPerson }

// IsPrivate reports whether a table's name is one that only its owners may read.
func (s *sharing) IsPrivate(table schema.Name) bool {
	return table.Object != "" && slices.ContainsFunc(s.private, func(p string) bool { return schema.PartMatches(p, table.Object) })
}
