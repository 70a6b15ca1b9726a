package plan

import (
	"iter"
	"slices"
	"strings"

	"sluice/internal/budget"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// shows handles SHOW and DESCRIBE. The gateway runs most of them itself, and has
// Trino return only the rows that the caller may see.
type shows struct{ *planning }

func (h shows) show(n *syntax.Show) handler {
	if listing, found := roleListings[n.Kind]; found && h.usesGrants() {
		return handler{authorize: none, check: none, complete: func() error { return h.showRoles(listing) }}
	}
	return h.about(func(object schema.Name) error { return h.requireShow(n, object) }, func() error {
		if whole, err := h.isShownWhole(n); whole || err != nil {
			return err // Trino's own answer is the right one
		}
		// SQL editors ask for this as they open, and give up on a request that takes long.
		if n.Kind == syntax.ShowFunctions && n.From == nil && n.Pattern == nil && len(h.session.path) == 0 {
			return h.answer(func() (*upstream.Result, error) { return h.catalog.BuiltinFunctions(h.ctx) }, h.visibleFunctions)
		}
		return h.answer(h.shownByTrino, h.visibleIn(n))
	})
}

// isShownWhole reports whether a listing of objects is known to hide none of them.
func (h shows) isShownWhole(n *syntax.Show) (bool, error) {
	switch in := h.st.Object; {
	case n.Kind == syntax.ShowTables && in.Schema != "", n.Kind == syntax.ShowSchemas && in.Catalog != "":
		whole, _, err := h.wholeOrPart([][]string{in.Parts()}, tableWidth)
		return whole != nil, err
	case n.Kind == syntax.ShowCatalogs, n.Kind == syntax.ShowColumns:
		return h.seesAll()
	}
	return false, nil
}

func (h shows) showCreate(n *syntax.ShowCreate) handler {
	return h.about(func(object schema.Name) error {
		return h.requireOn(showsCreate[n.Kind], onName(object), ofKind(n.Kind))
	}, h.checkShowCreate)
}

func (h shows) showGrants(n *syntax.ShowGrants) handler {
	if h.usesGrants() {
		return handler{authorize: none, check: none, complete: func() error { return h.showOwnGrants(n) }}
	}
	return h.about(func(object schema.Name) error {
		if n.Object == nil {
			object.Catalog = h.session.home.Catalog
		} else if object.Object == "" {
			return h.refuseUnaskable()
		} else if err := h.requireOn(operation{policy.ShowColumns, "show grants on table"}); err != nil {
			return err
		}
		return h.requireCatalog(object)
	}, func() error {
		return h.answer(h.shownByTrino, h.visibleBy(func(row []string) []string { return row[4:7] }))
	})
}

// about returns the handler of a statement about an object. A table is asked about again
// once it is looked up, and only then if it may be one such as "t$files".
func (h shows) about(require func(schema.Name) error, answer func() error) handler {
	return handler{
		authorize: func() error {
			if target := h.st.Target; target != nil && mayBeMetadata(target) {
				return nil
			}
			return require(h.st.Object)
		},
		check: none,
		complete: func() error {
			if target := h.st.Target; target != nil {
				if err := require(baseName(target)); err != nil {
					return err
				}
				if err := h.guards.requireListed(target, route{}); err != nil {
					return err
				}
			}
			return answer()
		},
	}
}

func onName(object schema.Name) func(*policy.Action) {
	return func(a *policy.Action) { a.Resource.Name = object }
}

func (h shows) requireShow(n *syntax.Show, object schema.Name) error {
	as := onName(object)
	switch n.Kind {
	case syntax.ShowSchemas:
		return h.requireShowFrom(operation{policy.ShowSchemas, "show schemas of catalog"}, as, "schemata", "schema_name")
	case syntax.ShowTables:
		return h.requireShowFrom(operation{policy.ShowTables, "show tables of schema"}, as, "tables", "table_name", "table_schema")
	case syntax.ShowColumns:
		return h.requireShowFrom(operation{policy.ShowColumns, "show columns of table"}, as, "columns", "column_name", "data_type", "table_name", "table_schema")
	case syntax.ShowFunctions:
		if n.From != nil {
			return h.requireOn(operation{policy.ShowFunctions, "show functions of schema"})
		}
	case syntax.ShowBranches:
		return h.refuseUnaskable()
	}
	return h.requireCatalog(object)
}

func (h shows) requireCatalog(object schema.Name) error {
	if object.Catalog == "" {
		return nil
	}
	return h.require(accessTo(object), "access catalog %s", object.Catalog)
}

// requireShowFrom also asks about the table of information_schema from which
// Trino answers the statement, as its plugin would.
func (h shows) requireShowFrom(v operation, as func(*policy.Action), source string, columns ...string) error {
	if err := h.requireOn(v, as); err != nil {
		return err
	}
	from := schema.Name{Catalog: h.st.Object.Catalog, Schema: "information_schema", Object: source}
	if err := h.require(selectFrom(from, columns...), "select from table or view %s", from); err != nil {
		return err
	}
	question := policy.Read{Table: from}
	for _, column := range columns {
		question.Columns = append(question.Columns, schema.Column{Name: column, Type: "varchar"})
	}
	filters, masks, err := h.rules.rulesOn(question)
	if len(filters) > 0 || slices.ContainsFunc(masks, func(mask policy.Expression) bool { return mask.SQL != "" }) {
		return h.st.unsupported("%s cannot apply the policy's masks and filters on %s. Select from that table", syntax.StatementName(h.st.Node), from)
	}
	return err
}

// answer makes the visible ones of all rows the statement's answer. A nil visible leaves it to Trino.
func (h shows) answer(all func() (*upstream.Result, error), visible func(rows [][]string) ([]bool, error)) error {
	if visible == nil {
		return nil
	}
	result, err := all()
	if err != nil {
		return err
	}
	if err := budget.Grow(h.ctx, len(result.Rows)*bytesPerShownRow); err != nil {
		return err
	}
	names := result.Texts()
	kept, err := visible(names)
	if err != nil || len(kept) > maxListed && !slices.Contains(kept, false) {
		return err // so long an answer would not fit a statement, and Trino's own is the same
	}
	h.decided.Answer = rewrite.Rows(result.Columns, keptOf(result.Rows, kept))
	n, _ := h.st.Node.(*syntax.Show)
	if n == nil || shownFrom[n.Kind] == "" || len(h.decided.Answer) <= maxWithRows {
		return nil
	}
	var shown rewrite.Visible
	for i, name := range names {
		shown.Add(append(h.st.Object.Parts(), name[0]), kept[i], nil, nil)
	}
	h.decided.Protected, h.listings.hashed = true, shown.IsHashed()
	listing := informationSchema(h.st.Object.Catalog, shownFrom[n.Kind])
	h.decided.Answer = rewrite.Shown(n, h.st.Object, listing, namingOf(listing), result.Columns[0].Name, &shown)
	return nil
}

const (
	// maxListed is how many objects a statement names one by one.
	maxListed        = 5000
	bytesPerShownRow = 300
)

// shownFrom has the tables of information_schema from which an answer is read that is too long to write out.
var shownFrom = map[syntax.ShowKind]string{syntax.ShowSchemas: "schemata", syntax.ShowTables: "tables"}

// shownByTrino returns Trino's whole answer to the SHOW statement.
func (h shows) shownByTrino() (*upstream.Result, error) {
	core, err := rewrite.Core(h.st.Statement)
	if err != nil {
		return nil, err
	}
	s := h.session
	result, err := h.catalog.RowsIn(h.ctx, h.st.Object.Catalog, upstream.Session{User: s.User, Catalog: s.Catalog, Schema: s.Schema, Path: h.decided.Path, Properties: s.Properties}, core.SQL)
	if err != nil {
		return nil, (&ResponseState{Positions: core.Positions}).Explain(failure.From(err))
	}
	return result, nil
}

// visibleIn returns the test for the rows of a statement, or nil if they name no objects.
func (h shows) visibleIn(n *syntax.Show) func([][]string) ([]bool, error) {
	inside := func(parts ...string) func([]string) []string {
		return func(row []string) []string { return append(slices.Clip(parts), row[0]) }
	}
	switch n.Kind {
	case syntax.ShowCatalogs:
		return h.visibleBy(inside())
	case syntax.ShowSchemas, syntax.ShowTables:
		return h.visibleBy(inside(h.st.Object.Parts()...))
	case syntax.ShowColumns:
		return h.visibleBy(inside(baseName(h.st.Target).Parts()...))
	case syntax.ShowFunctions:
		return h.visibleFunctions
	case syntax.ShowSession:
		return h.visibleProperties
	}
	return nil
}

func (h shows) visibleBy(name func(row []string) []string) func([][]string) ([]bool, error) {
	return func(rows [][]string) ([]bool, error) {
		names := make([][]string, len(rows))
		for i, row := range rows {
			names[i] = name(row)
		}
		return h.visible(names)
	}
}

func (h shows) visibleProperties(rows [][]string) ([]bool, error) {
	kept, err := h.visibleBy(func(row []string) []string { return strings.Split(row[0], ".")[:1] })(rows)
	for i := range kept {
		kept[i] = kept[i] || !strings.Contains(rows[i][0], ".")
	}
	return kept, err
}

func (h shows) visibleFunctions(rows [][]string) (kept []bool, err error) {
	items := make([]policy.Resource, len(rows))
	for i, row := range rows {
		name := within(h.st.Object, row[0])
		if name.Catalog == "" {
			if name, err = h.guards.locate(row[0]); err != nil {
				return nil, err
			}
		}
		items[i] = function(name)
	}
	if kept, err = h.ask.Filter(h.ctx, policy.FilterFunctions, items); err != nil {
		return nil, err
	}
	builtins, err := h.catalog.Functions(h.ctx, builtin)
	for i, item := range items {
		if item.Name.Parent() != builtin {
			continue
		}
		// As in a call, the policy has a say only on the built-in names that it checks.
		checked, err := h.ask.ChecksFunction(h.ctx, item.Name.Object)
		if err != nil {
			return nil, err
		}
		_, isBuiltin := builtins[item.Name.Object] // else it is on a part of the path that is closed to the caller
		kept[i] = isBuiltin && (kept[i] || !checked)
	}
	return kept, err
}

// checkShowCreate refuses to print a definition that names a hidden column.
func (h shows) checkShowCreate() error {
	target := h.st.Target
	if target == nil || failure.IsMissing(target.Err) {
		return nil
	}
	if target.Table == nil {
		return h.st.lookupError(target, nil)
	}
	kept, err := h.ask.FilterColumns(h.ctx, baseName(target), target.Table.ColumnNames())
	if err == nil && slices.Contains(kept, false) {
		return h.st.unsupported("SHOW CREATE would name columns of '%s' that are hidden from you. Use DESCRIBE", target.Name)
	}
	return err
}

// roleListing says which of ownListings answers a SHOW statement, and under which heading.
type roleListing struct{ source, heading string }

var roleListings = map[syntax.ShowKind]roleListing{
	syntax.ShowRoles:        {"roles", "Role"},
	syntax.ShowCurrentRoles: {"enabled_roles", "Role"},
	syntax.ShowRoleGrants:   {"enabled_roles", "Role Grants"},
}

func (h shows) showRoles(listing roleListing) error {
	rows, err := ownListings[listing.source](grantLister{h.access}, nil)
	for _, r := range rows {
		r[listing.heading] = r["role_name"]
	}
	h.decided.Answer = rowsAs([]schema.Column{{Name: listing.heading, Type: "varchar"}}, rows)
	return err
}

// showOwnGrants lists the grants that hold on an object, inherited ones too, or else all.
func (h shows) showOwnGrants(n *syntax.ShowGrants) error {
	pick := (*governance.Grants).All
	if n.Object != nil {
		on, err := grants(h).grantObject(n.Object)
		if err != nil {
			return err
		}
		h.action = policy.Action{Operation: policy.ShowGrants, Resource: policy.ResourceOf(on)}
		pick = func(set *governance.Grants) iter.Seq[*governance.Grant] { return set.Over(on) }
	}
	listing := grantLister{h.access}
	visible, err := listing.visibleGrants(pick, "Name an object with ON")
	h.decided.Answer = rowsAs(grantColumns, listing.grantRows(visible, func(i int) string { return grantColumns[i].Name }))
	return err
}
