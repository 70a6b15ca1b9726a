package authz

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"sluice/internal/copies"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// One refusal serves all cases, so that it tells nothing of a table's sources or their rules.
var errNotKeeper = Refusef(Forbidden, string(policy.ManageRules), "cannot release this: that takes the right to manage the rules of each project that protects its sources, "+
	"and admin on the server if anything else protects them or it has none; sources limits a release to some of them")

// Release stores the end of what one table or column inherits. If its author does not administer
// the server, it is stored with today's sources, so that it releases nothing that comes from others later.
func (c *Change) Release(id string, r store.Release) error {
	table, column, err := parseRelease(r)
	switch {
	case err != nil:
		return err
	case strings.TrimSpace(r.Reason) == "" || len(r.Reason) > MaxReasonBytes:
		return Invalidf("reason", "a release needs a reason, of at most %d bytes", MaxReasonBytes)
	case r.Sources != nil && len(r.Sources) == 0:
		return Invalidf("sources", `"sources" is empty; leave it out to release what comes from any table`)
	}
	admin, err := c.Allows(policy.AdministerServer, Server)
	if err != nil {
		return err
	}
	if r.Sources == nil && !admin.Allowed {
		for _, source := range sourcesOf(c.snapshot.CopyOf(table), column) {
			// One that has no rule and is in no project of theirs is left as it is, and unnamed.
			if projects, others := c.protectors(table, &source); others || projects != nil || c.managesProjectOf(source.Table.Name) {
				r.Sources = append(r.Sources, written(source.Table.Name))
			}
		}
	}
	if err := c.MayRelease(r); err != nil {
		return err
	}
	store.Releases.Put(c.Tx, id, r)
	c.Event.Reason = cmp.Or(c.Event.Reason, r.Reason)
	return nil
}

// written returns a name as a rule takes it, with quotes only if it needs them.
func written(name schema.Name) string {
	if parsed, _, err := governance.ParseName(name.String(), false); err == nil && parsed == name {
		return name.String()
	}
	return name.SQL()
}

func parseRelease(r store.Release) (table schema.Name, column string, err error) {
	if table, _, err = governance.ParseName(r.Table, false); err != nil {
		return table, "", Invalidf("table", "%v; only a governance file releases tables by a pattern", err)
	}
	if r.Column != "" {
		if _, column, err = governance.ParseName(r.Table+"."+r.Column, true); err != nil {
			return table, "", Invalidf("column", "%.100q is not the name of one column", r.Column)
		}
	}
	return table, column, nil
}

// sourcesOf returns those that a column has values from or, with "", all.
func sourcesOf(record copies.Copy, column string) []copies.Source {
	return slices.DeleteFunc(slices.Clone(record.Sources), func(source copies.Source) bool {
		for _, c := range source.Columns {
			if slices.ContainsFunc(c.Uses, func(use copies.Use) bool { return use.Into == column }) {
				return false
			}
		}
		return column != ""
	})
}

// MayRelease refuses an actor who does not keep every rule that a release would end.
func (az *Authorizer) MayRelease(r store.Release) error {
	table, column, err := parseRelease(r)
	if err = cmp.Or(az.Enforced(), err); err != nil {
		return err
	}
	// With the sources that are released already, since this may be the release that does it.
	sources := sourcesOf(copies.Of(az.snapshot.State(), table), column)
	needsAdmin := r.Sources == nil
	var named []schema.Name
	for _, text := range r.Sources {
		name, _, err := governance.ParseName(text, false)
		if err != nil {
			return Invalidf("sources", "%v", err)
		}
		named = append(named, name)
		needsAdmin = needsAdmin || !slices.ContainsFunc(sources, func(s copies.Source) bool { return s.Table.Name == name })
	}
	for _, source := range sources {
		if named != nil && !slices.Contains(named, source.Table.Name) {
			continue
		}
		projects, others := az.protectors(table, &source)
		if slices.ContainsFunc(projects, func(project string) bool { return !az.manages(project) }) {
			return errNotKeeper
		}
		// A source without rules may get some, so it is not anyone's to release.
		needsAdmin = needsAdmin || others || projects == nil && !az.managesProjectOf(source.Table.Name)
	}
	if !needsAdmin {
		return nil
	}
	if admin, err := az.Allows(policy.AdministerServer, Server); admin.Allowed || err != nil {
		return err
	}
	return errNotKeeper
}

// protectors returns the projects whose rules hold on a table through one of its sources, and whether any other rule does.
func (az *Authorizer) protectors(table schema.Name, source *copies.Source) (projects []string, others bool) {
	check, definition := az.snapshot.RenameCheck(), source.Definition()
	projects, others = check.Protectors(definition.Name, definition.ColumnNames())
	// A rule may also hold by a tag that the source has inherited, had when it was dropped, or hands on.
	var handed []string
	tags := az.snapshot.TagsOf(definition)
	for _, column := range definition.Columns {
		for _, tag := range slices.Concat(tags.Of(column), source.Columns[column.Name].Tags) {
			if tag.Name != governance.Unclassified {
				handed = append(handed, tag.Name)
			}
		}
	}
	for _, on := range []schema.Name{definition.Name, table} {
		more, byOthers := check.ProtectorsByTag(on, handed)
		projects, others = append(projects, more...), others || byOthers
	}
	return projects, others || check.Tags.Pending
}

// manages takes an error for a no.
func (az *Authorizer) manages(project string) bool {
	verdict, _ := az.Allows(policy.ManageRules, governance.NamedObject(governance.ProjectObject, project))
	return verdict.Allowed
}

func (az *Authorizer) managesProjectOf(table schema.Name) bool {
	model := az.snapshot.Model()
	return slices.ContainsFunc(model.ProjectNames(), func(name string) bool {
		project, _ := model.Project(name)
		return slices.ContainsFunc(project.Scope, func(pattern string) bool { return governance.Matches(pattern, table.Parts()...) }) && az.manages(name)
	})
}

// mayEditRelease is mayEdit for a release. Ending one opens nothing, so the server's admin may end any.
func (az *Authorizer) mayEditRelease(e store.Edit) error {
	if old, found := store.Releases.Get(az.snapshot.State(), e.ID); found && az.MayRelease(old) != nil {
		if err := az.Require(policy.AdministerServer, Server, "approve this change"); err != nil {
			return err
		}
	}
	if e.Value == nil {
		return nil
	}
	var r store.Release
	if err := json.Unmarshal(e.Value, &r); err != nil {
		return err
	}
	return az.MayRelease(r)
}
