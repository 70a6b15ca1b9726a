package plan

import (
	"sluice/internal/syntax"
)

// handler is all that is particular to one kind of statement. It must give each
// of its three steps, if only as none; a statement whose handler lacks one is refused.
type handler struct {
	// authorize asks the policy the questions that need only names.
	authorize func() error
	// check refuses what would show, copy or destroy hidden data other than by
	// reading it. By then the tables are looked up, and those that are read are guarded.
	check func() error
	// complete prepares a statement that will run: its effect on ownership, or the gateway's own answer.
	complete func() error

	// isQuery is set if it changes nothing, so that it can be held against what Trino has read while it runs.
	isQuery bool
	// reportsReads is set if Trino lists the tables that it reads.
	reportsReads bool
	// writesRows is set if it adds, changes or removes rows of its object, by a query or a condition.
	writesRows bool
	showsStats bool
	// onContents is set if it acts on all that is in a schema.
	onContents  bool
	setsPurpose bool
	urgent      bool // see Plan
	results     destination
	redefines   redefinition
}

// destination is where the values that a statement reads end up.
type destination uint8

const (
	nowhere destination = iota
	toCaller
	toObject
)

// redefinition says which cached definitions are out of date once a statement has run.
type redefinition uint8

const (
	nothing redefinition = iota
	itsObject
	anything
)

// none is a step with nothing to do.
func none() error { return nil }

func (h *handler) isComplete() bool { return h.authorize != nil && h.check != nil && h.complete != nil }

// dispatch is the one place that sorts statements by kind. EXPLAIN, DESCRIBE
// and EXECUTE have been unwrapped by then.
func (p *planning) dispatch() handler {
	switch n := p.st.Node.(type) {
	case *syntax.RootQuery:
		return queries{p}.query(n)
	case *syntax.ShowStats:
		return queries{p}.showStats(n)

	case *syntax.Show:
		return shows{p}.show(n)
	case *syntax.ShowCreate:
		return shows{p}.showCreate(n)
	case *syntax.ShowGrants:
		return shows{p}.showGrants(n)

	case *syntax.Insert:
		return writes{p}.insert()
	case *syntax.Update:
		return writes{p}.update()
	case *syntax.Delete:
		return writes{p}.delete()
	case *syntax.Merge:
		return writes{p}.merge(n)
	case *syntax.TableExecute:
		return writes{p}.execute(n)

	case *syntax.CreateCatalog:
		return creations{ddl{p}}.createCatalog(n)
	case *syntax.CreateSchema:
		return creations{ddl{p}}.createSchema(n)
	case *syntax.CreateTable:
		return creations{ddl{p}}.createTable(n)
	case *syntax.CreateTableAsSelect:
		return creations{ddl{p}}.createTableAs(n)
	case *syntax.CreateFunction:
		return creations{ddl{p}}.createFunction(n)
	case *syntax.CreateView:
		return views{creations{ddl{p}}}.createView(n)
	case *syntax.Drop:
		return removals{ddl{p}}.drop(n)
	case *syntax.Truncate:
		return removals{ddl{p}}.truncate()
	case *syntax.Rename:
		return renamings{ddl{p}}.rename(n)
	case *syntax.AddColumn:
		return alterations{ddl{p}}.addColumn(n)
	case *syntax.AlterColumn:
		return alterations{ddl{p}}.alterColumn(n)
	case *syntax.SetProperties:
		return alterations{ddl{p}}.setProperties(n)
	case *syntax.Comment:
		return alterations{ddl{p}}.comment(n)
	case *syntax.Analyze:
		return alterations{ddl{p}}.analyze()
	case *syntax.Refresh:
		return alterations{ddl{p}}.refresh(n)

	case *syntax.Grant:
		return grants{p}.grant(n)
	case *syntax.GrantRoles:
		return grants{p}.assign(n)
	case *syntax.CreateRole:
		return grants{p}.createRole(n)
	case *syntax.DropRole:
		return grants{p}.dropRole(n)
	case *syntax.SetAuthorization:
		return grants{p}.setAuthorization(n)

	case *syntax.Call:
		return calls{p}.call(n)
	case *syntax.Use:
		return byNameOnly(sessions{p}.authorizeUse)
	case *syntax.SetSession:
		return sessions{p}.set(n)
	case *syntax.SetPath, *syntax.SetTimeZone, *syntax.Transaction, *syntax.Prepare, *syntax.Deallocate:
		return byNameOnly(none)
	case *syntax.SetRole, *syntax.SessionAuthorization:
		return byNameOnly(sessions{p}.refuseIdentityChange)
	case *syntax.AlterBranch:
		return byNameOnly(p.refuseUnaskable)
	}
	return handler{}
}

// byNameOnly returns the handler of a statement that touches no table's data or definition.
func byNameOnly(authorize func() error) handler {
	return handler{authorize: authorize, check: none, complete: none}
}
