package syntax

func (p statementParser) alter() Statement {
	switch {
	case p.word == "MATERIALIZED" && p.peek(1) == "VIEW" && p.newOwnerAhead(2):
		return p.setAuthorization(p.objectKind("MATERIALIZED"))
	case p.newOwnerAhead(1):
		return p.setAuthorization(p.anyObjectKind())
	case p.accept("BRANCH"):
		branch := &AlterBranch{Change: FastForwardBranch, Branch: p.identifier(), Table: p.inTable()}
		p.expect("FAST", "FORWARD", "TO")
		branch.Other = p.identifier()
		return branch
	}
	kind := p.objectKind("SCHEMA", "TABLE", "VIEW", "MATERIALIZED")
	stored := kind == TableObject || kind == MaterializedViewObject
	ifExists := stored && p.ifExists()
	name := p.qualifiedName()
	switch {
	case p.acceptPair("RENAME", "TO"):
		newName := choose(kind == SchemaObject, p.simpleName, p.qualifiedName)
		return &Rename{Kind: kind, IfExists: ifExists, Name: name, NewName: newName()}
	case kind == ViewObject && p.accept("REFRESH"):
		return &Refresh{Kind: kind, Name: name}
	case stored && !ifExists && p.acceptPhrase("SET", "PROPERTIES"):
		return &SetProperties{Kind: kind, Name: name, Properties: list(p.cursor, p.property)}
	case stored && !ifExists && p.accept("EXECUTE"):
		execute := &TableExecute{Kind: kind, Name: name, Procedure: p.identifier()}
		if p.at("(") {
			execute.Args = p.arguments()
		}
		execute.Where = p.where()
		return execute
	case kind != TableObject:
		p.fail("")
	case p.acceptPhrase("ADD", "COLUMN"):
		add := &AddColumn{IfExists: ifExists, Table: name, IfColumnNotExists: p.ifNotExists(), Column: p.columnDefinition()}
		if p.acceptAny("FIRST", "LAST", "AFTER") == "AFTER" {
			add.After = p.identifier()
		}
		return add
	}
	return p.alterColumn(&AlterColumn{IfExists: ifExists, Table: name})
}

// newOwnerAhead reports whether token n starts: name SET AUTHORIZATION.
func (p statementParser) newOwnerAhead(n int) bool {
	past := p.pastName(n)
	return p.peek(past) == "SET" && p.peek(past+1) == "AUTHORIZATION"
}

func (p statementParser) setAuthorization(kind ObjectKind) Statement {
	name := p.qualifiedName()
	p.expect("SET", "AUTHORIZATION")
	return &SetAuthorization{Kind: kind, Name: name, Owner: p.principal()}
}

// alterColumn starts after the table's name.
func (p statementParser) alterColumn(alter *AlterColumn) Statement {
	verb := p.expectAny("RENAME", "DROP", "ALTER")
	p.expect("COLUMN")
	alter.IfColumnExists = verb != "ALTER" && p.ifExists()
	alter.Column = p.qualifiedName()
	switch {
	case verb == "RENAME":
		p.expect("TO")
		alter.Change, alter.NewName = RenameColumn, p.identifier()
	case verb == "DROP":
		alter.Change = DropColumn
	case p.accept("SET"):
		if p.accept("DEFAULT") {
			alter.Change, alter.Default = SetColumnDefault, p.literal()
		} else {
			p.expect("DATA", "TYPE")
			alter.Change, alter.Type = SetColumnType, p.dataType()
		}
	default:
		p.expect("DROP")
		if len(alter.Column.Parts) == 1 && p.acceptPhrase("NOT", "NULL") {
			alter.Change = DropNotNull
		} else {
			p.expect("DEFAULT")
			alter.Change = DropColumnDefault
		}
	}
	return alter
}
