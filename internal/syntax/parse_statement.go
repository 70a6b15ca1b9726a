package syntax

import "cmp"

func (p statementParser) statement() Statement {
	defer p.leave(p.enter())
	start := p.start
	statement := p.unspannedStatement()
	statement.setSpan(p.from(start))
	return statement
}

// unspannedStatement leaves the span to its caller, and so does every rule for
// a statement. Those rules start after the keywords that chose them.
func (p statementParser) unspannedStatement() Statement {
	switch p.word {
	case "SELECT", "WITH", "VALUES", "TABLE", "(":
		return p.queryStatement()
	}
	p.expected = append(p.expected, "<query>")
	switch keyword := p.expectAny(
		"ALTER", "ANALYZE", "CALL", "COMMENT", "COMMIT", "CREATE", "DEALLOCATE", "DELETE", "DENY", "DESC",
		"DESCRIBE", "DROP", "EXECUTE", "EXPLAIN", "GRANT", "INSERT", "MERGE", "PREPARE", "REFRESH", "RESET",
		"REVOKE", "ROLLBACK", "SET", "SHOW", "START", "TRUNCATE", "UPDATE", "USE",
	); keyword {
	case "ALTER":
		return p.alter()
	case "ANALYZE":
		return &Analyze{Table: p.qualifiedName(), Properties: p.properties()}
	case "CALL":
		return &Call{Name: p.qualifiedName(), Args: p.arguments()}
	case "COMMENT":
		return p.commentOn()
	case "COMMIT", "ROLLBACK":
		p.accept("WORK")
		return &Transaction{Kind: TransactionKind(keyword)}
	case "CREATE":
		return p.create()
	case "DEALLOCATE":
		p.expect("PREPARE")
		return &Deallocate{Name: p.identifier()}
	case "DELETE":
		p.expect("FROM")
		return &Delete{Table: p.qualifiedName(), Branch: p.branch(), Where: p.where()}
	case "DENY", "GRANT", "REVOKE":
		return p.grant(GrantVerb(keyword))
	case "DESC":
		return &Show{Kind: ShowColumns, From: p.qualifiedName()}
	case "DESCRIBE":
		return p.describe()
	case "DROP":
		return p.drop()
	case "EXECUTE":
		return p.execute()
	case "EXPLAIN":
		return p.explain()
	case "INSERT":
		return p.insert()
	case "MERGE":
		return p.merge()
	case "PREPARE":
		return &Prepare{Name: p.identifier(), Statement: following(p.cursor, "FROM", p.statement)}
	case "REFRESH":
		return &Refresh{Kind: p.objectKind("MATERIALIZED"), Name: p.qualifiedName()}
	case "RESET":
		return p.reset()
	case "SET":
		return p.set()
	case "SHOW":
		return p.show()
	case "START":
		return p.startTransaction()
	case "TRUNCATE":
		p.expect("TABLE")
		return &Truncate{Table: p.qualifiedName()}
	case "UPDATE":
		return &Update{Table: p.qualifiedName(), Branch: p.branch(), Assignments: p.assignments(), Where: p.where()}
	default:
		return p.use()
	}
}

func (p statementParser) use() Statement {
	first := p.identifier()
	if p.accept(".") {
		return &Use{Catalog: first, Schema: p.identifier()}
	}
	return &Use{Schema: first}
}

func (p statementParser) set() Statement {
	switch p.expectAny("SESSION", "ROLE", "PATH", "TIME") {
	case "ROLE":
		return p.setRole()
	case "PATH":
		return &SetPath{Path: p.path()}
	case "TIME":
		p.expect("ZONE")
		if p.acceptLast("LOCAL") {
			return &SetTimeZone{}
		}
		return &SetTimeZone{Zone: p.expression()}
	}
	if next := p.peek(1); next == "=" || next == "." || !p.accept("AUTHORIZATION") {
		return &SetSession{Name: p.qualifiedName(), Value: p.assignedValue()}
	}
	if p.kind.isString() {
		return &SessionAuthorization{User: p.string()}
	}
	return &SessionAuthorization{User: p.identifier()}
}

func (p statementParser) reset() Statement {
	p.expect("SESSION")
	if p.acceptLast("AUTHORIZATION") {
		return &SessionAuthorization{}
	}
	return &SetSession{Name: p.qualifiedName()}
}

// acceptLast reads a word that is a keyword only if it ends the text.
func (p statementParser) acceptLast(word string) bool {
	return p.peekKind(1) == endToken && p.accept(word)
}

