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
func (p projectSteps) createSchema(ctx context.Context) (Outcome, error) {
	statement := "CREATE SCHEMA " + schema.Name{Catalog: p.names.Catalog, Schema: p.names.Schema}.SQL()
	if p.names.Location != "" {
		statement += " WITH (location = " + schema.QuoteText(p.names.Location) + ")"
	}
	_, err := p.trino.Rows(ctx, upstream.Session{}, statement)
	if failed, ok := errors.AsType[*failure.Error](err); ok && failed.Code.Name == "SCHEMA_ALREADY_EXISTS" {
		return Outcome{Note: "it was there already, and the project covers all that it holds"}, nil
	}
	return Outcome{Changed: true}, err
}
