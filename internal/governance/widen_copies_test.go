package governance

import (
	"testing"
	"time"

	"sluice/internal/schema"
)

func TestLiftingAMaskOnTheSourceOfACopyWidens(t *testing.T) {
	const head = "version: 1\nroles: {reader: {can: [select], scope: [c.mart.*]}}\nprojects: {crm: {scope: [c.crm.*], deny_columns: [c.crm.t.y]"
	access := func(text string) *EffectiveGrants {
		m := mustLoad(t, text)
		return m.EffectiveGrants(Member{Self: "user:ann", Groups: []string{"reader"}}, m.Grants(), time.Now())
	}
	with, without := access(head+", masks: [{column: c.crm.t.x, mask: redact}]}}"), access(head+"}}")
	for into, want := range map[string]bool{"mart": true, "elsewhere": false} {
		copied := Copied{From: schema.Name{Catalog: "c", Schema: "crm", Object: "t"}, Into: schema.Name{Catalog: "c", Schema: into, Object: "t"}}
		if got := Widens(with, without, copied); got != want {
			t.Errorf("with a copy in %s: got %t", into, got)
		}
	}
}
