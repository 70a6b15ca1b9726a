package provision

import (
	"context"
	"net/http"
)

func (p projectSteps) createGroup(ctx context.Context) (Outcome, error) {
	created, err := p.keycloak.CreateGroup(ctx, p.names.Group)
	return Outcome{Changed: created}, err
}

// requestGroup asks again at each run, since only the directory knows how things stand.
func (p projectSteps) requestGroup(ctx context.Context) (Outcome, error) {
	status, err := p.webhook.call(ctx, http.MethodPost, p.webhook.cfg.URL, map[string]any{
		"version": 1, "action": "create_group", "project": p.names.Name, "group": p.names.Group, "description": p.description,
	}, nil)
	switch status {
	case http.StatusConflict:
		return Outcome{}, nil
	case http.StatusAccepted:
		return Outcome{Changed: true, Note: "the directory has accepted the request, and will make the group later"}, nil
	}
	return Outcome{Changed: true}, err
}
