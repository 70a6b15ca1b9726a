package query

import (
	"fmt"
	"regexp"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// This file vets the statements that create, alter and drop objects.

// keepMissing keeps a statement from acting on an object that was not there to
// be vetted, but appears before the statement starts.
func (p *planning) keepMissing(target *resolve.Read) error {
	ifExists := false
	switch n := p.st.Node.(type) {
	case *syntax.Show, *syntax.ShowCreate:
		return nil
	case *syntax.CreateTable, *syntax.CreateTableAsSelect, *syntax.CreateView:
		p.decided.Fresh = true
		return nil
	case *syntax.Drop:
		ifExists = n.IfExists
	case *syntax.Rename:
		ifExists = n.IfExists
	case *syntax.AlterColumn:
		ifExists = n.IfExists
	case *syntax.AddColumn:
		ifExists = n.IfExists
	}
	if !ifExists {
		return p.unreadable(target, nil)
	}
	p.st.Names[0].Name.Object = "absent_" + p.req.ID // for Trino to pass over in its own way
	return nil
}

// guardOf returns the guard of an object that the statement acts on. That of
// a missing one is empty.
func (p *planning) guardOf(read *resolve.Read) (*rewrite.Guard, error) {
	if read == nil || isMissing(read) {
		return &rewrite.Guard{}, nil
	}
	return p.guard(read, route{})
}

func isMissing(read *resolve.Read) bool { return read != nil && failure.IsMissing(read.Err) }

// existing returns those of the reads whose object is there.
func existing(reads ...*resolve.Read) []*resolve.Read {
	return slices.DeleteFunc(reads, func(read *resolve.Read) bool { return read == nil || isMissing(read) })
}

// affected returns what the statement acts on: its target, or what is in its schema.
func (p *planning) affected() []*resolve.Read {
	return existing(append(slices.Clone(p.st.Others), p.st.Target)...)
}

func isStored(read *resolve.Read) bool {
	return read != nil && (read.Table == nil || read.Table.View == nil)
}

// vetReplace treats OR REPLACE as the drop that it is.
func (p *planning) vetReplace(kind syntax.ObjectKind) error {
	old := p.st.Target
	if old == nil || isMissing(old) {
		return nil
	}
	if err := p.require(policy.Action{Operation: drops[kind].op, Resource: table(old.Name)}, "replace %s, which takes the right to drop it", old.Name); err != nil {
		return err
	}
	if kind != syntax.TableObject { // not what it is now: a table may take its place before the statement starts
		return nil
	}
	hides, err := p.destroysHidden(old)
	readsItself := false // and so would store its masks over its values
	for _, read := range p.st.Reads {
		read.Walk(func(read *resolve.Read) {
			readsItself = readsItself || read.Name == old.Name && p.decided.Guards[read].Protects()
		})
	}
	if err == nil && (hides || readsItself) {
		return p.unsupported("CREATE OR REPLACE would destroy what is hidden from you in '%s'. Use another name, or ask someone who sees all of it", old.Name)
	}
	return err
}

func (p *planning) vetLike(n *syntax.CreateTable) error {
	if err := p.requireSelect(p.st.Others...); err != nil {
		return err
	}
	copiesProperties := slices.ContainsFunc(n.Elements, func(element syntax.Node) bool {
		like, ok := element.(*syntax.LikeClause)
		return ok && like.IncludingProperties
	})
	for _, like := range p.st.Others {
		g, err := p.guard(like, route{})
		if err != nil {
			return err
		}
		if !copiesProperties {
			continue
		}
		if g.Protects() {
			return p.unsupported("INCLUDING PROPERTIES could copy the location of '%s', part of which is hidden from you. Leave it out", like.Name)
		}
		if err := p.require(policy.Action{Operation: policy.ShowCreateTable, Resource: table(like.Name)}, "reference properties of table %s", like.Name); err != nil {
			return err
		}
	}
	return nil
}

// vetView keeps a view from showing others more than its maker may hand on.
func (p *planning) vetView(n *syntax.CreateView) error {
	lent := selections(policy.CreateViewWithSelectFromColumns, handedOn(p.st.Unit))
	for _, call := range p.st.Calls {
		name, err := p.callee(call, route{})
		if err != nil {
			return err
		}
		if name.Parent() != builtin {
			resource := function(name)
			_, resource.TableFunction = call.Node.(*syntax.TableFunctionInvocation)
			lent = append(lent, policy.Action{Operation: policy.CreateViewWithExecuteFunction, Resource: resource})
		}
	}
	denied, _, err := p.firstDenied(lent)
	if err != nil {
		return err
	}
	if denied == nil && !p.decided.Protected {
		if n.Kind == syntax.MaterializedViewObject && slices.ContainsFunc(p.st.Reads, tripsWire) {
			return p.refuseTripwire()
		}
		return nil
	}
	why := "part of what it reads is hidden from you"
	if !p.decided.Protected {
		why = "you may not hand on what it reads"
	}
	if n.Kind == syntax.MaterializedViewObject {
		return p.unsupported("You cannot create this materialized view, because %s. Create a view or a table", why)
	}
	p.decided.Invoker = true
	if n.Security != "INVOKER" {
		p.warn("The view is stored as SECURITY INVOKER, because %s: its readers need their own rights to its tables", why)
	}
	return nil
}

// vetRename keeps protections with their data. Rules go by name, and a
// statement that was decided under a name may start minutes later.
func (p *planning) vetRename() error {
	for _, read := range p.affected() {
		newName := p.st.NewName
		if read != p.st.Target {
			newName.Object = read.Name.Object
		}
		follows, err := p.protectionsFollow(read, newName)
		if err != nil && read == p.st.Target {
			return err
		}
		if !follows {
			return p.unsupported("What is hidden from you in '%s' would not stay hidden under the new name. "+
				"Create a copy, or ask someone who sees all of it", p.st.Object)
		}
		if p.sheds(read, newName) {
			return p.refuseShedding()
		}
	}
	return nil
}

// hides reports whether the statement gives its target a private name, under which it keeps its rules.
func (p *planning) hides(read *resolve.Read) bool {
	return p.governs() && p.engine.Store() != nil && read == p.st.Target && p.plan.Snapshot.Model().IsPrivate(p.st.NewName)
}

// sheds reports whether a table would be less protected, for anyone, under a new name.
func (p *planning) sheds(read *resolve.Read, to schema.Name) bool {
	snapshot := p.plan.Snapshot
	return p.governs() && !p.hides(read) && slices.ContainsFunc(p.ruleNames(read), func(from schema.Name) bool {
		return snapshot.Model().ShedsByRename(from, to, read.Table.ColumnNames(), snapshot.Tags())
	})
}

// ruleNames is namesOf with the former names whose rules still hold.
func (p *planning) ruleNames(read *resolve.Read) (names []schema.Name) {
	for _, name := range namesOf(read) {
		names = append(names, p.plan.Snapshot.Names(name)...)
	}
	return names
}

func (p *planning) refuseShedding() error {
	return failure.New(failure.PermissionDenied, "Access Denied: Cannot rename that in %s: a mask or filter goes by the old name, "+
		"and would no longer hold; have the rule added for the new name first", p.st.Object)
}

func (p *planning) protectionsFollow(read *resolve.Read, to schema.Name) (bool, error) {
	if read.Err != nil {
		return false, p.unreadable(read, nil)
	}
	if read.Trusted || read.Base != nil {
		return false, nil
	}
	if read.View != nil && !rewrite.HasTripwire(read.Table.View) {
		if g, err := p.guardView(read, read.View, route{}); err != nil || g.Covers {
			return false, err
		}
	}
	filters, masks, err := p.rulesOf(read, route{})
	if err != nil || p.hides(read) && read.Redirected == nil {
		return err == nil, err
	}
	newFilters, newMasks, err := p.rulesOn(policy.Read{Table: to, Columns: read.Table.Columns})
	if err != nil {
		return false, err
	}
	shed := slices.ContainsFunc(filters, func(old tableRule) bool {
		return !slices.ContainsFunc(newFilters, func(filter policy.Expression) bool { return filter.SQL == old.SQL })
	})
	return !shed && slices.EqualFunc(masks, newMasks, func(old tableRule, mask policy.Expression) bool { return old.SQL == "" || old.SQL == mask.SQL }), nil
}

func (p *planning) vetColumnChange(n *syntax.AlterColumn) error {
	if n.Change != syntax.RenameColumn && n.Change != syntax.DropColumn && n.Change != syntax.SetColumnType {
		return nil
	}
	g, err := p.guardOf(p.st.Target)
	if err != nil {
		return err
	}
	column := n.Column.Parts[0].Name
	touches := len(g.Filters) > 0
	for masked, mask := range g.Masks {
		touches = touches || masked == column || mask.Reads(column)
	}
	if len(g.Masked) > 0 && n.Change == syntax.DropColumn {
		// Hive reads most formats by position, so each value would turn up under the next column's name.
		connector, err := p.catalog.Connector(p.ctx, p.st.Object.Catalog)
		if err != nil {
			return lookupFailed(err)
		}
		touches = touches || connector == "hive"
	}
	if touches {
		return p.unsupported("%s would change what is hidden from you in '%s'. Ask someone who sees all of it", n.Change, p.st.Object)
	}
	if snapshot := p.plan.Snapshot; p.governs() && p.st.Target != nil && n.Change == syntax.RenameColumn && len(n.Column.Parts) == 1 &&
		slices.ContainsFunc(p.ruleNames(p.st.Target), func(table schema.Name) bool {
			return snapshot.Model().ShedsByColumnRename(table, column, n.NewName.Name, snapshot.Tags())
		}) {
		return p.refuseShedding()
	}
	return nil
}

// vetProperties refuses to partition or sort by a masked column. Files and the order of rows would then tell of its values.
func (p *planning) vetProperties(n *syntax.SetProperties) error {
	if n.Kind != syntax.TableObject || p.st.Target.Table == nil {
		return nil
	}
	_, masks, err := p.rulesOf(p.st.Target, route{})
	if err != nil {
		return err
	}
	values, err := p.st.Properties(n.Properties)
	text := syntax.Fold(fmt.Sprint(values["partitioning"], values["sorted_by"]))
	for i, mask := range masks {
		name := p.st.Target.Columns[i].Name
		if mask.SQL != "" && regexp.MustCompile(`\W`+regexp.QuoteMeta(name)+`\W`).MatchString(text) {
			return p.unsupported("Column '%s' is masked for you, so you cannot partition or sort '%s' by it. Ask someone who sees all of it", name, p.st.Object)
		}
	}
	return err
}

// vetUpkeep refuses the statements whose update count is that of all rows.
func (p *planning) vetUpkeep() error {
	target := p.st.Target
	g, err := p.guardOf(target)
	if err != nil || target.Table == nil {
		return err
	}
	if len(g.Filters) > 0 || g.Covers && g.Expand {
		return p.unsupported("%s would count rows of '%s' that are hidden from you. Ask someone who sees all of it", syntax.StatementName(p.st.Node), target.Name)
	}
	if tripsWire(target) {
		return p.refuseTripwire()
	}
	if _, analyzes := p.st.Node.(*syntax.Analyze); analyzes {
		return p.require(selectFrom(target.Name, target.Table.ColumnNames()...), "ANALYZE (missing select privilege) table %s", target.Name)
	}
	return nil
}
