package syntax

// Steps returns how much work it takes to accept or refuse a statement.
func Steps(sql string) int {
	p := newParser(sql)
	_ = p.search(func() { p.statement() })
	return p.steps
}
