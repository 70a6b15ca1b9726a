package resolve

import (
	"errors"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// maxHomes limits the schemas that are tried for a view's unqualified names.
const maxHomes = 200

// homelessError holds what is known of a view whose home is not.
type homelessError struct {
	guesses []*Unit       // its definition, in each schema that could be the home
	scanned []schema.Name // by Trino's plan for it
}

func (*homelessError) Error() string {
	return "its definition has unqualified table names, and Trino does not tell which schema they are in"
}

// findHome works out the schema in which a view was made. Trino can plan the
// view, so it is one in which the definition holds together and reads all the
// tables of that plan.
func findHome(catalog Catalog, view *schema.Table, name *syntax.QualifiedName, in func(schema.Name) *Unit) (schema.Name, error) {
	homes, err := catalog.Homes(view, name.Parts[len(name.Parts)-1].Name)
	if err != nil {
		return schema.Name{}, err
	}
	homeless := &homelessError{scanned: homes.Scanned}
	if len(homes.Candidates) > maxHomes {
		return schema.Name{}, homeless
	}
	var fitting []schema.Name
	for _, home := range homes.Candidates {
		if len(name.Parts) == 2 && home.Schema != name.Parts[0].Name {
			continue
		}
		unit := in(home)
		var scans scans
		if scans.add(unit); scans.broken {
			continue
		}
		homeless.guesses = append(homeless.guesses, unit)
		if scans.unknown || !slices.ContainsFunc(homes.Scanned, func(n schema.Name) bool { return !slices.Contains(scans.names, n) }) {
			fitting = append(fitting, home)
		}
	}
	if len(fitting) != 1 {
		return schema.Name{}, homeless
	}
	return fitting[0], nil
}

// scans is all that a plan of a definition might scan.
type scans struct {
	names   []schema.Name
	unknown bool // it might scan anything
	broken  bool // Trino would have no plan for it
}

func (s *scans) add(unit *Unit) {
	for _, read := range unit.Reads {
		s.names = append(s.names, read.Name)
		homeless, isHomeless := errors.AsType[*homelessError](read.Err)
		switch {
		case read.View != nil:
			s.add(read.View)
		case isHomeless:
			s.names = append(s.names, homeless.scanned...)
		case isBroken(read.Err):
			s.broken = true
		case read.Err != nil || read.Trusted:
			s.unknown = true
		}
	}
}

func isBroken(err error) bool {
	for ; err != nil; err = errors.Unwrap(err) {
		if failure.IsMissing(err) || failure.Is(err, failure.InvalidView) {
			return true
		}
	}
	return false
}
