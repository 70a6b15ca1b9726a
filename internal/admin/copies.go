package admin

import "sluice/internal/workflow"

// OfTable is the input that names a table.
type OfTable struct {
	Table string `path:"table" maxLength:"1600" doc:"catalog.schema.table"`
}

func copyRoutes(r *router) {
	handle(r, "GET /api/copies/{table}", "Read what a table inherits from, and its copies", signedIn, func(c *workflow.Call, in *OfTable) (workflow.Lineage, error) {
		return workflow.ReadLineage(c, in.Table)
	})
}
