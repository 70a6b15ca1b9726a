package syntax

// objectKind reads one of the given keywords, and the VIEW after MATERIALIZED.
func (p *parser) objectKind(keywords ...string) ObjectKind {
	keyword := p.expectAny(keywords...)
	if keyword == "MATERIALIZED" {
		p.expect("VIEW")
		return MaterializedViewObject
	}
	return ObjectKind(keyword)
}

func (p *parser) ifExists() bool    { return p.acceptPair("IF", "EXISTS") }
func (p *parser) ifNotExists() bool { return p.acceptPair("IF", "NOT", "EXISTS") }

func (p *parser) comment() *Literal { return after(p, "COMMENT", (*parser).string) }
func (p *parser) owner() *Principal { return after(p, "AUTHORIZATION", (*parser).principal) }

// properties reads [WITH (property, ...)].
func (p *parser) properties() []*Property {
	if !p.accept("WITH") {
		return nil
	}
	return tuple(p, (*parser).property)
}

func (p *parser) property() *Property {
	start := p.start
	property := &Property{Name: p.identifier()}
	p.expect("=")
	if next := p.peek(1); next != "," && next != ")" && next != "" || !p.accept("DEFAULT") {
		property.Value = p.expression()
	}
	property.Span = p.from(start)
	return property
}

func (p *parser) create() Statement {
	start := p.end - len("CREATE")
	replace := p.acceptPhrase("OR", "REPLACE")
	switch {
	case p.at("FUNCTION"):
		return &CreateFunction{Replace: replace, Function: p.functionSpecification()}
	case !replace && p.accept("CATALOG"):
		catalog := &CreateCatalog{IfNotExists: p.ifNotExists(), Name: p.identifier()}
		p.expect("USING")
		catalog.Connector, catalog.Comment, catalog.Owner, catalog.Properties = p.identifier(), p.comment(), p.owner(), p.properties()
		return catalog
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
			Table: p.inTable(), Other: after(p, "FROM", (*parser).identifier),
		}
	}
}

func (p *parser) inTable() *QualifiedName {
	p.expect("IN", "TABLE")
	return p.qualifiedName()
}

func (p *parser) createTable(replace, ifNotExists bool) Statement {
	name := p.qualifiedName()
	if next := p.peek(2); p.at("(") && next != "," && next != ")" {
		return &CreateTable{
			Replace: replace, IfNotExists: ifNotExists, Name: name,
			Elements: tuple(p, (*parser).tableElement), Comment: p.comment(), Properties: p.properties(),
		}
	}
	create := &CreateTableAsSelect{
		Replace: replace, IfNotExists: ifNotExists, Name: name,
		Columns: p.columnNames(), Comment: p.comment(), Properties: p.properties(),
	}
	p.expect("AS")
	if p.word == "(" && p.peek(1) == "WITH" {
		create.Query = parenthesised(p, (*parser).rootQuery)
	} else {
		create.Query = p.rootQuery()
	}
	if p.accept("WITH") {
		create.NoData = p.accept("NO")
		p.expect("DATA")
	}
	return create
}

func (p *parser) tableElement() Node {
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

func (p *parser) columnDefinition() *ColumnDefinition {
	start := p.start
	return &ColumnDefinition{
		Name:       p.qualifiedName(),
		Type:       p.dataType(),
		Default:    after(p, "DEFAULT", (*parser).literal),
		NotNull:    p.acceptPhrase("NOT", "NULL"),
		Comment:    p.comment(),
		Properties: p.properties(),
		Span:       p.from(start),
	}
}

// createView starts at the view's name.
func (p *parser) createView(view *CreateView) Statement {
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
	view.AsOffset = p.start
	p.expect("AS")
	view.Query = p.rootQuery()
	return view
}

func (p *parser) drop() Statement {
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
		drop.Parameters = optionalTuple(p, (*parser).routineParameter)
	}
	if drop.Kind == CatalogObject || drop.Kind == SchemaObject {
		drop.Cascade = p.acceptAny("CASCADE", "RESTRICT") == "CASCADE"
	}
	return drop
}

func (p *parser) commentOn() Statement {
	p.expect("ON")
	comment := &Comment{Kind: p.objectKind("TABLE", "VIEW", "MATERIALIZED", "COLUMN"), Name: p.qualifiedName()}
	p.expect("IS")
	if !p.accept("NULL") {
		comment.Text = p.string()
	}
	return comment
}
