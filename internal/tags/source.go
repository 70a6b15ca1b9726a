package tags

import "context"

// source is a server that tags columns.
type source interface {
	// name is for messages. In lower case it also names the saved copies.
	name() string
	// selection lists what the configuration asks of the server. Tags saved
	// for less would leave the rest unmasked, so they do not count.
	selection() []string
	// reads reports whether the server is asked about a Trino catalog.
	reads(catalog string) bool
	// list fails unless it has read all that is selected.
	list(ctx context.Context) (listing, error)
}

// label is a tag on a column, table or schema.
type label struct {
	tag    string
	column Column
}

// origin identifies one of the server's schemas or tables by its id, or a column by its table's id and its type.
type origin string

// lost is the origin of a tag that the server no longer lists. No column has it.
const lost origin = ""

// labels have the column that each was last listed on.
type labels map[label]origin

// listing is what the server has now.
type listing struct {
	labels labels
	live   map[origin]bool // every schema and table that is not deleted, and their columns
}
