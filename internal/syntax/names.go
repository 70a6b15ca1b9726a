package syntax

import "strings"

// String returns the folded parts joined by dots. It is for messages: a part
// may itself hold a dot.
func (q *QualifiedName) String() string {
	if len(q.Parts) == 1 {
		return q.Parts[0].Name
	}
	names := make([]string, len(q.Parts))
	for i, part := range q.Parts {
		names[i] = part.Name
	}
	return strings.Join(names, ".")
}

// StatementName returns the keywords by which Trino's manual knows a
// statement, such as "CREATE TABLE". Every query is a "SELECT".
func StatementName(s Statement) string {
	switch s := s.(type) {
	case *RootQuery:
		return "SELECT"
	case *Insert:
		return "INSERT"
	case *Delete:
		return "DELETE"
	case *Update:
		return "UPDATE"
	case *Merge:
		return "MERGE"
	case *Truncate:
		return "TRUNCATE"
	case *Analyze:
		return "ANALYZE"
	case *Refresh:
		return choose(s.Kind == ViewObject, "ALTER VIEW", "REFRESH MATERIALIZED VIEW")
	case *TableExecute:
		return "ALTER " + string(s.Kind)
	case *Call:
		return "CALL"
	case *CreateCatalog:
		return "CREATE CATALOG"
	case *CreateSchema:
		return "CREATE SCHEMA"
	case *CreateTable:
		return "CREATE TABLE"
	case *CreateTableAsSelect:
		return "CREATE TABLE AS"
	case *CreateView:
		return "CREATE " + string(s.Kind)
	case *CreateFunction:
		return "CREATE FUNCTION"
	case *Drop:
		return "DROP " + string(s.Kind)
	case *Rename:
		return "ALTER " + string(s.Kind)
	case *SetProperties:
		return "ALTER " + string(s.Kind)
	case *SetAuthorization:
		return "ALTER " + string(s.Kind)
	case *Comment:
		return "COMMENT"
	case *AddColumn, *AlterColumn:
		return "ALTER TABLE"
	case *AlterBranch:
		return string(s.Change)
	case *Grant:
		return string(s.Verb)
	case *GrantRoles:
		return string(s.Verb) + " ROLE"
	case *CreateRole:
		return "CREATE ROLE"
	case *DropRole:
		return "DROP ROLE"
	case *SetRole:
		return "SET ROLE"
	case *SessionAuthorization:
		return choose(s.User != nil, "SET SESSION AUTHORIZATION", "RESET SESSION AUTHORIZATION")
	case *Use:
		return "USE"
	case *SetSession:
		return choose(s.Value != nil, "SET SESSION", "RESET SESSION")
	case *SetPath:
		return "SET PATH"
	case *SetTimeZone:
		return "SET TIME ZONE"
	case *Transaction:
		return string(s.Kind)
	case *Prepare:
		return "PREPARE"
	case *Deallocate:
		return "DEALLOCATE PREPARE"
	case *Execute:
		return "EXECUTE"
	case *ExecuteImmediate:
		return "EXECUTE IMMEDIATE"
	case *Describe:
		return choose(s.Output, "DESCRIBE OUTPUT", "DESCRIBE INPUT")
	case *Explain:
		return choose(s.Analyze, "EXPLAIN ANALYZE", "EXPLAIN")
	case *Show:
		return "SHOW " + string(s.Kind)
	case *ShowCreate:
		return "SHOW CREATE " + string(s.Kind)
	case *ShowStats:
		return "SHOW STATS"
	case *ShowGrants:
		return "SHOW GRANTS"
	}
	panic("syntax: a statement has no name")
}

func choose[T any](condition bool, then, otherwise T) T {
	if condition {
		return then
	}
	return otherwise
}
