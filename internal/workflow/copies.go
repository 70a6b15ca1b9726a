package workflow

import (
	"cmp"
	"slices"

	"sluice/internal/authz"
	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
)

// maxLinks bounds a reply. No table has more sources.
const maxLinks = copies.MaxSources

// Lineage says what was written into a table through the gateway, and where its data was written.
type Lineage struct {
	Sources       []Link `json:"sources" nullable:"false" doc:"The tables whose protections it inherits, also through other copies."`
	Copies        []Link `json:"copies" nullable:"false" doc:"The tables that inherit its protections, up to 1000."`
	HiddenSources int    `json:"hidden_sources" doc:"How many more there are, which the caller may not know of."`
	HiddenCopies  int    `json:"hidden_copies" doc:"How many more there are, which the caller may not know of or which are past the limit."`
}

// Link is a source or a copy. It names no column of that table, which may be denied to the caller.
type Link struct {
	Catalog  string   `json:"catalog"`
	Schema   string   `json:"schema"`
	Table    string   `json:"table"`
	Columns  []string `json:"columns,omitempty" doc:"Those of the table that was asked about whose values were copied. * stands for any."`
	Rows     bool     `json:"rows" doc:"Rows were copied, so the source's filters hold."`
	Released string   `json:"released,omitempty" enum:"all,some" doc:"How much of that a release ends."`
}

// ReadLineage is for those who may see a table's rules or its events. It asks Trino nothing,
// so a table that does not exist is like one without copies.
func ReadLineage(c *Call, name string) (out Lineage, err error) {
	table, _, err := governance.ParseName(name, false)
	if err != nil {
		return out, authz.Invalidf("table", "%v", err)
	}
	oversees, err := c.overseenTables()
	if err != nil {
		return out, err
	} else if !oversees(table) {
		return out, authz.Refusef(authz.Forbidden, string(policy.ShowRules), "cannot see this table's sources and copies: that takes the right to see the rules of a project that has it, or the audit log")
	}
	var sources, copied []Link
	record := copies.Of(c.State, table)
	left := c.Snapshot().CopyOf(table)
	for _, source := range record.Sources {
		sources = append(sources, linkTo(source.Table.Name, source, left, func(_ string, use copies.Use) string { return use.Into }))
	}
	for other, record := range copies.From(c.State, table) {
		copied = append(copied, linkTo(other, sourceIn(record, table), c.Snapshot().CopyOf(other), func(from string, _ copies.Use) string { return from }))
	}
	if out.Sources, err = c.knownLinks(sources, oversees); err == nil {
		out.Copies, err = c.knownLinks(copied, oversees)
	}
	out.HiddenSources, out.HiddenCopies = len(sources)-len(out.Sources), len(copied)-len(out.Copies)
	return out, err
}

func sourceIn(record copies.Copy, table schema.Name) copies.Source {
	if i := slices.IndexFunc(record.Sources, func(s copies.Source) bool { return s.Table.Name == table }); i >= 0 {
		return record.Sources[i]
	}
	return copies.Source{}
}

// linkTo describes one source of a copy, of whose record the releases have left a part.
func linkTo(other schema.Name, source copies.Source, left copies.Copy, nameOf func(from string, use copies.Use) string) Link {
	link, kept := Link{Catalog: other.Catalog, Schema: other.Schema, Table: other.Object, Rows: source.Rows != nil}, sourceIn(left, source.Table.Name)
	for from, column := range source.Columns {
		for _, use := range column.Uses {
			link.Columns = append(link.Columns, nameOf(from, use))
		}
		if len(kept.Columns[from].Uses) < len(column.Uses) {
			link.Released = "some"
		}
	}
	if kept.Table != source.Table {
		link.Released = "all"
	}
	slices.Sort(link.Columns)
	link.Columns = slices.Compact(link.Columns)
	return link
}

func (l Link) name() schema.Name {
	return schema.Name{Catalog: l.Catalog, Schema: l.Schema, Object: l.Table}
}

// knownLinks keeps those to the tables that the caller oversees, or that SQL would list for them.
func (c *Call) knownLinks(links []Link, oversees func(schema.Name) bool) ([]Link, error) {
	known := []Link{}
	if len(links) == 0 {
		return known, nil
	}
	tables := make([]policy.Resource, len(links))
	for i, link := range links {
		tables[i] = policy.Resource{Kind: policy.Table, Name: link.name()}
	}
	listed, err := c.Snapshot().For(c.Caller).Filter(c.Ctx, policy.FilterTables, tables)
	if err != nil {
		return nil, err
	}
	for i, link := range links {
		if len(known) < maxLinks && (listed[i] || oversees(link.name())) {
			known = append(known, link)
		}
	}
	return known, nil
}

// overseenTables tells the tables whose rules or events the caller may see.
func (c *Call) overseenTables() (func(schema.Name) bool, error) {
	all, err := c.Allows(policy.ShowRules, authz.Server) // which whoever reads the audit log may too
	if err = cmp.Or(c.Enforced(), err); all.Allowed || err != nil {
		return func(schema.Name) bool { return err == nil }, err
	}
	var projects []governance.Holder
	for _, name := range c.Snapshot().Model().ProjectNames() {
		if shown, err := c.Allows(policy.ShowRules, projectNamed(name)); err != nil {
			return nil, err
		} else if shown.Allowed {
			project, _ := c.Snapshot().Model().Project(name)
			projects = append(projects, project)
		}
	}
	return func(table schema.Name) bool {
		return slices.ContainsFunc(projects, func(project governance.Holder) bool { return c.InScope(project, table) })
	}, nil
}
