package provision

import (
	"context"
	"errors"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// createSchema does without IF NOT EXISTS, since whoever makes a project must
// hear that it takes over a schema.
func (p *Provisioner) createSchema(ctx context.Context, names Names) (Outcome, error) {
	statement := "CREATE SCHEMA " + schema.Name{Catalog: names.Catalog, Schema: names.Schema}.SQL()
	if names.Location != "" {
		statement += " WITH (location = " + schema.QuoteText(names.Location) + ")"
	}
	_, err := p.trino.Rows(ctx, upstream.Session{}, statement)
	if failed, ok := errors.AsType[*failure.Error](err); ok && failed.Code.Name == "SCHEMA_ALREADY_EXISTS" {
		return Outcome{Note: "it was there already, and the project covers all that it holds"}, nil
	}
	return Outcome{Changed: true}, err
}
