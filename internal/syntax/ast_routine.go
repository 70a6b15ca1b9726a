package syntax

// CreateFunction stores a routine in a catalog.
//
//	CREATE [OR REPLACE] function
type CreateFunction struct {
	isStatement
	Span
	Replace  bool
	Function *FunctionSpecification
}

// FunctionSpecification defines a routine, in SQL or in another language.
//
//	FUNCTION name([parameter, ...]) RETURNS type [characteristic]... {body | AS $$definition$$}
type FunctionSpecification struct {
	isNode
	Span
	Name       *QualifiedName
	Parameters []*Field
	Returns    *Type
	Language   string // folded, or ""
	Security   string // "DEFINER", "INVOKER" or ""
	Properties []*Property
	Body       *ControlStatement
	Definition *Literal // set if Body is not
}

// ControlStatement is a statement in a routine. Parts holds its expressions
// and the statements inside it, in text order.
//
//	RETURN expression
//	SET variable = expression
//	BEGIN [declaration;]... [statement;]... END
//	IF condition THEN statement;... [ELSEIF condition THEN statement;...]... [ELSE statement;...] END IF
//	CASE [operand] WHEN expression THEN statement;... [ELSE statement;...] END CASE
//	[label:] LOOP statement;... END LOOP
//	[label:] WHILE condition DO statement;... END WHILE
//	[label:] REPEAT statement;... UNTIL condition END REPEAT
//	{ITERATE | LEAVE} label
type ControlStatement struct {
	isNode
	Span
	Kind         string // the first keyword, in upper case
	Label        *Identifier
	Variable     *Identifier
	Declarations []*VariableDeclaration
	Parts        []Node // each an Expr or a *ControlStatement
}

// VariableDeclaration adds variables to a BEGIN block.
//
//	DECLARE name, ... type [DEFAULT expression]
type VariableDeclaration struct {
	isNode
	Span
	Names   []*Identifier
	Type    *Type
	Default Expr
}
