package query

import (
	"slices"
	"strings"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// permitShow asks the questions of a SHOW statement that need only its text.
// Those about a table wait for answerShow if it may be one such as "t$files".
func (p *planning) permitShow() error {
	if target := p.st.Target; p.showsRights() || target != nil && mayDescribe(target) {
		return nil
	}
	return p.requireShow(p.st.Object)
}

func (p *planning) requireShow(object schema.Name) error {
	as := func(a *policy.Action) { a.Resource.Name = object }
	switch n := p.st.Node.(type) {
	case *syntax.ShowCreate:
		return p.requireOn(showsCreate[n.Kind], as, ofKind(n.Kind))
	case *syntax.Show:
		switch n.Kind {
		case syntax.ShowSchemas:
			return p.requireShowFrom(verb{policy.ShowSchemas, "show schemas of catalog"}, as, "schemata", "schema_name")
		case syntax.ShowTables:
			return p.requireShowFrom(verb{policy.ShowTables, "show tables of schema"}, as, "tables", "table_name", "table_schema")
		case syntax.ShowColumns:
			return p.requireShowFrom(verb{policy.ShowColumns, "show columns of table"}, as, "columns", "column_name", "data_type", "table_name", "table_schema")
		case syntax.ShowFunctions:
			if n.From != nil {
				return p.requireOn(verb{policy.ShowFunctions, "show functions of schema"})
			}
		case syntax.ShowBranches:
			return p.requireOn(verb{})
		}
	case *syntax.ShowGrants:
		if n.Object == nil {
			object.Catalog = p.env.Home.Catalog
		} else if object.Object == "" {
			return p.requireOn(verb{})
		} else if err := p.requireOn(verb{policy.ShowColumns, "show grants on table"}); err != nil {
			return err
		}
	}
	if object.Catalog == "" {
		return nil
	}
	return p.require(accessTo(object), "access catalog %s", object.Catalog)
}

// requireShowFrom also asks about the table of information_schema from which
// Trino answers the statement, as its plugin would.
func (p *planning) requireShowFrom(v verb, as func(*policy.Action), source string, columns ...string) error {
	if err := p.requireOn(v, as); err != nil {
		return err
	}
	from := schema.Name{Catalog: p.st.Object.Catalog, Schema: "information_schema", Object: source}
	if err := p.require(selectFrom(from, columns...), "select from table or view %s", from); err != nil {
		return err
	}
	question := policy.Read{Table: from}
	for _, column := range columns {
		question.Columns = append(question.Columns, schema.Column{Name: column, Type: "varchar"})
	}
	filters, masks, err := p.rulesOn(question)
	if len(filters) > 0 || slices.ContainsFunc(masks, func(mask policy.Expression) bool { return mask.SQL != "" }) {
		return p.unsupported("%s cannot apply the policy's masks and filters on %s. Select from that table", syntax.StatementName(p.st.Node), from)
	}
	return err
}

// answerShow runs a SHOW statement itself, and has Trino return only the rows
// that the caller may see.
func (p *planning) answerShow() error {
	if p.showsRights() {
		return p.showRights()
	}
	var visible func(rows [][]string) ([]bool, error)
	switch n := p.st.Node.(type) {
	case *syntax.ShowCreate:
		return p.vetShowCreate()
	case *syntax.ShowGrants:
		visible = p.visibleBy(func(row []string) []string { return row[4:7] })
	case *syntax.Show:
		if err := p.requireShowTarget(); err != nil {
			return err
		}
		if n.Kind == syntax.ShowTables && p.st.Object.Schema != "" && p.ask.KnowsWhole() {
			if whole, _, err := p.wholeOrPart([][]string{p.st.Object.Parts()}); err != nil || whole != nil {
				return err // Trino's own answer is the right one
			}
		}
		visible = p.visibleIn(n)
	}
	if visible == nil {
		return nil
	}
	result, err := p.shownByTrino()
	if err != nil {
		return err
	}
	kept, err := visible(result.Texts())
	if err != nil || len(kept) > maxListed && !slices.Contains(kept, false) {
		return err // so long an answer would not fit a statement, and Trino's own is the same
	}
	var rows [][]any
	for i, row := range result.Rows {
		if kept[i] {
			rows = append(rows, row)
		}
	}
	p.decided.Answer = rewrite.Rows(result.Columns, rows)
	return nil
}

// shownByTrino returns Trino's whole answer to the SHOW statement.
func (p *planning) shownByTrino() (*upstream.Result, error) {
	// SQL editors ask for this as they open, and give up on a request that takes long.
	if n, ok := p.st.Node.(*syntax.Show); ok && n.Kind == syntax.ShowFunctions && n.From == nil && n.Pattern == nil && len(p.path) == 0 {
		return p.catalog.BuiltinFunctions(p.ctx)
	}
	core, err := rewrite.Core(p.st)
	if err != nil {
		return nil, err
	}
	s := p.plan.Session
	result, err := p.catalog.Rows(p.ctx, upstream.Session{User: s.User, Catalog: s.Catalog, Schema: s.Schema, Path: p.decided.Path, Properties: s.Properties}, core.SQL)
	if err != nil {
		return nil, (&Trail{positions: core.Positions}).Explain(asFailure(err))
	}
	return result, nil
}

// requireShowTarget asks what permitShow has left until the table is known.
func (p *planning) requireShowTarget() error {
	if p.st.Target == nil {
		return nil
	}
	if err := p.requireShow(governed(p.st.Target)); err != nil {
		return err
	}
	return p.requireListed(p.st.Target, route{})
}

// visibleIn returns the test for the rows of a statement, or nil if they name no objects.
func (p *planning) visibleIn(n *syntax.Show) func([][]string) ([]bool, error) {
	inside := func(parts ...string) func([]string) []string {
		return func(row []string) []string { return append(slices.Clip(parts), row[0]) }
	}
	switch n.Kind {
	case syntax.ShowCatalogs:
		return p.visibleBy(inside())
	case syntax.ShowSchemas, syntax.ShowTables:
		return p.visibleBy(inside(p.st.Object.Parts()...))
	case syntax.ShowColumns:
		return p.visibleBy(inside(governed(p.st.Target).Parts()...))
	case syntax.ShowFunctions:
		return p.visibleFunctions
	case syntax.ShowSession:
		return p.visibleProperties
	}
	return nil
}

func (p *planning) visibleBy(name func(row []string) []string) func([][]string) ([]bool, error) {
	return func(rows [][]string) ([]bool, error) {
		names := make([][]string, len(rows))
		for i, row := range rows {
			names[i] = name(row)
		}
		return p.visible(names)
	}
}

func (p *planning) visibleProperties(rows [][]string) ([]bool, error) {
	kept, err := p.visibleBy(func(row []string) []string { return strings.Split(row[0], ".")[:1] })(rows)
	for i := range kept {
		kept[i] = kept[i] || !strings.Contains(rows[i][0], ".")
	}
	return kept, err
}

func (p *planning) visibleFunctions(rows [][]string) (kept []bool, err error) {
	items := make([]policy.Resource, len(rows))
	for i, row := range rows {
		name := within(p.st.Object, row[0])
		if name.Catalog == "" {
			if name, err = p.locate(row[0]); err != nil {
				return nil, err
			}
		}
		items[i] = function(name)
	}
	if kept, err = p.ask.Filter(p.ctx, policy.FilterFunctions, items); err != nil {
		return nil, err
	}
	builtins, err := p.catalog.Functions(p.ctx, builtin)
	for i, item := range items {
		if item.Name.Parent() != builtin {
			continue
		}
		// As in a call, the policy has a say only on the built-in names that it checks.
		checked, err := p.ask.ChecksFunction(p.ctx, item.Name.Object)
		if err != nil {
			return nil, err
		}
		_, isBuiltin := builtins[item.Name.Object] // else it is on a part of the path that is closed to the caller
		kept[i] = isBuiltin && (kept[i] || !checked)
	}
	return kept, err
}

// vetShowCreate refuses to print a definition that names a hidden column.
func (p *planning) vetShowCreate() error {
	if err := p.requireShowTarget(); err != nil {
		return err
	}
	target := p.st.Target
	if target == nil || failure.IsMissing(target.Err) {
		return nil
	}
	if target.Table == nil {
		return p.unreadable(target, nil)
	}
	kept, err := p.ask.FilterColumns(p.ctx, governed(target), target.Table.ColumnNames())
	if err == nil && slices.Contains(kept, false) {
		return p.unsupported("SHOW CREATE would name columns of '%s' that are hidden from you. Use DESCRIBE", target.Name)
	}
	return err
}
