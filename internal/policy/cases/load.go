package cases

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"sluice/internal/governance"
	"sluice/internal/identity"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/tags"
	"sluice/internal/yamlfile"
)

// Suite is a checked File.
type Suite struct {
	Tables []*schema.Table // views too
	Tags   map[string][]tags.Column
	Tests  []Test
}

// Test is a checked Case. Its Masks and Filters have their names in canonical form.
type Test struct {
	Case
	Caller *identity.Principal
	Allow  bool
	Place  string // file:line
}

type loader struct {
	file             *yamlfile.File
	unread, problems yamlfile.Problems
}

// Load reads the text of one file. The error is a yamlfile.Problems that lists every mistake.
func Load(path string, text []byte) (*Suite, error) {
	var f File
	file, err := yamlfile.Decode(path, text, &f)
	if !file.Has(nil) {
		return nil, err
	}
	l := &loader{file: file}
	errors.As(err, &l.unread)
	switch {
	case !file.Has([]any{"version"}):
		l.fail(nil, `the file must say "version: 1"`)
	case f.Version != 1:
		l.fail([]any{"version"}, "this gateway reads version 1, not %d", f.Version)
	}
	if len(f.Cases) == 0 {
		l.fail([]any{"cases"}, "the file has no cases")
	}
	suite := &Suite{Tables: l.tables(f), Tags: l.tags(f)}
	for i, c := range f.Cases {
		suite.Tests = append(suite.Tests, l.test(c, i, path))
	}
	if err := append(l.unread, l.problems...).Err(); err != nil {
		return nil, err
	}
	return suite, nil
}

func (l *loader) fail(at []any, format string, args ...any) {
	// What could not be decoded has been reported, and only looks missing here.
	problem := l.file.Problem(at, format, args...)
	if !slices.ContainsFunc(l.unread, func(p yamlfile.Problem) bool { return p.Line == problem.Line }) {
		l.problems = append(l.problems, problem)
	}
}

// name reads a table's name and, with withColumn, a column's after it.
func (l *loader) name(at []any, text string, withColumn bool) (table schema.Name, column string) {
	table, column, err := governance.ParseName(text, withColumn)
	if err != nil {
		l.fail(at, "%v", err)
	}
	return table, column
}

// masked reads the name of a column, or of a field inside one.
func (l *loader) masked(at []any, text string) string {
	const columnParts = 4
	parts := schema.SplitName(syntax.Fold(strings.TrimSpace(text)))
	if len(parts) <= columnParts || slices.Contains(parts, "") {
		table, column := l.name(at, text, true)
		return maskedName(table.String(), column, nil)
	}
	return maskedName(schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]}.String(), parts[3], parts[columnParts:])
}

func (l *loader) tables(f File) (tables []*schema.Table) {
	add := func(at []any, text string, table *schema.Table) {
		table.Name, _ = l.name(at, text, false)
		if slices.ContainsFunc(tables, func(t *schema.Table) bool { return t.Name == table.Name && t.Name.Object != "" }) {
			l.fail(at, "%s is defined twice", table.Name)
		}
		tables = append(tables, table)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Tables)) {
		at := []any{"tables", name}
		add(at, name, &schema.Table{Columns: l.columns(at, f.Tables[name])})
	}
	for _, name := range slices.Sorted(maps.Keys(f.Views)) {
		at := []any{"views", name}
		add(at, name, l.view(at, f.Views[name]))
	}
	return tables
}

// view names its query's columns by position. Other names would make it stale.
func (l *loader) view(at []any, view View) *schema.Table {
	if _, err := syntax.Parse(view.SQL); err != nil {
		l.fail(append(slices.Clip(at), "sql"), "a view needs its query as sql: %v", err)
	}
	columns := l.columns(append(slices.Clip(at), "columns"), view.Columns)
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = schema.QuoteName(c.Name)
	}
	sql := "SELECT * FROM (" + view.SQL + "\n) AS v (" + strings.Join(names, ", ") + ")"
	return &schema.Table{Columns: columns, View: &schema.View{SQL: sql, Invoker: view.Invoker}}
}

