package workflow

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/audit"
	"sluice/internal/authz"
	"sluice/internal/governance"
	"sluice/internal/provision"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// provisionTimeout bounds all the steps of one run.
const provisionTimeout = 2 * time.Minute

// Project is a body of data. Its masks and filters have routes of their own.
type Project struct {
	Meta
	store.Project
	Setup         *Setup                 `json:"setup,omitempty" readOnly:"true"`
	RetentionOver bool                   `json:"retention_over,omitempty" readOnly:"true" doc:"Its data may now be deleted. The gateway deletes none."`
	Credentials   *provision.Credentials `json:"credentials,omitempty" readOnly:"true" doc:"Its service account's, shown this once."`
}

// Setup is what the gateway remembers of creating and archiving a project.
type Setup struct {
	Names         *provision.Names   `json:"names,omitempty" doc:"Absent if nothing was made for it outside the gateway."`
	Description   string             `json:"description,omitempty"`
	AdoptSchema   bool               `json:"adopt_schema,omitempty" doc:"It was asked to take in a schema that exists."`
	Complete      bool               `json:"complete" doc:"If false, make the same call again to resume."`
	NewSchema     bool               `json:"new_schema,omitempty" doc:"The gateway made its schema, and the project has not been archived since."`
	Steps         []provision.Result `json:"steps,omitempty" doc:"Of the last run."`
	RetentionEnds time.Time          `json:"retention_ends,omitzero"`
}

// NewProject is the input that creates a project.
type NewProject struct {
	Name        string   `json:"name" maxLength:"512" doc:"The short name, from which the others are derived."`
	Description string   `json:"description,omitempty" maxLength:"2000"`
	Groups      []string `json:"groups,omitempty" doc:"Members besides the project's own group."`
	Scope       []string `json:"scope,omitempty" doc:"Tables besides those of the project's own schema."`
	RecordOnly  bool     `json:"record_only,omitempty" doc:"Take the name as it is, and make no schema, group, account or domain."`
	AdoptSchema bool     `json:"adopt_schema,omitempty" doc:"If a schema of its name exists, give the project all that it holds. Without this, that is a 409."`
}

// Archiving is the input that archives a project.
type Archiving struct {
	RetentionDays int `json:"retention_days,omitempty" minimum:"0" maximum:"36500" doc:"After how long the project is reported as past its retention."`
}

// setups are by the project's id.
var setups = store.Define[Setup]("project_setup")

// mayRun refuses the steps, which show a secret or disable a client, to an actor whom that client outranks.
func (s Setup) mayRun(az *authz.Authorizer) error {
	if s.Names == nil {
		return nil
	}
	return az.MayControl(s.Names.Client)
}

func (s Setup) retentionOver() bool {
	return !s.RetentionEnds.IsZero() && s.RetentionEnds.Before(Now())
}

// PastRetention returns the archived projects whose retention has ended.
func PastRetention(v store.View) (projects []string) {
	for id, setup := range setups.All(v) {
		if setup.retentionOver() {
			projects = append(projects, id)
		}
	}
	return projects
}

func addSetup(c *Call, p *Project) {
	if setup, found := setups.Get(c.State, p.ID); found {
		p.Setup, p.RetentionOver = &setup, setup.retentionOver()
	}
}

// ProjectSetup creates and archives projects, with their steps outside the gateway.
type ProjectSetup struct {
	Provisioner *provision.Provisioner
	Audit       Audit
	// Explain returns what the caller may read of an error.
	Explain func(*Call, error) string
}

// StepError is what Keycloak said when a step failed there.
type StepError string

func (e StepError) Error() string { return string(e) }

// Create records a project and runs its steps, or resumes them.
func (s ProjectSetup) Create(c *Call, in NewProject, reason string) (Project, error) {
	p, setup := store.Project{Name: in.Name}, Setup{Description: in.Description, AdoptSchema: in.AdoptSchema, Complete: in.RecordOnly}
	p.Groups, p.Scope = in.Groups, in.Scope
	if !in.RecordOnly {
		names, err := s.Provisioner.Names(in.Name)
		if err != nil {
			return Project{}, authz.Invalidf("name", "%v", err)
		}
		setup.Names, p.Name, p.Storage = &names, names.Group, names.Storage
		p.Scope = append([]string{names.Catalog + "." + names.Schema + ".*"}, p.Scope...)
	}
	id, taken := Projects.idFor(p), setup.checkSchemaIsFree(c)
	err := c.ApplyRules("project.create", reason, func(ch *authz.Change) error {
		old, recorded := store.Projects.Get(ch.Tx, id)
		if begun, found := setups.Get(ch.Tx, id); found && recorded && !begun.Complete && !old.Archived {
			return begun.mayRun(ch.Authorizer) // to be resumed
		}
		setups.Put(ch.Tx, id, setup)
		return cmp.Or(Projects.Add(ch, id, p), setup.mayRun(ch.Authorizer), taken)
	})
	if err != nil {
		return Project{}, err
	}
	return s.provision(c, id), nil
}

// checkSchemaIsFree comes before a project is recorded, since its scope holds from then on.
func (s Setup) checkSchemaIsFree(c *Call) error {
	if s.Names == nil || s.AdoptSchema {
		return nil
	}
	name := schema.Name{Catalog: s.Names.Catalog, Schema: s.Names.Schema}
	if exists, err := c.service.Planner.Catalog().Exists(c.Ctx, name); !exists {
		return err
	}
	taken := authz.Refusef(authz.Conflict, "schema_exists",
		"the schema %s exists already, and the project's members would reach all that it holds; choose another name, or set adopt_schema", name)
	taken.Field = "adopt_schema"
	return taken
}

