package syntax

func (p exprParser) windowDefinition() *WindowDefinition {
	start := p.start
	return &WindowDefinition{Name: p.identifier(), Window: following(p.cursor, "AS", p.windowSpecification), Span: p.from(start)}
}

// over reads [OVER window]. A bare OVER is an alias.
func (p exprParser) over() *Window {
	if !p.at("OVER") || p.peek(1) != "(" && (!p.nameAhead(1) || !p.guess()) {
		return nil
	}
	p.next()
	return p.window()
}

func (p exprParser) window() *Window {
	if p.at("(") {
		return p.windowSpecification()
	}
	name := p.identifier()
	return &Window{Name: name, Span: name.Span}
}

func (p exprParser) windowSpecification() *Window {
	start := p.start
	p.expect("(")
	window := &Window{}
	if next := p.peek(1); p.atName() && (!opensWindowClause(p.word) || (next == ")" || opensWindowClause(next)) && p.guess()) {
		window.Name = p.identifier()
	}
	window.PartitionBy, window.OrderBy, window.Frame = p.partitionBy(), p.orderBy(), p.windowFrame()
	p.expect(")")
	window.Span = p.from(start)
	return window
}

func opensWindowClause(word string) bool {
	switch word {
	case "PARTITION", "ORDER", "MEASURES", "ROWS", "RANGE", "GROUPS":
		return true
	}
	return false
}

func (p exprParser) partitionBy() []Expr { return listAfter(p.cursor, p.expression, "PARTITION", "BY") }

func (p exprParser) windowFrame() *WindowFrame {
	if p.at(")") {
		return nil
	}
	start := p.start
	frame := &WindowFrame{Measures: p.measures(), Unit: p.expectAny("ROWS", "RANGE", "GROUPS")}
	if p.accept("BETWEEN") {
		p.frameBound(frame)
		p.expect("AND")
	}
	p.frameBound(frame)
	if p.accept("EXCLUDE") && !p.acceptPhrase("CURRENT", "ROW") && !p.acceptPhrase("NO", "OTHERS") {
		p.expectAny("GROUP", "TIES")
	}
	if !p.at(")") {
		frame.Pattern = p.pattern(inFrame)
	}
	frame.Span = p.from(start)
	return frame
}

func (p exprParser) frameBound(frame *WindowFrame) {
	if p.acceptPair("CURRENT", "ROW") || p.acceptPair("UNBOUNDED", "PRECEDING") || p.acceptPair("UNBOUNDED", "FOLLOWING") {
		return
	}
	frame.Offsets = append(frame.Offsets, p.expression())
	p.expectAny("PRECEDING", "FOLLOWING")
}

func (p exprParser) orderBy() []*SortItem { return listAfter(p.cursor, p.sortItem, "ORDER", "BY") }

func (p exprParser) sortItem() *SortItem {
	start := p.start
	item := &SortItem{Key: p.expression(), Descending: p.acceptAny("ASC", "DESC") == "DESC"}
	if p.accept("NULLS") {
		item.Nulls = p.expectAny("FIRST", "LAST")
	}
	item.Span = p.from(start)
	return item
}