// columns keeps the order of the file, which * and INSERT depend on.
func (l *loader) columns(at []any, types map[string]string) (columns []schema.Column) {
	if len(types) == 0 {
		l.fail(at, "list the columns with their types, as in {id: bigint, email: varchar}")
	}
	of := func(name string) []any { return append(slices.Clip(at), name) }
	inFileOrder := func(a, b string) int {
		first, second := l.file.Problem(of(a), ""), l.file.Problem(of(b), "")
		return cmp.Or(first.Line-second.Line, first.Column-second.Column)
	}
	for _, name := range slices.SortedFunc(maps.Keys(types), inFileOrder) {
		column := schema.Column{Name: syntax.Fold(name)}
		var err error
		if column.Type, err = governance.ParseType(types[name]); err != nil {
			l.fail(of(name), "%v; inside {…}, a type with a comma needs quotes", err)
		}
		if slices.ContainsFunc(columns, func(c schema.Column) bool { return c.Name == column.Name }) {
			l.fail(of(name), "the column %q is defined twice", column.Name)
		}
		columns = append(columns, column)
	}
	return columns
}

func (l *loader) tags(f File) map[string][]tags.Column {
	columns := map[string][]tags.Column{}
	for tag, names := range f.Tags {
		for i, text := range names {
			columns[tag] = append(columns[tag], l.tagged([]any{"tags", tag, i}, text))
		}
	}
	return columns
}

// tagged reads the name of a schema, a table or a column.
func (l *loader) tagged(at []any, text string) (c tags.Column) {
	parts := schema.SplitName(syntax.Fold(strings.TrimSpace(text)))
	if len(parts) == 2 && !slices.Contains(parts, "") && !strings.Contains(text, "*") {
		c.Table = schema.Name{Catalog: parts[0], Schema: parts[1]}
	} else {
		c.Table, c.Name = l.name(at, text, len(parts) != 3)
	}
	return c
}

func (l *loader) test(c Case, index int, path string) Test {
	at := func(steps ...any) []any { return append([]any{"cases", index}, steps...) }
	t := Test{Case: c, Place: fmt.Sprintf("%s:%d", path, l.file.Line(at()))}
	t.Name = cmp.Or(c.Name, fmt.Sprint("case ", index+1))

	t.Caller = &identity.Principal{Name: c.User, Type: identity.User, Client: c.Client, Groups: c.Groups, Scopes: c.Scopes, Claims: c.Claims}
	switch {
	case c.User != "" && c.Service == "" && !c.Anonymous:
	case c.User == "" && c.Service != "" && !c.Anonymous:
		t.Caller.Name, t.Caller.Type, t.Caller.Client = c.Service, identity.Service, c.Service
	case c.User == "" && c.Service == "" && c.Anonymous && len(c.Groups)+len(c.Scopes)+len(c.Claims) == 0:
		t.Caller = identity.Nobody
	default:
		l.fail(at(), `a case needs one of user, service and "anonymous: true"; the last has no groups, scopes or claims`)
	}

	if c.Client != "" && c.User == "" {
		l.fail(at("client"), "only a user has a client; a service is its own")
	}

	switch {
	case (c.SQL == "") == (c.Authorize == nil):
		l.fail(at(), "a case needs either sql or authorize")
	case c.Authorize != nil && (c.Authorize.Type == "" || c.Authorize.Action == ""):
		l.fail(at("authorize"), "authorize needs a type and an action")
	case c.Authorize != nil && (c.Purpose != "" || c.MaxRows != nil):
		l.fail(at("authorize"), "purpose and max_rows go with sql")
	}

	expect := strings.ToLower(strings.TrimSpace(c.Expect))
	switch t.Allow = expect == "allow"; {
	case !t.Allow && expect != "deny":
		l.fail(at("expect"), `a case needs "expect: allow" or "expect: deny"`)
	case t.Allow && c.Reason != "":
		l.fail(at("reason"), "only a denial has a reason")
	case !t.Allow && (c.Masks != nil || c.Filters != nil):
		l.fail(at("expect"), "a denial has no masks or filters")
	case c.MaxRows != nil && (!t.Allow || *c.MaxRows < 0):
		l.fail(at("max_rows"), `max_rows goes with "expect: allow", and is 0 for no cap`)
	}

	if c.Masks != nil {
		t.Masks = map[string]string{}
	}
	for text, mask := range c.Masks {
		if mask == "" {
			l.fail(at("masks", text), "name the mask, or leave the column out")
		}
		t.Masks[l.masked(at("masks", text), text)] = mask
	}
	if c.Filters != nil {
		t.Filters = map[string][]string{}
	}
	for text, conditions := range c.Filters {
		table, _ := l.name(at("filters", text), text, false)
		t.Filters[table.String()] = append(t.Filters[table.String()], conditions...)
	}
	return t
}
