package syntax

import "slices"

// functionCall starts at the name. The call's text starts there, or at a
// RUNNING or FINAL before it.
func (p exprParser) functionCall(start int) *FunctionCall {
	call := &FunctionCall{Name: p.qualifiedName()}
	p.expect("(")
	if p.kind.isName() && p.peek(1) == "." && p.peek(2) == "*" {
		call.Label = p.identifier()
		p.next()
	}
	if call.Star = p.accept("*"); !call.Star {
		if !p.at(")") && !p.at("ORDER") {
			call.Distinct, call.Args = p.distinct(), list(p.cursor, p.argument)
		}
		call.OrderBy = p.orderBy()
	}
	p.expect(")")
	call.Filter = p.filter()
	if !call.Star && (p.acceptPair("IGNORE", "NULLS", "OVER") || p.acceptPair("RESPECT", "NULLS", "OVER")) {
		call.Window = p.window()
	} else {
		call.Window = p.over()
	}
	call.Span = p.from(start)
	p.checkBuiltInForm(call)
	return call
}

// builtInForms look like calls, but Trino's parser knows them and their arguments.
var builtInForms = map[string]struct {
	least, most int
	mistake     string
}{
	"if":       {2, 3, "Invalid number of arguments for 'if' function"},
	"nullif":   {2, 2, "Invalid number of arguments for 'nullif' function"},
	"coalesce": {2, MaxLength, "The 'coalesce' function must have at least two arguments"},
	"try":      {1, 1, "The 'try' function must have exactly one argument"},
	"format":   {2, MaxLength, "The 'format' function must have at least two arguments"},
}

func (p exprParser) checkBuiltInForm(call *FunctionCall) {
	name := call.Name.Parts[0].Name
	form, ok := builtInForms[name]
	switch {
	case !ok || len(call.Name.Parts) > 1:
	case len(call.Args) < form.least || len(call.Args) > form.most:
		p.refuse(call.Start, "%s", form.mistake)
	case call.Window != nil:
		p.refuse(call.Start, "OVER clause not valid for '%s' function", name)
	case call.Distinct:
		p.refuse(call.Start, "DISTINCT not valid for '%s' function", name)
	case call.Start < call.Name.Start:
		p.refuse(call.Start, "Running or final semantics not valid for '%s' function", name)
	case call.Filter != nil:
		p.refuse(call.Start, "FILTER not valid for '%s' function", name)
	case slices.ContainsFunc(call.Args, isNamedArgument):
		p.refuse(call.Start, "Named arguments are not supported for '%s' function", name)
	}
}

func isNamedArgument(arg Expr) bool {
	_, named := arg.(*NamedArgument)
	return named
}

func (p exprParser) filter() Expr {
	if !p.acceptPair("FILTER", "(", "WHERE") {
		return nil
	}
	condition := p.expression()
	p.expect(")")
	return condition
}

// arguments reads ([argument, ...]).
func (p exprParser) arguments() []Expr { return optionalTuple(p.cursor, p.argument) }

func (p exprParser) argument() Expr { return p.optionallyNamed(p.expression) }

// optionallyNamed reads [name =>] value.
func (p exprParser) optionallyNamed(value func() Expr) Expr {
	if p.peek(1) != "=>" || !p.kind.isName() {
		return value()
	}
	start := p.start
	name := p.identifier()
	p.next()
	return &NamedArgument{Name: name, Value: value(), Span: p.from(start)}
}

func (p exprParser) listagg() Expr {
	start := p.start
	name := p.tokenAsIdentifier()
	p.expect("(")
	call := &FunctionCall{
		Name:        &QualifiedName{Parts: []*Identifier{name}, Span: name.Span},
		WithinGroup: true,
		Distinct:    p.distinct(),
		Args:        []Expr{p.expression()},
	}
	if p.accept(",") {
		call.Args = append(call.Args, p.string())
	}
	if p.acceptPhrase("ON", "OVERFLOW") && p.expectAny("ERROR", "TRUNCATE") == "TRUNCATE" {
		if p.kind.isString() {
			call.Args = append(call.Args, p.string())
		}
		p.expectAny("WITH", "WITHOUT")
		p.expect("COUNT")
	}
	p.expect(")", "WITHIN", "GROUP", "(", "ORDER", "BY")
	call.OrderBy = list(p.cursor, p.sortItem)
	p.expect(")")
	call.Filter, call.Window = p.filter(), p.over()
	call.Span = p.from(start)
	return call
}

