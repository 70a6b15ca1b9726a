package provision

import (
	"context"
	"errors"
	"fmt"

	"github.com/goccy/go-yaml"

	"sluice/internal/identity/keycloak"
)

// The attributes that the gateway keeps on the clients that it makes.
const (
	makerAttribute   = "sluice.made_by"
	projectAttribute = "sluice.project"
	stateAttribute   = "sluice.state"
)

// A client goes through these states in order, and is active again once its project is restored.
const (
	pending  = "pending" // disabled, and nobody has been shown a secret
	active   = "active"
	archived = "archived"
)

// ErrForeignClient is why a step leaves a client alone: whoever may create a
// project must not get, by its name, the secret of someone else's client.
var ErrForeignClient = errors.New("this gateway did not make it for this project, and will not change it")

// Credentials are a service account's.
type Credentials struct {
	ClientID     string `json:"client_id"`
	ClientSecret string `json:"client_secret"`
	TokenURL     string `json:"token_url"`
	// Manifest is a Kubernetes Secret with the three values, as YAML.
	Manifest string `json:"kubernetes_secret"`
}

// String keeps the secret out of logs.
func (c Credentials) String() string { return "[credentials of " + c.ClientID + "]" }

func (p projectSteps) createAccount(ctx context.Context) (Outcome, error) {
	client, err := p.keycloak.CreateServiceAccount(ctx, keycloak.ServiceAccount{
		ID: p.names.Client, Description: "The service account of the project " + p.names.Group, Audience: p.cfg.ServiceAccount.Audience,
		Attributes: map[string]string{makerAttribute: p.clientID, projectAttribute: p.names.Name, stateAttribute: pending},
	})
	switch {
	case err != nil:
		return Outcome{}, err
	case !p.made(client):
		return Outcome{}, fmt.Errorf("Keycloak already has a client %s; %w. Rename that client, or the project", p.names.Client, ErrForeignClient)
	case client.Attributes[stateAttribute] == active && !client.Enabled: // by Keycloak's administrator
		return Outcome{Note: "it is disabled, and stays so"}, nil
	case client.Attributes[stateAttribute] == active:
		return Outcome{Note: "its secret was shown when it was made"}, nil
	}
	outcome, err := p.newSecret(ctx, client)
	if err != nil {
		return Outcome{}, err
	}
	client.Enabled, client.Attributes[stateAttribute] = true, active
	if err := p.keycloak.Update(ctx, client); err != nil {
		return Outcome{}, err
	}
	return outcome, nil
}

func (p projectSteps) disableAccount(ctx context.Context) (Outcome, error) {
	client, err := p.keycloak.Client(ctx, p.names.Client)
	switch {
	case err != nil:
		return Outcome{}, err
	case client == nil:
		return Outcome{Note: "Keycloak has no such client"}, nil
	case !p.made(client):
		// Not a failure, which no later run could mend: the project has no account of its own.
		return Outcome{Note: ErrForeignClient.Error()}, nil
	case !client.Enabled && client.Attributes[stateAttribute] == archived:
		return Outcome{}, nil
	}
	client.Enabled, client.Attributes[stateAttribute] = false, archived
	return Outcome{Changed: true}, p.keycloak.Update(ctx, client)
}

func (p projectSteps) replaceSecret(ctx context.Context) (Outcome, error) {
	if !p.MakesAccounts() {
		return Outcome{}, errors.New("provision.service_account is not set")
	}
	client, err := p.keycloak.Client(ctx, p.names.Client)
	switch {
	case err != nil:
		return Outcome{}, err
	case client == nil:
		return Outcome{}, errors.New("Keycloak has no such client; create the project again to make it")
	case !p.made(client):
		return Outcome{}, ErrForeignClient
	case !client.Enabled:
		return Outcome{}, errors.New("the client is disabled; have Keycloak's administrator enable it first")
	}
	return p.newSecret(ctx, client)
}

func (p projectSteps) made(client *keycloak.Client) bool {
	return client.Attributes[makerAttribute] == p.clientID && client.Attributes[projectAttribute] == p.names.Name
}

func (p projectSteps) newSecret(ctx context.Context, client *keycloak.Client) (Outcome, error) {
	secret, err := p.keycloak.NewSecret(ctx, client)
	if err != nil {
		return Outcome{}, err
	}
	c := &Credentials{ClientID: client.ID, ClientSecret: secret, TokenURL: p.keycloak.TokenURL()}
	metadata := map[string]string{"name": c.ClientID}
	if namespace := p.cfg.ServiceAccount.Namespace; namespace != "" {
		metadata["namespace"] = namespace
	}
	manifest, err := yaml.Marshal(map[string]any{
		"apiVersion": "v1", "kind": "Secret", "type": "Opaque", "metadata": metadata,
		"stringData": map[string]string{"CLIENT_ID": c.ClientID, "CLIENT_SECRET": c.ClientSecret, "TOKEN_URL": c.TokenURL},
	})
	c.Manifest = string(manifest)
	return Outcome{Changed: true, Credentials: c}, err
}
