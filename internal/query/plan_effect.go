package query

import (
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rights"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// foresee notes what a statement will mean for grants and ownership if it
// succeeds. run_effect.go brings that about.
func (p *planning) foresee() (err error) {
	_, fills := p.st.Node.(*syntax.CreateTableAsSelect)
	if runs := p.purpose == toRun || p.purpose == toProfile && fills; !runs || !p.governs() {
		return nil
	}
	e := &effect{Object: governance.DataObject(p.st.Object), By: policy.GranteeOf(p.caller)}
	switch n := p.st.Node.(type) {
	case *syntax.CreateCatalog:
		e.Verb = creating
		if n.IfNotExists { // which only an unrestricted role may run, who needs no ownership
			return nil
		}
	case *syntax.CreateSchema:
		if err = p.foreseeCreation(e, n.IfNotExists); err == nil && n.Owner != nil && e.Owner != "" {
			e.Owner, err = p.grantee(n.Owner)
		}
	case *syntax.CreateTable:
		err = p.foreseeCreation(e, n.IfNotExists)
	case *syntax.CreateTableAsSelect:
		err = p.foreseeCreation(e, n.IfNotExists)
	case *syntax.CreateView:
		if e.IsView = true; !p.decided.Invoker && n.Security != "INVOKER" {
			e.Maker = new(rights.MakerOf(p.caller))
		}
		err = p.foreseeCreation(e, n.IfNotExists)
	case *syntax.Drop:
		if n.Kind != syntax.FunctionObject && !isMissing(p.st.Target) {
			e.Verb, err = dropping, p.refuseIfUndoable(e.Object)
		}
	case *syntax.Rename:
		if !isMissing(p.st.Target) {
			e.Verb, err = renaming, p.refuseIfUndoable(e.Object)
			e.NewName, e.Hides = new(governance.DataObject(p.st.NewName)), p.plan.Snapshot.Model().IsPrivate(p.st.NewName)
		}
	}
	if e.Verb != "" && p.engine.Store() != nil {
		p.plan.effect, p.plan.Trail.hasEffect = e, true
	}
	return err
}

// foreseeCreation makes sure that success proves the object new. Trino reports
// success for IF NOT EXISTS on another's table, which may appear at any time.
func (p *planning) foreseeCreation(e *effect, ifNotExists bool) error {
	if replaced := p.st.Target; replaced != nil && !isMissing(replaced) {
		e.Verb = replacing
		return nil
	}
	if ifNotExists {
		exists, err := p.catalog.Exists(p.ctx, p.st.Object)
		if err != nil {
			return lookupFailed(err)
		}
		if exists {
			if e.IsView { // so that no drop lets it be made after all, with no record of its maker
				e.Verb = keeping
			}
			return nil
		}
		p.decided.Fresh, p.plan.Trail.mayExist = true, true
	}
	if e.Verb, e.Owner = creating, e.By; p.inTransaction() {
		e.Owner = ""
		p.warn("What is created in a transaction gets no owner, since it may be rolled back; someone with manage_grants can name one")
	}
	return nil
}

func (p *planning) inTransaction() bool {
	id := p.req.Session.TransactionID
	return id != "" && id != upstream.NoTransaction
}

func (p *planning) refuseIfUndoable(object governance.Object) error {
	if p.inTransaction() && rights.Follows(p.plan.Snapshot.State(), object) {
		return p.unsupported("%s cannot run in a transaction, because the grants on '%s' could not be rolled back with it. Commit first",
			syntax.StatementName(p.st.Node), object.Name)
	}
	return nil
}

// lends reports whether a definer's view still gives its readers its maker's
// rights. One that was not made through the gateway is its platform's to answer for.
func (p *planning) lends(view *resolve.Read, definition *resolve.Unit) (bool, error) {
	snapshot, object := p.plan.Snapshot, governance.DataObject(view.Name)
	record, made := rights.Views.Get(snapshot.State(), object.String())
	if !made || !p.governs() {
		return true, nil
	}
	lender := record.Lender(snapshot.State(), object)
	if lender == nil {
		return false, nil
	}
	ask := snapshot.For(lender)
	for _, action := range selections(policy.CreateViewWithSelectFromColumns, handedOn(definition)) {
		if verdict, err := ask.Allow(p.ctx, action); !verdict.Allowed {
			return false, err
		}
	}
	return true, nil
}

// handedOn returns what a definer's view with this definition would lend. An
// invoker's view inside it reads with the same rights.
func handedOn(definition *resolve.Unit) (reads []*resolve.Read) {
	for _, read := range definition.Reads {
		reads = append(reads, read)
		if read.Table == nil || read.Table.View == nil || !read.Table.View.Invoker {
			continue
		}
		for _, inner := range append([]*resolve.Unit{read.View}, read.Guesses...) {
			if inner != nil {
				reads = append(reads, handedOn(inner)...)
			}
		}
	}
	return reads
}
