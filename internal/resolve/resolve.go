// Package resolve finds out what a statement touches: which tables and views,
// which of their columns, which functions, and whether any of its predicates
// could fail on a row's values. It follows Trino's rules for names, does no
// I/O and never changes the tree.
//
// It is not a type checker. A column name that it cannot place is left for
// Trino to report, which is safe because the rewriter shows Trino only the
// columns that were placed. Where that does not hold, in the target of a write
// and in a policy's expression, an unknown name is an error.
package resolve

import (
	"slices"

	"sluice/internal/failure"
	"sluice/internal/schema"
	"sluice/internal/syntax"
)

// Catalog is what is known of Trino's objects. Its methods do not wait. One
// that lacks an answer fails, and the caller of Resolve may fetch the answer
// and resolve again.
type Catalog interface {
	Table(name schema.Name) (*schema.Table, error)
	// Tables lists the tables and views of a schema.
	Tables(in schema.Name) ([]schema.Name, error)
	// Hidden returns the type of a column that is not among the table's Columns.
	Hidden(table *schema.Table, column string) (typ string, ok bool)
	// Homes returns the evidence for where a view's unqualified table is.
	Homes(view *schema.Table, table string) (*schema.Homes, error)
	// Behind returns what Trino reads for a view, at any depth.
	Behind(view *schema.Table) ([]schema.Name, error)
}

// Env is what names depend on besides the statement.
type Env struct {
	Catalog Catalog
	// Home is the session's catalog and schema. Either may be empty.
	Home schema.Name
	// Trusted holds the views that are not looked into, with the hash that
	// their definition must have.
	Trusted map[schema.Name]string
	// Omitted holds the columns that * leaves out, by table.
	Omitted map[schema.Name]map[string]bool
	// FindsSearches is set if some mask is searchable.
	FindsSearches bool
	// Reserve, if set, is told now and then how many columns and bytes of views
	// the statement has come to, before they take memory. Its error refuses the statement.
	Reserve func(columns, viewBytes int) error
}

// Unit is the result for one text.
type Unit struct {
	*Text
	Reads []*Read
	Calls []*Call
	Stars []*Star
	// Paths are the uses of CURRENT_PATH.
	Paths []syntax.Span
	// Schemas are the uses of CURRENT_SCHEMA.
	Schemas []syntax.Span
	// Inline holds the names of the WITH FUNCTION routines.
	Inline []*syntax.Identifier
	Isolation
	// Err is the first reason to refuse the text. Resolving goes on after it,
	// because the refusal of a hidden table must come first.
	Err *failure.Error
	// Tested is the flow of all by which rows are picked, joined, grouped or
	// ordered, here or in a view that is read.
	Tested Flow
	// Arguments are the values of its parameters, or nil if they have none.
	Arguments *Arguments

	references map[syntax.Expr]value // of each name, but only for searches or a write
	values     map[syntax.Node]value // of each expression, but only in a policy's text and the views that it reads
}

// Defines reports whether the text has an inline function of that name.
func (u *Unit) Defines(function string) bool {
	return slices.ContainsFunc(u.Inline, func(inline *syntax.Identifier) bool { return inline.Name == function })
}

// Call is a call of a function by name.
type Call struct {
	Node syntax.Node // a *FunctionCall, *MethodCall or *TableFunctionInvocation
	Span syntax.Span // of the name
	// Name has only its Object if the call does not qualify it.
	Name schema.Name
	// Navigates is set for PREV and its kin in a row pattern, where they are syntax.
	Navigates bool
}

// IsGroups reports whether it calls current_groups, of which Trino knows none.
func (c *Call) IsGroups() bool {
	_, plain := c.Node.(*syntax.FunctionCall)
	return plain && c.Name.Object == groupsFunction && (c.Name.Catalog == "" || c.Name.Catalog == "system")
}

// Ref is a mention of a table's column.
type Ref struct {
	syntax.Span
	Column *Column
	// Nested is set inside a subquery or a lambda, where text that replaces
	// the mention could have its names captured.
	Nested bool
	// Correlated is set inside a subquery.
	Correlated bool
	// Opaque is set if the text there does not stand for the column alone, as with *.
	Opaque bool
}
