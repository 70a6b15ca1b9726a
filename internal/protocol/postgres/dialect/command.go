package dialect

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/protocol/postgres/sqlstate"
)

// Verb says what a Command does. But for those of savepoints, it is the tag that PostgreSQL answers with.
type Verb string

// The statements that are about the connection.
const (
	Begin      Verb = "BEGIN"
	Commit     Verb = "COMMIT"
	Rollback   Verb = "ROLLBACK"
	Savepoint  Verb = "SAVEPOINT"
	Release    Verb = "RELEASE"
	RollbackTo Verb = "ROLLBACK TO"
	Set        Verb = "SET"
	Reset      Verb = "RESET"
	Show       Verb = "SHOW"
	Deallocate Verb = "DEALLOCATE"
	Discard    Verb = "DISCARD ALL"
	Declare    Verb = "DECLARE CURSOR"
	Fetch      Verb = "FETCH"
	Move       Verb = "MOVE"
	Close      Verb = "CLOSE CURSOR"
	Unlisten   Verb = "UNLISTEN"

	// Trino has none of what these discard.
	DiscardPlans     Verb = "DISCARD PLANS"
	DiscardSequences Verb = "DISCARD SEQUENCES"
	DiscardTemp      Verb = "DISCARD TEMP"
)

// Command is a statement that the endpoint answers itself.
type Command struct {
	Verb     Verb
	Name     string    // of the setting, savepoint, statement or cursor; "" for ALL
	Settings []Setting // for Set and Begin
	Local    bool      // the settings end with the transaction
	Count    int64     // of rows, for Fetch and Move
	Query    Source    // for Declare
	Hold     bool      // the cursor outlives the transaction
}

// Setting is a new value for one of the connection's settings.
type Setting struct {
	Name, Value string
	Default     bool
}

// ParseCommand returns nil if the statement is for Trino. Where both have a
// statement of one form, isSetting tells which is meant.
func ParseCommand(source Source, isSetting func(name string) bool) (*Command, error) {
	read, found := commands[nextToken(source.Text, 0).word]
	if !found {
		return nil, nil
	}
	ts, err := source.lex()
	if err != nil {
		return nil, err
	}
	p := &commandParser{tokens: ts, next: 1, isSetting: isSetting}
	command := read(p)
	if command != nil && p.next < len(p.list) {
		p.unexpected()
	}
	return command, p.err
}

var commands = map[string]func(*commandParser) *Command{
	"begin":     (*commandParser).begin,
	"start":     (*commandParser).begin,
	"commit":    func(p *commandParser) *Command { p.noise(); return &Command{Verb: Commit} },
	"end":       func(p *commandParser) *Command { p.noise(); return &Command{Verb: Commit} },
	"rollback":  (*commandParser).rollback,
	"abort":     (*commandParser).rollback,
	"savepoint": func(p *commandParser) *Command { return &Command{Verb: Savepoint, Name: p.name()} },
	"release":   func(p *commandParser) *Command { p.accept("savepoint"); return &Command{Verb: Release, Name: p.name()} },
	"set":       (*commandParser).set,
	"reset":     (*commandParser).reset,
	"show":      (*commandParser).show,
	"deallocate": func(p *commandParser) *Command {
		p.accept("prepare")
		return &Command{Verb: Deallocate, Name: p.nameOrAll()}
	},
	"discard":  (*commandParser).discard,
	"declare":  (*commandParser).declare,
	"fetch":    func(p *commandParser) *Command { return p.fetch(Fetch) },
	"move":     func(p *commandParser) *Command { return p.fetch(Move) },
	"close":    func(p *commandParser) *Command { return &Command{Verb: Close, Name: p.nameOrAll()} },
	"unlisten": func(p *commandParser) *Command { p.expect("*"); return &Command{Verb: Unlisten} }, // as pools send
	"copy":     func(p *commandParser) *Command { return p.refuse("COPY is not supported; use SELECT or INSERT") },
	"listen":   func(p *commandParser) *Command { return p.refuse("LISTEN is not supported") },
	"notify":   func(p *commandParser) *Command { return p.refuse("NOTIFY is not supported") },
}

type commandParser struct {
	*tokens
	next      int
	isSetting func(string) bool
	err       error // the first
}

func (p *commandParser) accept(words ...string) bool {
	found := p.spell(p.next, words...)
	if found {
		p.next += len(words)
	}
	return found
}

func (p *commandParser) expect(words ...string) {
	if !p.accept(words...) {
		p.unexpected()
	}
}

func (p *commandParser) unexpected() {
	switch t := p.at(p.next); {
	case p.err != nil:
	case t.kind == endToken:
		p.err = p.fail(t.start, sqlstate.Syntax, "syntax error at end of input")
	default:
		p.err = p.fail(t.start, sqlstate.Syntax, "syntax error at or near %.40q", p.text(p.next))
	}
}

func (p *commandParser) refuse(message string) *Command {
	p.err = sqlstate.New(sqlstate.NotSupported, "%s", message)
	return nil
}

func (p *commandParser) take() string {
	p.next++
	return p.value(p.next - 1)
}

func (p *commandParser) name() string {
	if !p.at(p.next).isName() || p.value(p.next) == "" {
		p.unexpected()
	}
	return p.take()
}

func (p *commandParser) nameOrAll() string {
	if p.accept("all") {
		return ""
	}
	return p.name()
}

func (p *commandParser) noise() { _ = p.accept("work") || p.accept("transaction") }

