// Package scoring is the story that the demo tells and the conformance tests
// check: one small table, one policy, one query and three people.
package scoring

import (
	_ "embed"
	"strings"
)

// Person is someone with a token.
type Person struct {
	Name   string
	Groups []string
}

// Alice is an admin, Carol works on the project, and Oscar does not.
var (
	Alice = Person{"alice", []string{"akko-admin"}}
	Carol = Person{"carol", []string{"akko-analyst", "projet-scoring"}}
	Oscar = Person{"oscar", []string{"akko-analyst"}}
)

// Schema is the schema of the catalog iceberg in which the story is set.
// It is "scoring" unless that name is taken.
type Schema string

//go:embed governance.yaml
var governance string

// Governance returns the text of governance.yaml.
func (s Schema) Governance() string {
	return strings.ReplaceAll(governance, "iceberg.scoring.", "iceberg."+string(s)+".")
}

// Table returns the table's full name.
func (s Schema) Table() string { return "iceberg." + string(s) + ".transactions" }

// CreateTable returns the statement that creates and fills the table.
func (s Schema) CreateTable() string {
	return "CREATE TABLE " + s.Table() + ` (email, region, amount) AS VALUES
		('amelie@example.com', 'EMEA',  2400),
		('bruno@example.com',  'EMEA',   180),
		('chen@example.com',   'APAC',  1750),
		('dana@example.com',   'NA',    5200),
		('emilio@example.com', 'LATAM', 1300)`
}

// Query returns what everyone asks, with iceberg as the current catalog.
func (s Schema) Query() string {
	return "SELECT email FROM " + string(s) + ".transactions WHERE amount > 1000"
}
