package admin

import (
	"context"
	"net/http"
	"slices"
	"time"

	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/upstream"
	"sluice/internal/yamlfile"
)

// applyRules is apply for a change that names tables or columns. It first
// tries the change, so that Trino is asked only for one who may make it, and
// never inside a transaction.
func (c *call) applyRules(action, reason string, edit func(*authz.Change) error) error {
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

// comparisonTimeout bounds what one change can make the gateway ask of Trino.
const comparisonTimeout = time.Minute

// verify does for the rules of one change what `policy check` does for all.
func (c *call) verify(tried authz.Result) error {
	var paths []string // of the changed records' problems
	for _, e := range tried.Edits {
		if g, given := store.Grants.Get(tried.After.State(), e.ID); given && e.Kind == store.Grants.Name() {
			if err := c.checkExists("object", g.Object); err != nil {
				return err
			}
		}
		paths = append(paths, "stored "+e.Kind+" "+e.ID)
	}
	model := tried.After.Model()
	if model == c.Snapshot().Model() {
		return nil
	}
	for _, warning := range tried.After.Warnings() {
		if slices.Contains(paths, warning.Path) {
			c.warn("%s", warning.Message)
		}
	}
	comparison, err := c.comparison(tried.After)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.ctx, comparisonTimeout)
	defer cancel()
	return c.judgeFindings(model.Verify(ctx, comparison))
}

// comparison keeps the findings to what the caller may know. They tell a table's
// columns and types, so for one who only keeps a project's rules it looks at no
// table outside that project.
func (c *call) comparison(after *policy.Snapshot) (comparison governance.Comparison, err error) {
	validate := c.api.Pipeline.Planner().Validator(after)
	comparison = governance.Comparison{Estate: upstream.NewSurvey(c.api.Trino), Tags: after.Tags(), Validate: validate, Since: c.Snapshot().Model()}
	if anyTable, err := allows(c.Authorizer, policy.AdministerServer, authz.Server); anyTable || err != nil || validate == nil {
		return comparison, err
	}
	comparison.Visible = func(name string, table schema.Name) bool {
		project, _ := after.Model().Project(name)
		return c.inScope(project, table) && keepsRulesOf(c.Authorizer, name) == nil
	}
	hidden, err := c.hiddenMasks()
	comparison.Validate = func(ctx context.Context, t governance.Trial) (string, error) {
		why, err := validate(ctx, t)
		if why != "" && hidden(t.Mask) { // Trino may quote it, and name the tables that it reads
			why = "an administrator can see why"
		}
		return why, err
	}
	return comparison, err
}

// judgeFindings leaves out why a rule went unchecked, since Trino's error may be about any table.
func (c *call) judgeFindings(findings []governance.Finding) (err error) {
	var mistakes yamlfile.Problems
	for _, finding := range findings {
		switch {
		case finding.IsMistake():
			mistakes = append(mistakes, finding.Problem)
		case finding.Kind == governance.Unvalidated:
			c.api.Log.Warn("an expression could not be validated", "request_id", c.req.ID, "cause", finding.Problem.Message)
			err = &Problem{Status: http.StatusServiceUnavailable, Rule: "trino",
				Message: "Trino could not validate the expression, so nothing was changed; the gateway's log has the cause"}
		case finding.Kind == governance.Unchecked:
			c.warn("the rule could not be compared with all of Trino's tables; gateway policy check says why")
		default:
			c.warn("%s", finding.Problem.Message)
		}
	}
	if len(mistakes) > 0 {
		return &authz.Error{Kind: authz.Invalid, Message: mistakes[0].Message, Problems: mistakes}
	}
	return err
}

// checkExists is only for a caller who may know of the object.
func (c *call) checkExists(field string, o governance.Object) error {
	if !o.IsData() {
		return nil
	}
	if exists, err := c.api.Pipeline.Planner().Catalog().Exists(c.ctx, o.Name); exists || err != nil {
		return err
	}
	return &authz.Error{Kind: authz.NotFound, Field: field, Message: "Trino has no " + string(o.Kind) + " " + o.Name.String()}
}

// changedRules returns the masks of the records that a change adds or replaces.
func changedRules(tried authz.Result) (rules []governance.Reach) {
	for _, e := range tried.Edits {
		if kind, isRule := draftKinds[e.Kind]; isRule && e.Value != nil {
			reach, _ := kind.reachOf(tried.After.State(), e.ID)
			rules = append(rules, reach)
		}
	}
	return rules
}

func (s ruleSet[T, V]) reachOf(v store.View, id string) (reach governance.Reach, on governance.Object) {
	value, _ := s.kind.Get(v, id)
	if s.reach != nil {
		reach = s.reach(value)
	}
	return reach, s.on(value)
}