// SetArchived archives a project or, given nil, restores it.
func (s ProjectSetup) SetArchived(c *Call, name string, archiving *Archiving, reason string, expected Expected) (Project, error) {
	id, action := governance.FoldName(name), "project.restore"
	if archiving != nil {
		action = "project.archive"
	}
	err := c.Apply(action, reason, func(ch *authz.Change) error {
		p, err := Projects.stored(ch, id)
		if err := cmp.Or(err, CheckVersion(ch.Tx, store.Projects, id, expected)); err != nil {
			return err
		}
		setup, _ := setups.Get(ch.Tx, id)
		if p.Archived != (archiving != nil) {
			p.Archived, p.ArchivedAt = !p.Archived, time.Time{}
			setup = Setup{Names: setup.Names, Description: setup.Description, AdoptSchema: setup.AdoptSchema, Complete: setup.Names == nil}
		}
		if p.Archived {
			if p.ArchivedAt = cmp.Or(p.ArchivedAt, Now()); archiving.RetentionDays > 0 {
				setup.RetentionEnds = p.ArchivedAt.AddDate(0, 0, archiving.RetentionDays)
			}
		}
		store.Projects.Put(ch.Tx, id, p)
		setups.Put(ch.Tx, id, setup)
		return setup.mayRun(ch.Authorizer)
	})
	if err != nil {
		return Project{}, err
	}
	return s.provision(c, id), nil
}

// provision runs the steps that a project's state still calls for. It returns
// no error, since a secret that is not shown now is lost.
func (s ProjectSetup) provision(c *Call, id string) Project {
	p, _ := store.Projects.Get(c.State, id)
	setup, _ := setups.Get(c.State, id)
	if setup.Complete || setup.Names == nil || c.Outcome.Proposal != "" {
		return Projects.view(c, id, p)
	}
	steps := s.Provisioner.Create(*setup.Names, setup.Description)
	if p.Archived {
		steps = s.Provisioner.Archive(*setup.Names)
	}
	report := runSteps(c, steps...)
	setup.Complete, setup.Steps = report.Complete, report.Steps
	setup.NewSchema = setup.NewSchema || slices.ContainsFunc(report.Steps, func(r provision.Result) bool { return r.Step == "schema" && r.Status == provision.Done })
	if report.Credentials != nil && c.TwoPerson() {
		report.Credentials = nil
		c.Warn("%s", secretNeedsTwo)
	}
	err := c.Apply("project.provision", "", func(ch *authz.Change) error {
		if ch.Event.WidensOwnAccess = report.Credentials != nil; setups.Version(ch.Tx, id) != setups.Version(c.State, id) {
			return authz.Refusef(authz.Conflict, "version", "someone changed the project while they ran")
		}
		setups.Put(ch.Tx, id, setup)
		// Only now is the client known to be the gateway's own, and not another's of that name.
		made := slices.ContainsFunc(report.Steps, func(r provision.Result) bool { return r.Step == "service_account" }) && report.Complete
		if _, known := ch.Snapshot().Model().Account(setup.Names.Client); made && !known && !p.Archived {
			account := governance.ServiceAccount{Project: p.Name, Can: []string{"select", "modify", "create"}}
			store.ServiceAccounts.Put(ch.Tx, governance.FoldName(setup.Names.Client), store.ServiceAccount{Name: setup.Names.Client, ServiceAccount: account})
		}
		return nil
	})
	if err != nil {
		setup.Complete = false
		c.Warn("The steps ran, but that could not be recorded: %s", s.Explain(c, err))
	}
	if !setup.Complete {
		c.Warn("The project's set-up is not complete; make the same call again to resume it")
	}
	view := Projects.view(c, id, p)
	view.Setup, view.Credentials = &setup, report.Credentials
	return view
}

// With a secret, even of an empty project, an administrator could give its account
// access, and two_person would not see that as their own.
const secretNeedsTwo = "under two_person the gateway shows no service account's secret; have Keycloak's administrator take or replace it there"

// runSteps goes on if the caller hangs up, so that what was done is recorded.
func runSteps(c *Call, steps ...provision.Step) provision.Report {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.Ctx), provisionTimeout)
	defer cancel()
	return provision.Run(ctx, steps...)
}

// ReplaceSecret gives a project's service account a new secret, and shows it once.
func (s ProjectSetup) ReplaceSecret(c *Call, name, reason string) (Project, error) {
	id := governance.FoldName(name)
	p, err := Projects.toRead(c.Authorizer, c.State, id)
	setup, _ := setups.Get(c.State, id)
	switch err := cmp.Or(err, setup.mayRun(c.Authorizer)); {
	case err != nil:
		return Project{}, err
	case c.TwoPerson():
		return Project{}, authz.Refusef(authz.Forbidden, "two_person", secretNeedsTwo)
	case setup.Names == nil || !s.Provisioner.MakesAccounts() || p.Archived:
		return Project{}, authz.Refusef(authz.Conflict, "no_account", "the project has no working service account that the gateway made")
	}
	// Whoever has the secret reads the project's data, so that is on disk first.
	err = s.Audit.Append(&audit.AdminChange{
		Subject: c.Subject, Action: "project.replace_secret", Reason: reason, WidensOwnAccess: true,
		Changes: []audit.Delta{{Kind: store.ServiceAccounts.Name(), ID: setup.Names.Client}},
	})
	if err != nil {
		return Project{}, err
	}
	report := runSteps(c, s.Provisioner.ReplaceSecret(*setup.Names))
	if !report.Complete {
		return Project{}, StepError(report.Steps[0].Detail)
	}
	view := Projects.view(c, id, p)
	view.Credentials = report.Credentials
	return view, nil
}
