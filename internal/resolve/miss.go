//go:build !misstable

package resolve

// missedTable names a table that the resolver overlooks. No name is empty.
const missedTable = ""
