package provision

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"
)

// archivedMark ends a domain's display name. OpenMetadata has no state for that.
const archivedMark = " (archived)"

func (p projectSteps) domainsURL() string {
	base := strings.TrimRight(p.openMetadata.cfg.URL, "/")
	return strings.TrimSuffix(strings.TrimSuffix(base, "/api/v1"), "/api") + "/api/v1/domains"
}

// createDomain does not PUT, which would undo what people have edited since.
func (p projectSteps) createDomain(ctx context.Context) (Outcome, error) {
	var made struct {
		ID string `json:"id"`
	}
	status, err := p.openMetadata.call(ctx, http.MethodPost, p.domainsURL(), map[string]string{
		"name": p.names.Domain, "domainType": "Aggregate",
		"description": cmp.Or(p.description, "The data of the project "+p.names.Group+"."),
	}, &made)
	switch {
	case status == http.StatusConflict:
		return Outcome{}, nil
	case err == nil && made.ID == "":
		err = errors.New("OpenMetadata did not answer with a domain")
	}
	return Outcome{Changed: true}, err
}

func (p projectSteps) markDomain(ctx context.Context) (Outcome, error) {
	var domain struct {
		ID          string `json:"id"`
		DisplayName string `json:"displayName"`
	}
	status, err := p.openMetadata.call(ctx, http.MethodGet, p.domainsURL()+"/name/"+url.PathEscape(p.names.Domain), nil, &domain)
	switch {
	case status == http.StatusNotFound:
		return Outcome{Note: "OpenMetadata has no such domain"}, nil
	case err != nil || strings.HasSuffix(domain.DisplayName, archivedMark):
		return Outcome{}, err
	}
	patch := []map[string]string{{"op": "add", "path": "/displayName", "value": cmp.Or(domain.DisplayName, p.names.Domain) + archivedMark}}
	_, err = p.openMetadata.call(ctx, http.MethodPatch, p.domainsURL()+"/"+url.PathEscape(domain.ID), patch, nil)
	return Outcome{Changed: true}, err
}
