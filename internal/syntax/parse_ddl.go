package syntax

// objectKind reads one of the given keywords, and the VIEW after MATERIALIZED.
func (p statementParser) objectKind(keywords ...string) ObjectKind {
	keyword := p.expectAny(keywords...)
	if keyword == "MATERIALIZED" {
		p.expect("VIEW")
		return MaterializedViewObject
	}
	return ObjectKind(keyword)
}

func (p statementParser) ifExists() bool    { return p.acceptPair("IF", "EXISTS") }
func (p statementParser) ifNotExists() bool { return p.acceptPair("IF", "NOT", "EXISTS") }

func (p statementParser) owner() *Principal { return after(p.cursor, "AUTHORIZATION", p.principal) }

func (p statementParser) create() Statement {
	start := p.end - len("CREATE")
	replace := p.acceptPhrase("OR", "REPLACE")
	switch {
	case p.at("FUNCTION"):
		return &CreateFunction{Replace: replace, Function: routineParser{p.exprParser}.functionSpecification()}
	case !replace && p.accept("CATALOG"):
		return &CreateCatalog{
			IfNotExists: p.ifNotExists(), Name: p.identifier(), Connector: following(p.cursor, "USING", p.identifier),
			Comment: p.comment(), Owner: p.owner(), Properties: p.properties(),
		}
	case !replace && p.accept("SCHEMA"):
		return &CreateSchema{IfNotExists: p.ifNotExists(), Name: p.qualifiedName(), Owner: p.owner(), Properties: p.properties()}
	case !replace && p.accept("ROLE"):
		return p.createRole()
	}
	kind := p.objectKind("TABLE", "VIEW", "MATERIALIZED", "BRANCH")
	ifNotExists := p.ifNotExists()
	// For a materialized view, Trino makes this check later.
	if replace && ifNotExists && kind != MaterializedViewObject {
		p.refuse(start, "'OR REPLACE' and 'IF NOT EXISTS' clauses can not be used together")
	}
	switch kind {
	case TableObject:
		return p.createTable(replace, ifNotExists)
	case ViewObject, MaterializedViewObject:
		return p.createView(&CreateView{Replace: replace, Kind: kind, IfNotExists: ifNotExists})
	default:
		return &AlterBranch{
			Change: CreateBranch, Replace: replace, Branch: p.identifier(), Properties: p.properties(),
			Table: p.inTable(), Other: after(p.cursor, "FROM", p.identifier),
		}
	}
}

func (p statementParser) inTable() *QualifiedName {
	p.expect("IN", "TABLE")
	return p.qualifiedName()
}

func (p statementParser) createTable(replace, ifNotExists bool) Statement {
	name := p.qualifiedName()
	if next := p.peek(2); p.at("(") && next != "," && next != ")" {
		return &CreateTable{
			Replace: replace, IfNotExists: ifNotExists, Name: name,
			Elements: tuple(p.cursor, p.tableElement), Comment: p.comment(), Properties: p.properties(),
		}
	}
	create := &CreateTableAsSelect{
		Replace: replace, IfNotExists: ifNotExists, Name: name,
		Columns: p.columnNames(), Comment: p.comment(), Properties: p.properties(),
	}
	p.expect("AS")
	if p.word == "(" && p.peek(1) == "WITH" {
		create.Query = parenthesised(p.cursor, p.rootQuery)
	} else {
		create.Query = p.rootQuery()
	}
	if p.accept("WITH") {
		create.NoData = p.accept("NO")
		p.expect("DATA")
	}
	return create
}

func (p statementParser) tableElement() Node {
	start := p.start
	if !p.accept("LIKE") {
		return p.columnDefinition()
	}
	return &LikeClause{
		Table:               p.qualifiedName(),
		IncludingProperties: !p.acceptPhrase("EXCLUDING", "PROPERTIES") && p.acceptPhrase("INCLUDING", "PROPERTIES"),
		Span:                p.from(start),
	}
}

func (p statementParser) columnDefinition() *ColumnDefinition {
	start := p.start
	return &ColumnDefinition{
		Name:       p.qualifiedName(),
		Type:       p.dataType(),
		Default:    after(p.cursor, "DEFAULT", p.literal),
		NotNull:    p.acceptPhrase("NOT", "NULL"),
		Comment:    p.comment(),
		Properties: p.properties(),
		Span:       p.from(start),
	}
}

// createView starts at the view's name.
func (p statementParser) createView(view *CreateView) Statement {
	view.Name = p.qualifiedName()
	if view.Kind == MaterializedViewObject {
		if p.acceptPhrase("GRACE", "PERIOD") {
			view.GracePeriod = p.interval()
		}
		if p.acceptPhrase("WHEN", "STALE") {
			p.expectAny("INLINE", "FAIL")
		}
	}
	view.Comment = p.comment()
	view.SecurityClause = Span{p.start, p.start}
	if view.Kind == ViewObject && p.accept("SECURITY") {
		view.Security = p.expectAny("DEFINER", "INVOKER")
		view.SecurityClause.End = p.end
	}
	view.Properties = p.properties()
	view.Query = following(p.cursor, "AS", p.rootQuery)
	return view
}

func (p statementParser) drop() Statement {
	switch {
	case p.accept("ROLE"):
		return &DropRole{IfExists: p.ifExists(), Name: p.identifier(), Catalog: p.inCatalog()}
	case p.accept("BRANCH"):
		p.ifExists()
		return &AlterBranch{Change: DropBranch, Branch: p.identifier(), Table: p.inTable()}
	}
	drop := &Drop{Kind: p.objectKind("CATALOG", "SCHEMA", "TABLE", "VIEW", "MATERIALIZED", "FUNCTION"), IfExists: p.ifExists()}
	if drop.Kind == CatalogObject {
		drop.Name = p.simpleName()
	} else {
		drop.Name = p.qualifiedName()
	}
	if drop.Kind == FunctionObject {
		drop.Parameters = optionalTuple(p.cursor, p.routineParameter)
	}
	if drop.Kind == CatalogObject || drop.Kind == SchemaObject {
		drop.Cascade = p.acceptAny("CASCADE", "RESTRICT") == "CASCADE"
	}
	return drop
}

func (p statementParser) commentOn() Statement {
	p.expect("ON")
	comment := &Comment{Kind: p.objectKind("TABLE", "VIEW", "MATERIALIZED", "COLUMN"), Name: p.qualifiedName()}
	p.expect("IS")
	if !p.accept("NULL") {
		comment.Text = p.string()
	}
	return comment
}
