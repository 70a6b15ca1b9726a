package resolve

import (
	"slices"

	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Form is the place in the grammar where a table is named.
type Form uint8

// The forms of a [Read].
const (
	Bare            Form = iota // FROM t
	Aliased                     // FROM t AS a
	Shorthand                   // TABLE t
	BareArgument                // f(TABLE(t))
	AliasedArgument             // f(TABLE(t) AS a)
	Statistics                  // SHOW STATS FOR t
	Subject                     // what the statement acts on, which stays a name
)

// Read is one reference to a table or a view.
type Read struct {
	Name schema.Name
	// Table is nil if the table could not be looked up, and Err says why. Err
	// is also set for a view that cannot be looked into. It may tell that a
	// table exists, so it is only for a caller who may know.
	Table *schema.Table
	Err   error
	// Redirected is what the text names, if Trino takes that for the table Name.
	Redirected *schema.Table

	Form Form
	// Span is the text that stands for the table, with its period.
	Span   syntax.Span
	Typed  *syntax.QualifiedName
	Period *syntax.QueryPeriod

	// Columns are the table's own, in order, then the hidden ones that are named.
	Columns []*Column
	// Positional is set if a list of aliases counts the columns.
	Positional bool
	// Starred is set if * stands for them, where it matters which they are.
	Starred bool
	// InGroupKey is set if it stands in a subquery of GROUP BY.
	InGroupKey bool
	// Prefixes are the qualifiers in front of its columns: t in t.c.
	Prefixes []syntax.Span
	// Renamed is set if one of them has several parts, which no alias can match.
	Renamed bool
	// Conditions hold for every row that the statement needs of the table.
	Conditions []Condition

	// View is the definition of a view whose tables are governed.
	View *Unit
	// Outdated is set if that does not give the columns which the view is known to have.
	Outdated bool
	Trusted  bool
	// Ungoverned is set in the place of View if the view is trusted, or a policy reads it.
	Ungoverned *Ungoverned
	// Guesses are set beside Err for a view that has one of these definitions.
	Guesses []*Unit
	// Base is the table that this one describes, with all its columns used.
	Base *Read

	order int // in Unit.Reads
}

// Column is a column of one [Read].
type Column struct {
	schema.Column
	Read   *Read
	Hidden bool
	Used   bool
	// Named is set if it is used otherwise than through *.
	Named bool

	source *Column // of a view: the column that it passes on unchanged
	same   *Flow   // of a view: see value.same
	flow   Flow
}

// IsNeeded reports whether the text would mean something else without the column.
// One that only a * in a subquery stands for, and that nothing takes from there, is not.
func (c *Column) IsNeeded() bool { return c.Used && (c.Named || c.flow.needed) }

// Source returns the column behind a view's, if a condition on the one picks the rows of the other.
func (c *Column) Source() *Column { return c.source }

// DependsOn reports whether a view's column takes values from a column that passes a test.
func (c *Column) DependsOn(test func(*Column) bool) bool { return (&Flow{from: c.flow.from}).Has(test) }

// Alias returns the name under which the rest of the query finds the table.
func (read *Read) Alias() string {
	switch {
	case read.Renamed:
		return dotted(read.Typed.Parts)
	case read.Redirected != nil:
		return read.Redirected.Name.Object
	}
	return read.Name.Object
}

// Walk calls visit for the read, and for those of its definition and its base at any depth.
func (read *Read) Walk(visit func(*Read)) {
	visit(read)
	if read.Base != nil {
		read.Base.Walk(visit)
	}
	for _, definition := range append(slices.Clip(read.Guesses), read.Definition()) {
		if definition != nil {
			for _, inner := range definition.Reads {
				inner.Walk(visit)
			}
		}
	}
}

// Definition returns that of a view, governed or not, if it has been resolved.
func (read *Read) Definition() *Unit {
	if read.Ungoverned != nil {
		return read.Ungoverned.Definition
	}
	return read.View
}

// Tables returns what was looked up for the read itself.
func (read *Read) Tables() (tables []*schema.Table) {
	if read.Redirected != nil {
		tables = append(tables, read.Redirected)
	}
	if read.Table != nil {
		tables = append(tables, read.Table)
	}
	if read.Ungoverned != nil {
		tables = append(tables, read.Ungoverned.Behind...)
	}
	return tables
}

// Used returns the names of the columns that the statement uses.
func (read *Read) Used() []string {
	var names []string
	for _, c := range read.Columns {
		if c.Used {
			names = append(names, c.Name)
		}
	}
	return names
}

// NamesHidden reports whether the statement uses a hidden column.
func (read *Read) NamesHidden() bool {
	return len(read.Columns) > 0 && read.Columns[len(read.Columns)-1].Hidden
}

// Column returns the column of that name, or nil.
func (read *Read) Column(name string) *Column {
	if i := slices.IndexFunc(read.Columns, func(c *Column) bool { return c.Name == name }); i >= 0 {
		return read.Columns[i]
	}
	return nil
}

func (read *Read) useAll() {
	read.Starred = true
	for _, c := range read.Columns {
		c.Used, c.Named = true, true
	}
}

// relation gives the read its columns, and returns them as fields.
func (read *Read) relation(from *source) relation {
	columns := make([]Column, len(read.Table.Columns))
	read.Columns = make([]*Column, len(columns))
	rel := relation{fields: make([]field, len(columns)), tables: []table{{of: from, read: read}}}
	for i, stored := range read.Table.Columns {
		c := &columns[i]
		c.Column, c.Read, c.flow.column = stored, read, c
		read.Columns[i] = c
		rel.fields[i] = c.field(from)
		rel.fields[i].title = read.Table.Declared(i).Name
	}
	return rel
}

func (c *Column) field(from *source) field {
	return field{name: syntax.ColumnKey(c.Name), of: from, column: c, from: &c.flow, value: value{typ: parseType(c.Type), origin: c, same: &c.flow}}
}
