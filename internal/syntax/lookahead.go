package syntax

// This file answers questions about the tokens ahead without consuming any.
// An argument n counts tokens from the current one.

// pairParentheses fills in what each opening parenthesis knows. It goes
// backwards, so that inner parentheses are done before those around them.
func (l *lexed) pairParentheses() {
	end := int32(len(l.tokens) - 1)
	closers := make([]int32, 0, 32)
	for i := end - 1; i >= 0; i-- {
		switch t := &l.tokens[i]; l.upper[t.start] {
		case ')':
			closers = append(closers, i)
		case '(':
			t.closer = end
			if last := len(closers) - 1; last >= 0 {
				t.closer, closers = closers[last], closers[:last]
			}
			t.holdsQuery = l.queryAt(int(i) + 1)
		}
	}
}

// queryAt reports whether token i, the first inside parentheses, starts a
// query rather than an expression, a relation or a list of names.
func (l *lexed) queryAt(i int) bool {
	switch l.wordAt(i) {
	case "SELECT", "WITH", "VALUES":
		return true
	case "TABLE":
		return l.wordAt(i+1) != "("
	}
	inner := l.tokenAt(i)
	if !inner.holdsQuery || l.wordAt(i+1) == "WITH" {
		return false
	}
	next := int(inner.closer) + 1
	switch l.wordAt(next) {
	case ")", "UNION", "INTERSECT", "EXCEPT", "ORDER":
		return true
	case "LIMIT", "OFFSET", "FETCH":
		return !l.canFollowAlias(next + 1)
	}
	return false
}

// opensClause reports whether a word that could be an alias could instead
// start the clause after it.
func opensClause(word string) bool {
	switch word {
	case "LIMIT", "OFFSET", "FETCH", "WINDOW", "TABLESAMPLE", "MATCH_RECOGNIZE", "PIVOT", "MATCH",
		"PARTITION", "PRUNE", "KEEP", "COPARTITION":
		return true
	}
	return false
}

func (l *lexed) canFollowAlias(i int) bool {
	switch word := l.wordAt(i); word {
	case "", ",", ")", "FROM", "WHERE", "GROUP", "HAVING", "ORDER", "UNION", "INTERSECT", "EXCEPT",
		"JOIN", "CROSS", "INNER", "LEFT", "RIGHT", "FULL", "NATURAL", "ON", "USING", "WITH", "FOR":
		return true
	case "(":
		return l.nameListAt(i)
	default:
		return opensClause(word)
	}
}

// nameListAt reports whether token i starts (name, ...).
func (l *lexed) nameListAt(i int) bool {
	for l.tokenAt(i + 1).kind.isName() {
		if i += 2; l.wordAt(i) != "," {
			return l.wordAt(i) == ")"
		}
	}
	return false
}

func (c *cursor) peek(n int) string        { return c.wordAt(c.index + n) }
func (c *cursor) peekKind(n int) tokenKind { return c.tokenAt(c.index + n).kind }
func (c *cursor) nameAhead(n int) bool     { return c.peekKind(n).isName() }

// queryAhead reports whether token n opens parentheses around a query.
func (c *cursor) queryAhead(n int) bool { return c.tokenAt(c.index + n).holdsQuery }

// pastParentheses returns the place after the parentheses that token n opens.
func (c *cursor) pastParentheses(n int) int {
	return int(c.tokenAt(c.index+n).closer) + 1 - c.index
}

// pastName returns the place after the qualified name that starts at token n.
func (c *cursor) pastName(n int) int {
	for c.peek(n+1) == "." && c.nameAhead(n+2) {
		n += 2
	}
	return n + 1
}

// argumentsHold reports whether the next token opens parentheses that hold a
// word, other than inside further parentheses.
func (c *cursor) argumentsHold(word string) bool {
	if c.peek(1) != "(" {
		return false
	}
	for n, end := 2, c.pastParentheses(1)-1; n < end; n++ {
		switch c.peek(n) {
		case word:
			return true
		case "(":
			n = c.pastParentheses(n) - 1
		}
	}
	return false
}

// argumentsAhead reports whether token n opens the arguments of a call, as
// opposed to a query that follows a word, as in ANY (query).
func (c *cursor) argumentsAhead(n int) bool {
	return c.peek(n) == "(" && (!c.queryAhead(n) || c.peek(n+1) == "(" && c.guess())
}

// expressionAhead reports whether token n can start an expression.
func (c *cursor) expressionAhead(n int) bool {
	switch word := c.peek(n); c.peekKind(n) {
	case endToken, invalidToken, dollarToken:
		return false
	case symbolToken:
		return word == "(" || word == "[" || word == "+" || word == "-" || word == "?"
	case reservedToken:
		switch word {
		case "NOT", "NULL", "TRUE", "FALSE", "CASE", "CAST", "EXISTS", "EXTRACT", "GROUPING", "LISTAGG",
			"NORMALIZE", "TRIM", "JSON_ARRAY", "JSON_EXISTS", "JSON_OBJECT", "JSON_QUERY", "JSON_VALUE":
			return true
		}
		return isSessionValue(word)
	default:
		return true
	}
}
