package workflow

import (
	"context"
	"errors"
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

// ErrNotValidated is the error of a change with an expression that Trino did not answer about.
var ErrNotValidated = errors.New("Trino could not validate the expression, so nothing was changed; the gateway's log has the cause")

// ApplyRules is Apply for a change that names tables or columns. It first
// tries the change, so that Trino is asked only for one who may make it, and
// never inside a transaction.
func (c *Call) ApplyRules(action, reason string, edit func(*authz.Change) error) error {
	if err := c.service.Store.Trouble(); err != nil {
		return err
	}
	if err := c.Verify(edit); err != nil {
		return err
	}
	return c.Apply(action, reason, edit)
}

// comparisonTimeout bounds what one change can make the gateway ask of Trino.
const comparisonTimeout = time.Minute

// Verify tries a change, and compares it with Trino.
func (c *Call) Verify(edit func(*authz.Change) error) error {
	tried, err := c.Try(edit)
	if err != nil {
		return err
	}
	return c.verify(tried)
}

// verify does for the rules of one change what `policy check` does for all.
func (c *Call) verify(tried authz.Result) error {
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
	for _, warning := range tried.After.WarningsSince(c.Snapshot().Model()) {
		if slices.Contains(paths, warning.Path) {
			c.Warn("%s", warning.Message)
		} else if warning.Path == "policy.key_table" {
			c.Warn("%s: %s", warning.Path, warning.Message)
		}
	}
	comparison, err := c.comparison(tried.After)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.Ctx, comparisonTimeout)
	defer cancel()
	return c.reportFindings(model.Verify(ctx, comparison))
}

// comparison keeps the findings to what the caller may know. They tell a table's
// columns and types, so for one who only manages a project's rules it looks at no
// table outside that project.
func (c *Call) comparison(after *policy.Snapshot) (comparison governance.Comparison, err error) {
	validate := c.service.Planner.Validator(after)
	comparison = governance.Comparison{Estate: upstream.NewSurvey(c.service.Trino), Tags: after.Tags(), Tagging: after.Tagging(), Validate: validate, Since: c.Snapshot().Model()}
	comparison.Copied = after.IsCopied
	if anyTable, err := c.Allows(policy.AdministerServer, authz.Server); anyTable.Allowed || err != nil || validate == nil {
		return comparison, err
	}
	comparison.Visible = func(name string, table schema.Name) bool {
		project, _ := after.Model().Project(name)
		return c.InScope(project, table) && RequireManageRules(c.Authorizer, name) == nil
	}
	hidden, err := c.HiddenMasks()
	comparison.Validate = func(ctx context.Context, t governance.Trial) (string, error) {
		why, err := validate(ctx, t)
		if why != "" && hidden(t.Mask) { // Trino may quote it, and name the tables that it reads
			why = "an administrator can see why"
		}
		return why, err
	}
	return comparison, err
}

// reportFindings leaves out why a rule went unchecked, since Trino's error may be about any table.
func (c *Call) reportFindings(findings []governance.Finding) (err error) {
	var mistakes yamlfile.Problems
	for _, finding := range findings {
		switch {
		case finding.IsMistake():
			mistakes = append(mistakes, finding.Problem)
		case finding.Kind == governance.Unvalidated:
			c.service.Log.Warn("an expression could not be validated", "request_id", c.Subject.RequestID, "cause", finding.Problem.Message)
			err = ErrNotValidated
		case finding.Kind == governance.Unchecked:
			c.Warn("the rule could not be compared with all of Trino's tables; gateway policy check says why")
		default:
			c.Warn("%s", finding.Problem.Message)
		}
	}
	if len(mistakes) > 0 {
		return &authz.Error{Kind: authz.Invalid, Message: mistakes[0].Message, Problems: mistakes}
	}
	return err
}

// checkExists is only for a caller who may know of the object.
func (c *Call) checkExists(field string, o governance.Object) error {
	if !o.IsData() {
		return nil
	}
	if exists, err := c.service.Planner.Catalog().Exists(c.Ctx, o.Name); exists || err != nil {
		return err
	}
	return &authz.Error{Kind: authz.NotFound, Field: field, Message: "Trino has no " + string(o.Kind) + " " + o.Name.String()}
}
