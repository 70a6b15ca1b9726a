package provision

import (
	"context"
	"net/http"
)

// requestGroup asks again at each run, since only the directory knows how things stand.
func (p *Provisioner) requestGroup(ctx context.Context, names Names, description string) (Outcome, error) {
	status, err := p.webhook.call(ctx, http.MethodPost, p.webhook.cfg.URL, map[string]any{
		"version": 1, "action": "create_group", "project": names.Name, "group": names.Group, "description": description,
	}, nil)
	switch status {
	case http.StatusConflict:
		return Outcome{}, nil
	case http.StatusAccepted:
		return Outcome{Changed: true, Note: "the directory has accepted the request, and will make the group later"}, nil
	}
	return Outcome{Changed: true}, err
}
