package admin

import (
	"context"
	"errors"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/rights"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/yamlfile"
)

// applyRules is apply for a change that names tables or columns. It first
// tries the change, so that Trino is asked only for one who may make it, and
// never inside a transaction.
func (c *call) applyRules(action, reason string, edit func(*rights.Change) error) error {
	if err := c.api.Store.Trouble(); err != nil {
		return err
	}
	tried, err := c.api.rights.Try(c.ctx, c.Snapshot(), c.Actor, edit)
	if err != nil {
		return err
	}
	if err := c.verify(tried); err != nil {
		return err
	}
	return c.apply(action, reason, edit)
}

// changedRule is a rule that a change adds or replaces.
type changedRule struct {
	governance.Reach
	path string // of its problems
	on   governance.Object
}

func changedRules(tried rights.Result) (rules []changedRule) {
	for _, e := range tried.Edits {
		if kind, isRule := draftKinds[e.Kind]; isRule && e.Value != nil {
			reach, on := kind.reachOf(tried.After.State(), e.ID)
			rules = append(rules, changedRule{reach, "stored " + e.Kind + " " + e.ID, on})
		}
	}
	return rules
}

func (r changedRule) names(table schema.Name) bool {
	patterns := slices.Concat(r.Scope, r.DenyColumns)
	for _, rule := range r.Masks {
		patterns = append(patterns, rule.Column)
	}
	for _, rule := range r.Filters {
		patterns = append(patterns, rule.Table)
	}
	return slices.ContainsFunc(patterns, func(p string) bool { return governance.Matches(p, table.Parts()...) })
}

// verify does for the rules of one change what `policy check` does for all.
//
// Its mistakes tell a table's columns and types. So for one who only keeps a
// project's rules, it looks at no table outside that project.
func (c *call) verify(tried rights.Result) error {
	for _, e := range tried.Edits {
		if g, given := store.Grants.Get(tried.After.State(), e.ID); given && e.Kind == store.Grants.Name() {
			if err := c.checkExists("object", g.Object); err != nil {
				return err
			}
		}
	}
	rules, model := changedRules(tried), tried.After.Model()
	if rules == nil || model == nil {
		return nil
	}
	anyTable, err := allows(c.Judge, policy.AdministerServer, rights.Server)
	if err != nil {
		return err
	}
	others := func(p yamlfile.Problem) bool {
		return !slices.ContainsFunc(rules, func(r changedRule) bool { return r.path == p.Path })
	}
	warnings := slices.DeleteFunc(slices.Clone(tried.After.Warnings()), others)
	err = model.Verify(c.ctx, func(ctx context.Context, name schema.Name) (*schema.Table, error) {
		rules = slices.DeleteFunc(rules, func(r changedRule) bool {
			project, _ := model.Project(r.on.Name.Object)
			outside := !anyTable && r.names(name) && !c.inScope(project, name)
			if outside {
				c.warn("%s is not among the project's tables, so the rule was not compared with it", name)
			}
			return outside
		})
		if !slices.ContainsFunc(rules, func(r changedRule) bool { return r.names(name) }) {
			return nil, nil // a mistake in another rule, which is passed over below
		}
		table, err := c.api.catalog.Reload(ctx, name)
		if failure.IsMissing(err) {
			return nil, nil
		}
		return table, err
	})
	for _, warning := range warnings {
		c.warn("%s", warning.Message)
	}
	mistakes, compared := errors.AsType[yamlfile.Problems](err)
	if err != nil && !compared { // a rule that does not fit gives NULL or refuses, so it need not wait for Trino
		c.warn("Trino could not be asked, so tables, columns and types were not checked")
	}
	if mistakes = slices.DeleteFunc(mistakes, others); len(mistakes) > 0 {
		return &rights.Error{Kind: rights.Invalid, Message: mistakes[0].Message, Problems: mistakes}
	}
	return nil
}

// checkExists is only for a caller who may know of the object.
func (c *call) checkExists(field string, o governance.Object) error {
	if !o.IsData() {
		return nil
	}
	if exists, err := c.api.Pipeline.Planner().Exists(c.ctx, o.Name); exists || err != nil {
		return err
	}
	return &rights.Error{Kind: rights.NotFound, Field: field, Message: "Trino has no " + string(o.Kind) + " " + o.Name.String()}
}

func (s ruleSet[T, V]) reachOf(v store.View, id string) (reach governance.Reach, on governance.Object) {
	value, _ := s.kind.Get(v, id)
	if s.reach != nil {
		reach = s.reach(value)
	}
	return reach, s.on(value)
}
