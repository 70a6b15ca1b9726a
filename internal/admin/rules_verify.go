package admin

import (
	"context"
	"errors"
	"slices"

	"sluice/internal/failure"
	"sluice/internal/governance"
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

// verify does for the rules of one change what `policy check` does for all.
func (c *call) verify(tried rights.Result) error {
	var paths, patterns []string
	for _, e := range tried.Edits {
		if kind, isRule := draftKinds[e.Kind]; isRule && e.Value != nil {
			paths = append(paths, "stored "+e.Kind+" "+e.ID)
			patterns = append(patterns, kind.patterns(tried.After.State(), e.ID)...)
		}
		if g, given := store.Grants.Get(tried.After.State(), e.ID); given && e.Kind == store.Grants.Name() {
			if err := c.checkExists("object", g.Object); err != nil {
				return err
			}
		}
	}
	if paths == nil || tried.After.Model() == nil {
		return nil
	}
	warnings, err := tried.After.Model().Verify(c.ctx, func(ctx context.Context, name schema.Name) (*schema.Table, error) {
		if !slices.ContainsFunc(patterns, func(p string) bool { return governance.Matches(p, name.Parts()...) }) {
			return nil, nil // a mistake in another rule, which is passed over below
		}
		table, err := c.api.catalog.Reload(ctx, name)
		if failure.IsMissing(err) {
			return nil, nil
		}
		return table, err
	})
	others := func(p yamlfile.Problem) bool { return !slices.Contains(paths, p.Path) }
	for _, warning := range slices.DeleteFunc(slices.Concat(tried.After.Warnings(), warnings), others) {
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

func (s ruleSet[T, V]) patterns(v store.View, id string) []string {
	value, _ := s.kind.Get(v, id)
	if s.reach == nil {
		return nil
	}
	reach := s.reach(value)
	all := slices.Concat(reach.Scope, reach.DenyColumns)
	for _, rule := range reach.Masks {
		all = append(all, rule.Column)
	}
	for _, rule := range reach.Filters {
		all = append(all, rule.Table)
	}
	return all
}
