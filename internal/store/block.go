package store

import (
	"time"

	"sluice/internal/governance"
)

// NewBlock returns the block of what a person names, as of now. An error is about the name.
func NewBlock(kind, name string) (Block, error) {
	b := Block{Kind: kind, Name: name, Created: time.Now().UTC().Truncate(time.Second)}
	if kind != BlockTable {
		return b, governance.CheckName(name)
	}
	table, _, err := governance.ParseName(name, false)
	b.Name = BlockedName(table)
	return b, err
}
