package query

import (
	"sluice/internal/syntax"
)

// vet keeps a statement from showing, copying or destroying what is hidden in
// other ways than by reading it.
func (p *planning) vet() error {
	if err := p.checkRequiredColumnsOfDDL(); err != nil {
		return err
	}
	if err := p.vetChange(); err != nil {
		return err
	}
	if err := p.vetDependents(); err != nil {
		return err
	}
	if err := p.vetInline(); err != nil {
		return err
	}
	return p.vetPlan()
}

func (p *planning) vetChange() error {
	if p.writes() {
		return p.guardWrite()
	}
	if target := p.st.Target; isMissing(target) {
		if err := p.keepMissing(target); err != nil {
			return err
		}
	}
	switch n := p.st.Node.(type) {
	case *syntax.CreateTable:
		if err := p.vetLike(n); err != nil {
			return err
		}
		return p.vetReplace(syntax.TableObject)
	case *syntax.CreateTableAsSelect:
		if err := p.vetReplace(syntax.TableObject); err != nil || n.NoData {
			return err
		}
		return p.guardNewRows()
	case *syntax.CreateView:
		if err := p.vetReplace(n.Kind); err != nil {
			return err
		}
		return p.vetView(n)
	case *syntax.Truncate, *syntax.Drop:
		return p.vetRemoval()
	case *syntax.Rename:
		return p.vetRename()
	case *syntax.AlterColumn:
		return p.vetColumnChange(n)
	case *syntax.SetProperties:
		return p.vetProperties(n)
	case *syntax.Analyze, *syntax.Refresh:
		return p.vetUpkeep()
	}
	return nil
}
