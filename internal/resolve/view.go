package resolve

import (
	"errors"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// maxViewBytes bounds the work on views: a long one can be read thousands of times.
const maxViewBytes = 16 << 20

var (
	errNoQuery   = errors.New("its definition is not a query")
	errRecursive = errors.New("its definition reads the view itself, directly or through other views")
)

// view resolves a view's definition, and gives its fields what is known of
// the expressions behind them.
func (r *tableResolver) view(read *Read, fields []field) {
	if hash, ok := r.Trusted[read.Name]; ok && hash == read.Table.View.Hash() {
		read.Trusted, r.unit.Risky = true, true // nothing is known of its predicates
		r.ungoverned(read)
		return
	}
	unit, output, err := r.definition(read.Table, 0)
	if r.exceeded != nil {
		read.Err = r.exceeded
		return
	}
	if err != nil {
		read.Err = unreadable(read.Table, err)
		if homes, ok := errors.AsType[*homelessError](err); ok {
			read.Guesses, r.unit.Risky = homes.guesses, true
		}
		return
	}
	if !output.open {
		read.Outdated = !slices.EqualFunc(output.fields, fields, func(a, b field) bool { return a.name == b.name })
	}
	if read.Outdated {
		if output.fields = byName(output.fields, fields); output.fields == nil {
			read.Err = failure.StaleView("View '" + read.Name.String() + "'")
			return
		}
	}
	read.View = unit
	r.unit.Risky, r.unit.Edited = r.unit.Risky || unit.Risky, r.unit.Edited || unit.Edited
	r.unit.fence(unit.NeedsFence)
	r.unit.Tested.from = append(r.unit.Tested.from, &unit.Tested)
	var all []*Flow
	if output.open {
		all = []*Flow{output.flow()}
	}
	for i := range fields {
		if output.open {
			fields[i].risky, read.Columns[i].flow.from = true, all
			continue
		}
		from := output.fields[i]
		read.Columns[i].flow.from, read.Columns[i].same = []*Flow{from.from}, from.same
		fields[i].cells = fields[i].cells.and(from.cells)
		// Where the types differ, Trino casts to the view's.
		_, casts := unify(value{typ: from.typ}, value{typ: fields[i].typ})
		fields[i].risky = from.risky || (!casts && from.typ != fields[i].typ)
		fields[i].comparable = from.comparable && from.typ == fields[i].typ
		if from.origin != nil && from.origin.Type == read.Columns[i].Type {
			read.Columns[i].source = from.origin
		}
	}
}

// byName returns the output that has the name of each of a view's columns, or
// nil if one has none or several. Rules go by those names, so places must not count.
func byName(output, columns []field) (matched []field) {
	index := fieldIndex{}.extend(output, 0)
	for _, c := range columns {
		places := index[[2]string{"", c.name}]
		if len(places) != 1 {
			return nil
		}
		matched = append(matched, output[places[0]])
	}
	return matched
}

// PassesOn returns the columns whose values a view's column has, unchanged. It
// is nil if the view computes any of them.
func (c *Column) PassesOn() []*Column { return c.same.columns() }

// columns returns the first columns that a flow leads to.
func (f *Flow) columns() (columns []*Column) {
	seen := map[*Flow]bool{nil: true}
	for todo := []*Flow{f}; len(todo) > 0; todo = todo[1:] {
		switch f := todo[0]; {
		case seen[f]:
			continue
		case f.column != nil:
			columns = append(columns, f.column)
		default:
			todo = append(todo, f.from...)
		}
		seen[todo[0]] = true
	}
	return columns
}

// unreadable words the refusal of a view without quoting its definition.
func unreadable(view *schema.Table, cause error) *failure.Error {
	why := cause.Error()
	if _, ok := errors.AsType[*failure.Error](cause); ok {
		why = "its definition cannot be resolved"
	}
	return failure.New(failure.NotSupported,
		"View '%s' cannot be protected: %s. Create it again through the gateway, "+
			"or have it listed in policy.trusted_views with sha256 %s", view.Name, why, view.View.Hash()).Because(cause)
}

func (r *tableResolver) definition(view *schema.Table, expandsFor Traits) (*Unit, relation, error) {
	if slices.Contains(r.views, view.Name) {
		return nil, relation{}, errRecursive
	}
	text, err := r.parsed(view)
	if err != nil {
		return nil, relation{}, err
	}
	root, ok := text.Statement.(*syntax.RootQuery)
	if !ok || len(root.Session)+len(root.Functions)+len(text.Parameters) > 0 {
		return nil, relation{}, errNoQuery
	}
	in := func(home schema.Name) (unit *Unit, output relation, unqualified *syntax.QualifiedName) {
		inner := newResolver(r.shared, &Unit{Text: text}, home)
		inner.views, inner.expandsFor = append(slices.Clip(r.views), view.Name), expandsFor
		if expandsFor&ReadsZone != 0 {
			inner.unit.values = map[syntax.Node]value{}
		}
		if r.viewBytes += len(text.SQL); r.viewBytes > maxViewBytes {
			inner.note(r.exceed("The statement's views expand to more than %d MB of SQL", maxViewBytes>>20))
			return inner.unit, relation{open: true}, nil
		}
		inner.isMaterialized = r.isMaterialized || view.View.Materialized
		output = queryResolver{&inner}.query(root.Query, nil).needAll()
		inner.unit.checkGuardColumns()
		return inner.unit, output, inner.unqualified
	}

	unit, output, unqualified := in(r.homes[view.Name])
	if unqualified != nil {
		home, err := findHome(r.Catalog, view, unqualified, func(home schema.Name) *Unit {
			trial, _, _ := in(home)
			return trial
		})
		if err != nil {
			return nil, relation{}, err
		}
		if r.homes == nil {
			r.homes = map[schema.Name]schema.Name{}
		}
		r.homes[view.Name] = home
		unit, output, _ = in(home)
	}
	if unit.Err != nil {
		return nil, relation{}, unit.Err
	}
	return unit, output, nil
}

func (s *shared) parsed(view *schema.Table) (text *Text, err error) {
	if !s.reserve(len(view.View.SQL)) {
		return nil, s.exceeded
	}
	if text = s.definitions[view]; text != nil {
		return text, nil
	}
	if text, err = Parse(view.View.SQL); err != nil {
		return nil, err
	}
	if s.definitions == nil {
		s.definitions = map[*schema.Table]*Text{}
	}
	s.definitions[view] = text
	return text, nil
}
