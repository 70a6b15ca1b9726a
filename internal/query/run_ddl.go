package query

import (
	"context"
	"strings"

	"sluice/internal/schema"
)

// Each replica caches definitions, so the one that sees DDL end tells the others through the store.

// changedTickets are named by a replica and a request, and hold a catalog and a schema.
const changedTickets = "changed/"

func (p *Pipeline) publishSchemaChange(c *Cursor) {
	if p.line == nil || !c.trail.changes {
		return
	}
	in := c.trail.changedSchema()
	// If it is lost, the cached definition is used only where Trino confirms it.
	_ = p.line.records.PutTicket(context.Background(), changedTickets+p.id+"/"+c.subject.RequestID, appendTexts(nil, in.Catalog, in.Schema), endsLife)
}

// pollSchemaChanges forgets the schemas of the tickets that are new since the last poll, and returns all.
func (p *Pipeline) pollSchemaChanges(ctx context.Context, last map[string][]byte) map[string][]byte {
	if p.line == nil {
		return nil
	}
	tickets, err := p.line.records.Tickets(ctx, changedTickets)
	if err != nil {
		return last
	}
	for name, ticket := range tickets {
		if parts, _ := readTexts(ticket); len(parts) == 2 && last[name] == nil && !strings.HasPrefix(name, p.id) {
			p.planner.Forget(schema.Name{Catalog: parts[0], Schema: parts[1]})
		}
	}
	return tickets
}
