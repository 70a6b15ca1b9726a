// Package provision makes what a project needs outside the gateway: its schema,
// its group, its service account and its OpenMetadata domain.
//
// It remembers nothing. Each step finds out how things stand before it changes
// them, so a run that failed is resumed by running it again.
package provision

import (
	"sluice/internal/config"
	"sluice/internal/identity/keycloak"
	"sluice/internal/upstream"
)

// Provisioner has the steps that the configuration asks for. It is safe for concurrent use.
type Provisioner struct {
	cfg   config.Provision
	trino *upstream.Client

	// Each is nil unless it is configured.
	keycloak              *keycloak.Admin
	webhook, openMetadata *endpoint

	// clientID is the gateway's own client id, with which it marks what it makes.
	clientID string
}

// New returns a provisioner. It sends nothing until a step runs.
func New(cfg *config.Config, trino *upstream.Client) (p *Provisioner, err error) {
	p = &Provisioner{cfg: cfg.Provision, trino: trino}
	if cfg.Keycloak != nil {
		p.clientID = cfg.Keycloak.ClientID
		if p.keycloak, err = keycloak.New(*cfg.Keycloak); err != nil {
			return nil, err
		}
	}
	if p.webhook, err = newEndpoint("the webhook", cfg.Provision.Webhook); err != nil {
		return nil, err
	}
	p.openMetadata, err = newEndpoint("OpenMetadata", cfg.Provision.OpenMetadata)
	return p, err
}

// projectSteps has the steps for one project.
type projectSteps struct {
	*Provisioner
	names       Names
	description string
}

// Create returns the steps that follow the recording of a project.
func (p *Provisioner) Create(names Names, description string) (steps []Step) {
	project := projectSteps{p, names, description}
	steps = []Step{{"schema", names.Catalog + "." + names.Schema, project.createSchema}}
	switch p.cfg.Group {
	case "keycloak":
		steps = append(steps, Step{"group", names.Group, project.createGroup})
	case "webhook":
		steps = append(steps, Step{"group", names.Group, project.requestGroup})
	}
	if p.openMetadata != nil {
		steps = append(steps, Step{"domain", names.Domain, project.createDomain})
	}
	// Last, so that the secret comes with a run that has succeeded.
	if p.MakesAccounts() {
		steps = append(steps, Step{"service_account", names.Client, project.createAccount})
	}
	return steps
}

// Archive returns the steps that follow the archiving of a project. None
// deletes anything, and the group stays, since its members still read.
func (p *Provisioner) Archive(names Names) (steps []Step) {
	project := projectSteps{Provisioner: p, names: names}
	if p.MakesAccounts() {
		steps = append(steps, Step{"service_account", names.Client, project.disableAccount})
	}
	if p.openMetadata != nil {
		steps = append(steps, Step{"domain", names.Domain, project.markDomain})
	}
	return steps
}

// MakesAccounts reports whether projects get a service account.
func (p *Provisioner) MakesAccounts() bool { return p.cfg.ServiceAccount != nil }

// ReplaceSecret returns the step that gives a project's service account a new
// secret, for when the one that was shown is lost or has leaked.
func (p *Provisioner) ReplaceSecret(names Names) Step {
	return Step{"service_account", names.Client, projectSteps{Provisioner: p, names: names}.replaceSecret}
}
