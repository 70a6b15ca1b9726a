package search

import (
	"testing"

	"sluice/internal/audit"
)

func TestACopyFromAnotherProjectIsNotWithinOne(t *testing.T) {
	for source, want := range map[string]bool{"c.mart.raw": true, "c.crm.people": false} {
		d := &audit.Decision{Tables: []audit.Table{{Name: "c.mart.x", CopiedFrom: []string{source}}}}
		d.ResourceType, d.ResourceID = "table", "c.mart.x"
		if got := Within(d, []string{"c.mart.*"}); got != want {
			t.Errorf("copied from %s: got %t", source, got)
		}
	}
}
