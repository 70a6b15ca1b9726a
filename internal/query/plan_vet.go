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
	case *syntax.Analyze, *syntax.Refresh:
		return p.vetUpkeep()
	}
	return nil
}

// vetPlan keeps policy text, and figures about hidden rows, out of plans and statistics.
func (p *planning) vetPlan() error {
	_, showsStats := p.st.Node.(*syntax.ShowStats)
	if !p.decided.Protected || p.purpose < toExplain && !showsStats {
		return nil
	}
	_, creates := p.st.Node.(*syntax.CreateTableAsSelect)
	if changes := creates || p.writes(); changes && (p.purpose == toProfile || len(p.decided.Checks) > 0 || p.st.Write != nil && p.decided.Guards[p.st.Target].Protects()) {
		return p.unsupported("The plan of this %s would show a mask or filter, or tell of hidden rows. Explain its query alone, or use EXPLAIN (TYPE VALIDATE)",
			syntax.StatementName(p.st.Node))
	}
	p.decided.StandIns = true
	p.warn("Tables that are partly hidden from you are taken to be empty here, so that no figure tells of what is hidden")
	return nil
}
