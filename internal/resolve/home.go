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
	behind  []schema.Name // what Trino reads for it
}

func (*homelessError) Error() string {
	return "its definition has unqualified table names, and Trino does not tell which schema they are in"
}

// findHome works out the schema in which a view was made. It is one in which
// the definition holds together, and reads just what Trino reads for the view.
func findHome(catalog Catalog, view *schema.Table, name *syntax.QualifiedName, in func(schema.Name) *Unit) (schema.Name, error) {
	homes, err := catalog.Homes(view, name.Parts[len(name.Parts)-1].Name)
	if err != nil {
		return schema.Name{}, err
	}
	homeless := &homelessError{behind: homes.Behind}
	if len(homes.Candidates) > maxHomes {
		return schema.Name{}, homeless
	}
	var best schema.Name
	var bestUnit *Unit
	ambiguous := false
	for _, home := range homes.Candidates {
		if len(name.Parts) == 2 && home.Schema != name.Parts[0].Name {
			continue
		}
		unit := in(home)
		var reached viewReads
		if reached.add(unit); reached.broken || homes.Named != nil && !containsAll(homes.Named, namesRead(unit)) {
			continue
		}
		homeless.guesses = append(homeless.guesses, unit)
		if !reached.unknown && !containsAll(reached.names, homes.Behind) {
			continue
		}
		// Catalogs that redirect to each other lead to the same tables. The one whose names add rules counts, or else the view's own.
		adds, bestAdds := addsRules(unit, homes), bestUnit != nil && addsRules(bestUnit, homes)
		ambiguous = ambiguous || adds && bestAdds || bestUnit != nil && !slices.Equal(namesRead(unit), namesRead(bestUnit))
		if bestUnit == nil || adds || !bestAdds && home.Catalog == view.Name.Catalog {
			best, bestUnit = home, unit
		}
	}
	if bestUnit == nil || ambiguous {
		return schema.Name{}, homeless
	}
	return best, nil
}

func addsRules(unit *Unit, homes *schema.Homes) bool {
	return slices.ContainsFunc(unit.Reads, func(read *Read) bool {
		return read.Redirected != nil && slices.Contains(homes.Protected, read.Redirected.Name)
	})
}

func namesRead(unit *Unit) (names []schema.Name) {
	for _, read := range unit.Reads {
		names = append(names, read.Name)
	}
	return names
}

func containsAll(all, some []schema.Name) bool {
	return !slices.ContainsFunc(some, func(name schema.Name) bool { return !slices.Contains(all, name) })
}

// viewReads is all that a definition reads, at any depth.
type viewReads struct {
	names   []schema.Name
	unknown bool // it might read anything
	broken  bool // Trino could not read it
}

func (r *viewReads) add(unit *Unit) {
	for _, read := range unit.Reads {
		r.names = append(r.names, read.Name)
		homeless, isHomeless := errors.AsType[*homelessError](read.Err)
		switch {
		case read.View != nil:
			r.add(read.View)
		case isHomeless:
			r.names = append(r.names, homeless.behind...)
		case isBroken(read.Err):
			r.broken = true
		case read.Err != nil || read.Trusted:
			r.unknown = true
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