func (p statementParser) startTransaction() Statement {
	p.expect("TRANSACTION")
	for more := p.at("ISOLATION") || p.at("READ"); more; more = p.accept(",") {
		if p.accept("READ") {
			p.expectAny("ONLY", "WRITE")
			continue
		}
		p.expect("ISOLATION", "LEVEL")
		switch p.expectAny("READ", "REPEATABLE", "SERIALIZABLE") {
		case "READ":
			p.expectAny("COMMITTED", "UNCOMMITTED")
		case "REPEATABLE":
			p.expect("READ")
		}
	}
	return &Transaction{Kind: StartTransaction}
}

func (p statementParser) execute() Statement {
	if p.peekKind(1).isString() && p.accept("IMMEDIATE") {
		return &ExecuteImmediate{SQL: p.string(), Using: p.using()}
	}
	return &Execute{Name: p.identifier(), Using: p.using()}
}

func (p statementParser) using() []Expr { return listAfter(p.cursor, p.expression, "USING") }

func (p statementParser) describe() Statement {
	switch {
	case p.peek(1) == "(" && p.accept("OUTPUT"):
		return &Describe{Output: true, Query: parenthesised(p.cursor, p.rootQuery)}
	case (p.at("INPUT") || p.at("OUTPUT")) && p.nameAhead(1):
		return &Describe{Output: p.next() == "OUTPUT", Name: p.identifier()}
	}
	return &Show{Kind: ShowColumns, From: p.qualifiedName()}
}

func (p statementParser) explain() Statement {
	explain := &Explain{}
	switch {
	case p.at("(") && !p.queryAhead(0) && p.peek(1) != "(":
		p.next()
		for more := true; more; more = p.accept(",") {
			if p.expectAny("FORMAT", "TYPE") == "FORMAT" {
				explain.Format = cmp.Or(explain.Format, p.expectAny("TEXT", "GRAPHVIZ", "JSON"))
			} else {
				explain.Type = cmp.Or(explain.Type, p.expectAny("LOGICAL", "DISTRIBUTED", "VALIDATE", "IO"))
			}
		}
		p.expect(")")
	case p.at("ANALYZE") && (!p.nameAhead(1) || !p.guess()): // EXPLAIN ANALYZE t explains ANALYZE t
		p.next()
		explain.Analyze, explain.Verbose = true, p.accept("VERBOSE")
	}
	explain.Statement = p.statement()
	return explain
}

func (p statementParser) show() Statement {
	show := &Show{Kind: ShowKind(p.expectAny(
		"BRANCHES", "CATALOGS", "COLUMNS", "CREATE", "CURRENT", "FUNCTIONS", "GRANTS", "ROLE", "ROLES",
		"SCHEMAS", "SESSION", "STATS", "TABLES",
	))}
	switch string(show.Kind) {
	case "CREATE":
		return &ShowCreate{Kind: p.objectKind("SCHEMA", "TABLE", "VIEW", "MATERIALIZED", "FUNCTION"), Name: p.qualifiedName()}
	case "GRANTS":
		return &ShowGrants{Object: after(p.cursor, "ON", p.grantObject)}
	case "STATS":
		p.expect("FOR")
		if p.at("(") {
			return &ShowStats{Query: parenthesised(p.cursor, p.rootQuery)}
		}
		return &ShowStats{Table: p.plainTable()}
	case "BRANCHES":
		p.expectAny("FROM", "IN")
		p.expect("TABLE")
		return &Show{Kind: ShowBranches, From: p.qualifiedName()}
	case "CURRENT":
		p.expect("ROLES")
		return &Show{Kind: ShowCurrentRoles, From: p.showFrom(p.simpleName)}
	case "ROLE":
		p.expect("GRANTS")
		return &Show{Kind: ShowRoleGrants, From: p.showFrom(p.simpleName)}
	case "ROLES":
		return &Show{Kind: ShowRoles, From: p.showFrom(p.simpleName)}
	case "COLUMNS":
		p.expectAny("FROM", "IN")
		show.From = p.qualifiedName()
	case "SCHEMAS":
		show.From = p.showFrom(p.simpleName)
	case "TABLES", "FUNCTIONS":
		show.From = p.showFrom(p.qualifiedName)
	}
	if p.accept("LIKE") {
		show.Pattern, show.Escape = p.string(), after(p.cursor, "ESCAPE", p.string)
	}
	return show
}

func (p statementParser) showFrom(name func() *QualifiedName) *QualifiedName {
	if p.acceptAny("FROM", "IN") == "" {
		return nil
	}
	return name()
}