func isSessionValue(word string) bool {
	switch word {
	case "CURRENT_DATE", "CURRENT_USER", "CURRENT_CATALOG", "CURRENT_SCHEMA", "CURRENT_PATH":
		return true
	}
	return takesPrecision(word)
}

func takesPrecision(word string) bool {
	return word == "CURRENT_TIME" || word == "CURRENT_TIMESTAMP" || word == "LOCALTIME" || word == "LOCALTIMESTAMP"
}

func (p exprParser) sessionValue() Expr {
	start := p.start
	word := p.next()
	call := &SpecialCall{Name: Fold(word)}
	if takesPrecision(word) && p.precisionAhead() {
		call.Args = []Expr{parenthesised(p.cursor, p.integer)}
	}
	call.Span = p.from(start)
	return call
}

// specialCall reads a call that has keywords among its arguments.
func (p exprParser) specialCall() Expr {
	start := p.start
	call := &SpecialCall{Name: Fold(p.next())}
	p.expect("(")
	switch call.Name {
	case "extract":
		call.Modifier = p.extractField(start)
		call.Args = []Expr{following(p.cursor, "FROM", p.value)}
	case "grouping":
		call.Args = list(p.cursor, p.columnReference)
	case "normalize":
		call.Args = []Expr{p.value()}
		if p.accept(",") {
			call.Modifier = p.expectAny("NFC", "NFD", "NFKC", "NFKD")
		}
	case "position":
		call.Args = []Expr{p.valueBeforeOperator(), following(p.cursor, "IN", p.value)}
	case "overlay", "substring":
		call.Args = []Expr{p.value()}
		if call.Name == "overlay" {
			call.Args = append(call.Args, following(p.cursor, "PLACING", p.value))
		}
		if call.Args = append(call.Args, following(p.cursor, "FROM", p.value)); p.at("FOR") {
			call.Args = append(call.Args, following(p.cursor, "FOR", p.value))
		}
	case "trim":
		call.Modifier, call.Args = p.trimArguments(start)
	}
	p.expect(")")
	call.Span = p.from(start)
	return call
}

var extractFields = []string{
	"YEAR", "QUARTER", "MONTH", "WEEK", "DAY", "DAY_OF_MONTH", "DAY_OF_WEEK", "DOW", "DAY_OF_YEAR", "DOY",
	"YEAR_OF_WEEK", "YOW", "HOUR", "MINUTE", "SECOND", "TIMEZONE_MINUTE", "TIMEZONE_HOUR",
}

func (p exprParser) extractField(callStart int) string {
	word := p.word
	field := p.identifier()
	if !slices.Contains(extractFields, word) {
		p.refuse(callStart, "Invalid EXTRACT field: %s", field.Text(p.sql))
	}
	return word
}

func (p exprParser) trimArguments(callStart int) (side string, args []Expr) {
	if word := p.word; (word == "BOTH" || word == "LEADING" || word == "TRAILING") && (p.peek(1) == "FROM" && p.accept(word) || p.acceptPrefix(word)) {
		side = word
	}
	if !p.at("FROM") {
		args = []Expr{p.value()}
	} else if side == "" {
		p.refuse(callStart, "The 'trim' function must have specification, char or both arguments when it takes FROM")
	}
	switch {
	case side != "" || p.at("FROM"):
		args = append(args, following(p.cursor, "FROM", p.value))
	case p.at(","):
		args = append(args, following(p.cursor, ",", p.value))
	}
	return side, args
}

// distinct reads the [ALL | DISTINCT] before a list of expressions.
func (p exprParser) distinct() bool {
	if p.word == "ALL" {
		// These can start an item of SELECT or GROUP BY, though no expression.
		if next := p.peek(1); (next == "*" || next == "ROLLUP" || next == "CUBE") && p.guess() {
			p.next()
			return false
		}
	}
	return !p.acceptPrefix("ALL") && p.accept("DISTINCT")
}