func (p *commandParser) begin() *Command {
	if p.spell(0, "start") {
		p.expect("transaction")
	} else {
		p.noise()
	}
	return &Command{Verb: Begin, Settings: p.modes("")}
}

// modes reads the modes of a transaction, as the settings that they change.
func (p *commandParser) modes(prefix string) (settings []Setting) {
	for {
		switch {
		case p.accept("isolation", "level"):
			level := p.take()
			if level != "serializable" {
				level += " " + p.take()
			}
			settings = append(settings, Setting{Name: prefix + "transaction_isolation", Value: level})
		case p.accept("read", "only"):
			settings = append(settings, Setting{Name: prefix + "transaction_read_only", Value: "on"})
		case p.accept("read", "write"):
			settings = append(settings, Setting{Name: prefix + "transaction_read_only", Value: "off"})
		case !p.accept(",") && !p.accept("deferrable") && !p.accept("not", "deferrable"):
			return settings
		}
	}
}

func (p *commandParser) rollback() *Command {
	if p.noise(); !p.accept("to") {
		return &Command{Verb: Rollback}
	}
	p.accept("savepoint")
	return &Command{Verb: RollbackTo, Name: p.name()}
}

func (p *commandParser) set() *Command {
	switch {
	case p.accept("session", "characteristics", "as", "transaction"):
		return &Command{Verb: Set, Settings: p.modes("default_")}
	case p.accept("transaction"):
		return &Command{Verb: Set, Settings: p.modes(""), Local: true}
	case p.accept("session", "authorization", "default"): // as pools send; it is never any other
		return &Command{Verb: Set}
	}
	session := p.accept("session")
	local := !session && p.accept("local")
	var s Setting
	switch {
	case p.accept("time", "zone"):
		s.Name, s.Default = "timezone", p.accept("local")
	case p.accept("schema"):
		s.Name = "search_path"
	case p.accept("names"):
		s.Name = "client_encoding"
	default:
		s.Name = p.settingName()
		if !p.accept("=") && !p.accept("to") || session && !p.isSetting(s.Name) {
			p.err = nil
			return nil // SET PATH, SET ROLE, or one of Trino's session properties
		}
	}
	if s.Default = s.Default || p.accept("default"); !s.Default {
		s.Value = p.settingValue(s.Name)
	}
	return &Command{Verb: Set, Settings: []Setting{s}, Local: local}
}

func (p *commandParser) settingName() string {
	switch {
	case p.accept("time", "zone"):
		return "timezone"
	case p.accept("transaction", "isolation", "level"):
		return "transaction_isolation"
	case p.accept("session", "authorization"):
		return "session_authorization"
	}
	parts := []string{p.name()}
	for p.accept(".") {
		parts = append(parts, p.name())
	}
	return strings.ToLower(strings.Join(parts, "."))
}

func (p *commandParser) settingValue(name string) string {
	var values []string
	for more := true; more; more = p.accept(",") {
		sign := ""
		if p.accept("-") {
			sign = "-"
		}
		t := p.at(p.next)
		if !t.isName() && !t.isString() && t.kind != numberToken {
			p.unexpected()
		}
		value := sign + p.take()
		if name == "search_path" {
			value = QuoteIfNeeded(value)
		}
		values = append(values, value)
	}
	return strings.Join(values, ", ")
}

func (p *commandParser) discard() *Command {
	switch {
	case p.accept("plans"):
		return &Command{Verb: DiscardPlans}
	case p.accept("sequences"):
		return &Command{Verb: DiscardSequences}
	case p.accept("temp"), p.accept("temporary"):
		return &Command{Verb: DiscardTemp}
	}
	p.expect("all")
	return &Command{Verb: Discard}
}

func (p *commandParser) reset() *Command {
	switch {
	case p.spell(1, "session") && !p.spell(2, "authorization"):
		return nil
	case p.accept("all"):
		return &Command{Verb: Reset}
	}
	return &Command{Verb: Reset, Name: p.settingName()}
}

func (p *commandParser) show() *Command {
	if p.accept("all") {
		return &Command{Verb: Show}
	}
	name := p.settingName()
	if p.err != nil || p.next < len(p.list) || slices.Contains([]string{"catalogs", "schemas", "tables", "functions", "session", "roles", "grants"}, name) {
		p.err = nil
		return nil
	}
	return &Command{Verb: Show, Name: name}
}

func (p *commandParser) declare() *Command {
	command := &Command{Verb: Declare, Name: p.name()}
	_ = p.accept("insensitive") || p.accept("asensitive")
	if !p.accept("no", "scroll") && (p.accept("scroll") || p.accept("binary")) {
		return p.refuse("a cursor cannot be SCROLL or BINARY")
	}
	p.expect("cursor")
	command.Hold = !p.accept("without", "hold") && p.accept("with", "hold")
	p.expect("for")
	command.Query, p.next = p.from(p.at(p.next).start), len(p.list)
	return command
}

func (p *commandParser) fetch(verb Verb) *Command {
	command := &Command{Verb: verb, Count: 1}
	if p.next+1 < len(p.list) && slices.Contains([]string{"prior", "first", "last", "absolute", "relative", "backward", "-"}, p.at(p.next).word) {
		return p.refuse("a cursor can only move forward")
	}
	_ = p.accept("forward") || p.accept("next")
	if p.accept("all") {
		command.Count = math.MaxInt64
	} else if n, err := strconv.ParseInt(p.text(p.next), 10, 64); err == nil {
		command.Count, p.next = n, p.next+1
	}
	_ = p.accept("from") || p.accept("in")
	command.Name = p.name()
	return command
}
