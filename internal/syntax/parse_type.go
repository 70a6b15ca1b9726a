package syntax

import "slices"

func (p termParser) dataType() *Type {
	defer p.leave(p.enter())
	start := p.start
	t := p.baseType()
	for p.accept("ARRAY") {
		p.link()
		if p.accept("[") {
			p.integer()
			p.expect("]")
			p.refuse(start, "Explicit array size not supported")
		}
		t = &Type{Name: "array", Arguments: []Node{t}, Span: p.from(start)}
	}
	return t
}

func (p termParser) baseType() *Type {
	if !p.kind.isName() {
		p.fail("<type>")
	}
	start, word := p.start, p.word
	t := &Type{Name: p.identifier().Name}
	switch {
	case word == "INTERVAL" && isIntervalField(p.word):
		return p.intervalQualifier(start)
	case word == "DOUBLE" && p.accept("PRECISION"):
	case word == "ROW" && p.at("(") && p.guess():
		t.Arguments = tuple(p.cursor, p.rowField)
	case (word == "ARRAY" || word == "MAP") && p.accept("<"):
		t.Arguments = []Node{p.dataType()}
		if word == "MAP" {
			p.expect(",")
			t.Arguments = append(t.Arguments, p.dataType())
		}
		p.expect(">")
	case p.at("("):
		t.Arguments = tuple(p.cursor, p.typeArgument)
	}
	if (word == "TIME" || word == "TIMESTAMP") && len(t.Arguments) <= 1 {
		if !p.acceptPair("WITHOUT", "TIME", "ZONE") && p.acceptPair("WITH", "TIME", "ZONE") {
			t.Name += " with time zone"
		}
	}
	t.Span = p.from(start)
	return t
}

func (p termParser) typeArgument() Node {
	if p.kind == integerToken {
		return p.integer()
	}
	return p.dataType()
}

// field reads [name] type. Where two words could be one type, as in "double precision", Trino
// takes the first for the name of a routine's parameter, but not for that of a row's field.
func (p termParser) field(preferName bool) *Field {
	start := p.start
	var name *Identifier
	if p.nameAhead(1) && (!p.typeOfTwoWords() || p.guess() == preferName) {
		name = p.identifier()
	}
	return &Field{Name: name, Type: p.dataType(), Span: p.from(start)}
}

func (p termParser) rowField() Node           { return p.field(false) }
func (p termParser) routineParameter() *Field { return p.field(true) }

// typeOfTwoWords reports whether the next word can continue a type that the
// current one starts.
func (p termParser) typeOfTwoWords() bool {
	switch next := p.peek(1); next {
	case "ARRAY":
		return p.peek(2) != "(" && p.peek(2) != "<"
	case "PRECISION":
		return p.word == "DOUBLE"
	case "WITHOUT":
		return p.peek(2) == "TIME"
	default:
		return p.word == "INTERVAL" && isIntervalField(next)
	}
}

var intervalFields = []string{"YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND"}

func isIntervalField(word string) bool { return slices.Contains(intervalFields, word) }

func isIntervalRange(first, last string) bool {
	dayTime := intervalFields[2:]
	from := slices.Index(dayTime, first)
	return first == "YEAR" && last == "MONTH" || from >= 0 && from < slices.Index(dayTime, last)
}

// intervalQualifier reads field [(precision)] [TO field [(precision)]] as a
// type whose text began at start.
func (p termParser) intervalQualifier(start int) *Type {
	t := &Type{Name: "interval"}
	first := p.intervalField(t)
	if first == "SECOND" && p.precisionAhead() {
		t.Arguments = tuple(p.cursor, p.typeArgument)
		if len(t.Arguments) > 2 {
			p.refuse(t.Arguments[2].Pos().Start, "SECOND takes at most two precisions")
		}
	} else {
		p.intervalPrecision(t)
	}
	if p.at("TO") && isIntervalField(p.peek(1)) {
		p.next()
		t.Name += " to"
		last := p.intervalField(t)
		if last == "SECOND" {
			p.intervalPrecision(t)
		}
		// The releases that have no precisions take any two fields.
		if len(t.Arguments) > 0 && !isIntervalRange(first, last) {
			p.refuse(start, "Invalid interval qualifier: %s TO %s", first, last)
		}
	}
	t.Span = p.from(start)
	return t
}

func (p termParser) intervalField(t *Type) string {
	field := p.expectAny(intervalFields...)
	t.Name += " " + Fold(field)
	return field
}

func (p termParser) precisionAhead() bool { return p.at("(") && !p.queryAhead(0) }

func (p termParser) intervalPrecision(t *Type) {
	if p.precisionAhead() {
		t.Arguments = append(t.Arguments, parenthesised(p.cursor, p.typeArgument))
	}
}
