package admin

import (
	"cmp"
	"context"
	"net/http"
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

var projects = ruleSet[store.Project, Project]{
	kind: store.Projects, mayChange: administers[store.Project], put: putProject, inFiles: projectsInFiles,
	parts: func(v *Project) (*Meta, *store.Project) { return &v.Meta, &v.Project },
	on:    func(p store.Project) governance.Object { return projectNamed(p.Name) },
	name:  func(p store.Project) string { return p.Name },
	reach: func(p store.Project) governance.Reach { return p.Reach },
	remove: func(ch *authz.Change, id string) error {
		store.Projects.Delete(ch.Tx, id)
		setups.Delete(ch.Tx, id)
		return administers(ch.Authorizer, id)
	},
	adorn: func(c *call, p *Project) {
		if setup, found := setups.Get(c.state, p.ID); found {
			p.Setup, p.RetentionOver = &setup, setup.retentionOver()
		}
	},
}

// mayRun refuses the steps, which show a secret or disable a client, to an actor whom that client outranks.
func (s Setup) mayRun(j *authz.Authorizer) error {
	if s.Names == nil {
		return nil
	}
	return j.MayControl(s.Names.Client)
}

func (s Setup) retentionOver() bool {
	return !s.RetentionEnds.IsZero() && s.RetentionEnds.Before(now())
}

func projectsInFiles(files []governance.File) (all []store.Project) {
	denied := map[string][]governance.DeniedColumn{}
	for _, file := range files {
		for name, p := range file.Projects {
			denied[governance.FoldName(name)] = append(denied[governance.FoldName(name)], p.DenyColumns...)
			if p.Masks, p.Filters = nil, nil; !p.Extends {
				all = append(all, store.Project{Name: name, Project: p})
			}
		}
	}
	for i, p := range all {
		all[i].DenyColumns = denied[governance.FoldName(p.Name)]
	}
	return all
}

// putProject leaves a project as archived as it was, since that has steps of its own.
func putProject(ch *authz.Change, id string, p store.Project) error {
	switch err := administers(ch.Authorizer, p); {
	case err != nil:
		return err
	case len(p.Masks) > 0:
		return authz.Invalidf("masks", "a project's masks are records of their own, at /api/masks")
	case len(p.Filters) > 0:
		return authz.Invalidf("filters", "a project's filters are records of their own, at /api/filters")
	case p.Extends:
		return authz.Invalidf("extends", "to add to a project, use /api/masks and /api/filters")
	}
	old, _ := store.Projects.Get(ch.Tx, id)
	if p.Archived && !old.Archived {
		return authz.Invalidf("archived", "archive a project by POST /api/projects/{id}/archive")
	}
	p.Archived, p.ArchivedAt = old.Archived, old.ArchivedAt
	store.Projects.Put(ch.Tx, id, p)
	return nil
}

func (a *API) projectRoutes() {
	projects.editRoutes(a, "/api/projects")
	handle(a, "POST /api/projects", "Create a project", serverAdmins, createProject, creates)
	handle(a, "POST /api/projects/{id}/archive", "Archive a project", serverAdmins, func(c *call, in *Update[*Archiving]) (Project, error) {
		return c.setArchived(in.Target, cmp.Or(in.Body, &Archiving{}))
	})
	handle(a, "POST /api/projects/{id}/restore", "Restore an archived project", serverAdmins, func(c *call, in *Target) (Project, error) {
		return c.setArchived(*in, nil)
	})
	handle(a, "POST /api/projects/{id}/secret", "Replace a project's secret", serverAdmins, replaceSecret)
}

func createProject(c *call, in *Creation[NewProject]) (Project, error) {
	p, setup := store.Project{Name: in.Body.Name}, Setup{Description: in.Body.Description, AdoptSchema: in.Body.AdoptSchema, Complete: in.Body.RecordOnly}
	p.Groups, p.Scope = in.Body.Groups, in.Body.Scope
	if !in.Body.RecordOnly {
		names, err := c.api.provisioner.Names(in.Body.Name)
		if err != nil {
			return Project{}, authz.Invalidf("name", "%v", err)
		}
		setup.Names, p.Name, p.Storage = &names, names.Group, names.Storage
		p.Scope = append([]string{names.Catalog + "." + names.Schema + ".*"}, p.Scope...)
	}
	id, taken := projects.idFor(p), c.checkSchemaIsFree(setup)
	err := c.applyRules("project.create", in.Reason, func(ch *authz.Change) error {
		old, recorded := store.Projects.Get(ch.Tx, id)
		if begun, found := setups.Get(ch.Tx, id); found && recorded && !begun.Complete && !old.Archived {
			return begun.mayRun(ch.Authorizer) // to be resumed
		}
		setups.Put(ch.Tx, id, setup)
		return cmp.Or(projects.create(ch, id, p), setup.mayRun(ch.Authorizer), taken)
	})
	if err != nil {
		return Project{}, err
	}
	return c.provision(id), nil
}

// checkSchemaIsFree comes before a project is recorded, since its scope holds from then on.
func (c *call) checkSchemaIsFree(setup Setup) error {
	if setup.Names == nil || setup.AdoptSchema {
		return nil
	}
	name := schema.Name{Catalog: setup.Names.Catalog, Schema: setup.Names.Schema}
	if exists, err := c.api.Pipeline.Planner().Catalog().Exists(c.ctx, name); !exists {
		return err
	}
	taken := authz.Refusef(authz.Conflict, "schema_exists",
		"the schema %s exists already, and the project's members would reach all that it holds; choose another name, or set adopt_schema", name)
	taken.Field = "adopt_schema"
	return taken
}

// setArchived archives a project or, given nil, restores it.
func (c *call) setArchived(target Target, archiving *Archiving) (Project, error) {
	id, action := governance.FoldName(target.ID), "project.restore"
	if archiving != nil {
		action = "project.archive"
	}
	err := c.apply(action, target.Reason, func(ch *authz.Change) error {
		p, err := projects.stored(ch, id)
		if err := cmp.Or(err, checkVersion(ch.Tx, store.Projects, id, target.Match, anyVersion)); err != nil {
			return err
		}
		setup, _ := setups.Get(ch.Tx, id)
		if p.Archived != (archiving != nil) {
			p.Archived, p.ArchivedAt = !p.Archived, time.Time{}
			setup = Setup{Names: setup.Names, Description: setup.Description, AdoptSchema: setup.AdoptSchema, Complete: setup.Names == nil}
		}
		if p.Archived {
			if p.ArchivedAt = cmp.Or(p.ArchivedAt, now()); archiving.RetentionDays > 0 {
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
	return c.provision(id), nil
}

// provision runs the steps that a project's state still calls for. It returns
// no error, since a secret that is not shown now is lost.
func (c *call) provision(id string) Project {
	p, _ := store.Projects.Get(c.state, id)
	setup, _ := setups.Get(c.state, id)
	if setup.Complete || setup.Names == nil || c.outcome.Proposal != "" {
		return projects.view(c, id, p)
	}
	steps := c.api.provisioner.Create(*setup.Names, setup.Description)
	if p.Archived {
		steps = c.api.provisioner.Archive(*setup.Names)
	}
	report := c.runSteps(steps...)
	setup.Complete, setup.Steps = report.Complete, report.Steps
	setup.NewSchema = setup.NewSchema || slices.ContainsFunc(report.Steps, func(r provision.Result) bool { return r.Step == "schema" && r.Status == provision.Done })
	if report.Credentials != nil && c.twoPerson() {
		report.Credentials = nil
		c.warn("%s", secretNeedsTwo)
	}
	err := c.apply("project.provision", "", func(ch *authz.Change) error {
		if ch.Event.WidensOwnAccess = report.Credentials != nil; setups.Version(ch.Tx, id) != setups.Version(c.state, id) {
			return authz.Refusef(authz.Conflict, "version", "the project was changed meanwhile")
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
		c.warn("The steps ran, but that could not be recorded: %s", c.problem(err).Message)
	}
	if !setup.Complete {
		c.warn("The project's set-up is not complete; make the same call again to resume it")
	}
	view := projects.view(c, id, p)
	view.Setup, view.Credentials = &setup, report.Credentials
	return view
}

// With a secret, even of an empty project, an administrator could give its account
// access, and two_person would not see that as their own.
const secretNeedsTwo = "under two_person the gateway shows no service account's secret; have Keycloak's administrator take or replace it there"

func (c *call) twoPerson() bool {
	return c.Snapshot().Model() != nil && c.Snapshot().Model().TwoPerson()
}

// runSteps goes on if the caller hangs up, so that what was done is recorded.
func (c *call) runSteps(steps ...provision.Step) provision.Report {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.ctx), provisionTimeout)
	defer cancel()
	return provision.Run(ctx, steps...)
}

func replaceSecret(c *call, in *Explained) (Project, error) {
	id := governance.FoldName(in.ID)
	p, err := projects.toRead(c.Authorizer, c.state, id)
	setup, _ := setups.Get(c.state, id)
	switch err := cmp.Or(err, setup.mayRun(c.Authorizer)); {
	case err != nil:
		return Project{}, err
	case c.twoPerson():
		return Project{}, authz.Refusef(authz.Forbidden, "two_person", secretNeedsTwo)
	case setup.Names == nil || c.api.Config.Provision.ServiceAccount == nil || p.Archived:
		return Project{}, authz.Refusef(authz.Conflict, "no_account", "the project has no working service account that the gateway made")
	}
	// Whoever has the secret reads the project's data, so that is on disk first.
	err = c.api.Journal.Append(&audit.AdminChange{
		Subject: c.Subject, Action: "project.replace_secret", Reason: in.Reason, WidensOwnAccess: true,
		Changes: []audit.Delta{{Kind: store.ServiceAccounts.Name(), ID: setup.Names.Client}},
	})
	if err != nil {
		return Project{}, err
	}
	report := c.runSteps(c.api.provisioner.ReplaceSecret(*setup.Names))
	if !report.Complete {
		return Project{}, problemf(http.StatusBadGateway, "%s", report.Steps[0].Detail)
	}
	view := projects.view(c, id, p)
	view.Credentials = report.Credentials
	return view, nil
}
