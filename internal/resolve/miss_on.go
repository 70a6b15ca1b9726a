//go:build misstable

package resolve

// This build has the worst fault that a resolver can have, to show that Trino's confirmation catches it.
const missedTable = "missed"
