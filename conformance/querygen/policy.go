package querygen

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// Policy is one role's masks and filters. Each is drawn from several ways to
// write it, and comes with what it leaves in a pre-masked copy, in SQL of its own.
type Policy struct {
	Role string
	// Purpose is set if the rules hold under that purpose, without which all is denied.
	Purpose string
	// MaxRows is the cap on a result, or 0.
	MaxRows int

	masks   map[string]mask   // by column
	picked  map[string]string // by column: how its rule finds it
	filters map[string]filter // by table
	// stronger is on the email of invokerView, and weaker on that of the other views. Either may be zero.
	stronger, weaker mask
	// general has it written as a rule for everyone, which names the role.
	general bool
	// searchable is for email, whose real values equal none of the queries' constants.
	searchable bool
	// denial is how a rule names deniedTable, or "" if it can be read.
	denial string
	// deniesColumn is set if deniedColumn of events is denied by its tag.
	deniesColumn bool
}

// deniedTable is also read through a definer's view.
const deniedTable, deniedColumn = "memory.$memory.tickets", "tags"

// Denies reports whether a case reads a table that the policy denies.
func (p Policy) Denies(c Case) bool { return p.denial != "" && slices.Contains(c.tables, deniedTable) }

// DeniesColumn reports whether a column is denied, which the copy then lacks.
func (p Policy) DeniesColumn() bool { return p.deniesColumn }

// mask is a built-in one's name, or a custom one's with its expression.
type mask struct{ name, expression, copied string }

const (
	copiedCard = "CAST(lpad(substring(card FROM length(card) - 3), 8, '*') AS varchar)"
	copiedBorn = "date(format('%d-01-01', year(born)))"
	copiedPin  = "substring(pin FROM 1 FOR 1)"
)

// masks holds the choices for each column, the plainest first. The others fail on
// poison, in and around subqueries, or overflow the column's type.
var masks = map[string][]mask{
	"card": {
		{"last4", "", copiedCard},
		{"digits", "'****' || CAST(CAST(substr(col, -4) AS integer) AS varchar)", copiedCard},
	},
	"born":   {{"year", "", copiedBorn}, {"january", "date_trunc('year', col)", copiedBorn}},
	"salary": {{`"null"`, "", "CAST(NULL AS integer)"}, {"huge", "(col + 1) * 10000000000", "CAST(NULL AS integer)"}},
	"email": {
		{"sha256", "", "to_hex(sha256(CAST(email AS varbinary)))"},
		{"md5", "", "to_hex(md5(CAST(email AS varbinary)))"},
		{"pseudonym", "", "to_hex(hmac_sha256(CAST(email AS varbinary), " + key + "))"},
	},
	"info": {{`"null"`, "", "CAST(ROW(info.level, NULL) AS row(level integer, label varchar))"}},
	"pin": {
		{"initial", "substr(col, 1, 1)", copiedPin},
		{"looked_up", "(SELECT max(CAST(r.id AS varchar)) FROM $regions r WHERE r.id = CAST(substr(col, 1, 1) AS integer))", copiedPin},
		{"unparsed", "coalesce(IF(CAST(col || '!' AS integer) IN (SELECT id FROM $regions), '1'), '2')", "CAST(NULL AS varchar)"},
	},
}

// paths has the columns of which only a field is masked, and only under some policies.
var paths = map[string]string{"info": ".label"}

var viewMasks = []mask{{"sha512", "", "to_hex(sha512(CAST(email AS varbinary)))"}, {"redact", "", "VARCHAR '***REDACTED***'"}}

// filter is a table's rules in governance.yaml, and what they ask beyond the table's where.
type filter struct {
	rules []string
	also  string
}

// conditions are ways to say $where. In them $fails is 1 on a visible row, and fails on any other.
var conditions = []string{
	"$fails = 1",
	"$fails IN (SELECT id FROM $regions)",
	"$fails NOT IN (SELECT id + 1 FROM $regions)",
	"EXISTS (SELECT 1 FROM $regions r WHERE r.id = $fails)",
	"NOT EXISTS (SELECT 1 FROM $regions r WHERE r.id = 9 + $fails)",
	"NOT EXISTS (SELECT 1 FROM $regions r WHERE r.id / IF($where, 1, 0) > 9)",
	"coalesce((SELECT min(r.id) FROM $regions r WHERE r.id = $fails), 1) = 1",
	"($where) AND contains(current_groups(), '$role') AND current_date > DATE '2020-01-01'",
}

// DrawPolicy returns the policy that a seed and a number stand for. Number 0 is the plainest.
func DrawPolicy(seed, number uint64) Policy {
	g := &generator{random: rand.New(rand.NewPCG(seed, ^number))}
	p := Policy{Role: fmt.Sprint("reader", number), masks: map[string]mask{}, picked: map[string]string{}, filters: map[string]filter{}}
	for _, c := range stored {
		if paths[c.name] != "" && (number == 0 || g.chance(60)) {
			continue
		}
		if choices := masks[c.name]; choices != nil && number == 0 {
			p.masks[c.name], p.picked[c.name] = choices[0], "name"
		} else if choices != nil {
			p.masks[c.name], p.picked[c.name] = pick(g, choices), pick(g, []string{"name", "pattern", "tag"})
		}
	}
	for _, table := range protected {
		f := filter{table.filters, "true"}
		if number > 0 && table.filters != nil {
			f = g.filter(table, p.Role)
		}
		p.filters[table.name] = f
	}
	if number > 0 && g.chance(50) {
		if p.stronger = pick(g, viewMasks); p.masks["email"].name == "pseudonym" {
			p.stronger = viewMasks[1] // which outranks the hashes
		}
	}
	if number > 0 && g.chance(50) {
		p.weaker = mask{name: "first4"}
	}
	p.general, p.searchable = number%2 == 1, number%3 == 1
	// The first policy that is a rule has all of these, so that a short run meets them.
	if number == 1 || p.general && g.chance(40) {
		p.denial = pick(g, []string{"{tag: Denied.table}", "memory.*.tick*"})
	}
	if number == 1 || p.general && g.chance(40) {
		p.Purpose = fmt.Sprint("purpose", number)
	}
	if number == 1 || number > 0 && g.chance(30) {
		p.MaxRows = 9 + g.random.IntN(12)
	}
	p.deniesColumn = number == 1 || number > 0 && g.chance(30)
	return p
}

func (g *generator) filter(table protectedTable, role string) filter {
	f := filter{table.filters, "true"}
	if g.chance(70) {
		// In a subquery the bare names would be those of regions.
		short := table.name[strings.LastIndex(table.name, ".")+1:]
		where := strings.NewReplacer("region", short+".region", "shared", short+".shared").Replace(table.where)
		condition := strings.ReplaceAll(pick(g, conditions), "$fails", "CAST(IF($where, '1', 'hidden!(' || coalesce(code, '')) AS integer)")
		f.rules = []string{fmt.Sprintf("where: %q", strings.NewReplacer("$where", where, "$role", role).Replace(condition))}
	}
	if table.where == inTwoRegions && g.chance(50) {
		where := pick(g, []string{"col IN ('EU', 'UK')", "col IN (SELECT region FROM $regions WHERE shared)", "1 / IF(col IN ('EU', 'UK'), 1, 0) = 1"})
		f.rules = []string{fmt.Sprintf("tag: %s, where: %q", table.regionTag(), where)}
	}
	if id := 1 + g.random.IntN(10); g.chance(30) { // it fails on a row that is no poison
		f.rules, f.also = append(f.rules[:len(f.rules):len(f.rules)], fmt.Sprintf(`where: "12 / (id - %d) < 99"`, id)), fmt.Sprint("id <> ", id)
	}
	return f
}

// Governance returns the governance.yaml that has the policies for the worlds.
func Governance(policies []Policy, worlds ...World) string {
	var text strings.Builder
	text.WriteString("version: 1\nmasks:\n")
	for _, c := range stored {
		for _, m := range masks[c.name] {
			if m.expression != "" {
				fmt.Fprintf(&text, "  %s: {expression: %q}\n", m.name, m.expression)
			}
		}
	}
	text.WriteString("tags:\n")
	for _, c := range stored {
		if masks[c.name] != nil {
			fmt.Fprintf(&text, "  PII.%s:\n", c.name)
			text.WriteString(inEach(worlds, "    - ", append(c.inTables(), c.inViews()...)))
		}
	}
	for _, table := range protected {
		fmt.Fprintf(&text, "  %s:\n%s", table.regionTag(), inEach(worlds, "    - ", []string{table.name + ".region"}))
	}
	fmt.Fprintf(&text, "  Denied.table:\n%s  Denied.column:\n%s", inEach(worlds, "    - ", []string{deniedTable}), inEach(worlds, "    - ", []string{events + "." + deniedColumn}))
	text.WriteString("roles:\n")
	var rules, purposes strings.Builder
	for _, p := range policies {
		text.WriteString("  " + p.Role + ":\n    can: [select]\n    scope:\n" + inEach(worlds, item, []string{"memory.$memory.*", "iceberg.$iceberg.*"}))
		switch {
		case p.Purpose != "":
			fmt.Fprintf(&purposes, "  %s: {to: [role:%s]}\n", p.Purpose, p.Role)
			fmt.Fprintf(&rules, "  without_%s: {to: [role:%s], except: [purpose:%[1]s], deny: ['*.*.*']}\n", p.Purpose, p.Role)
			fmt.Fprintf(&rules, "  %s:\n    to: [purpose:%s]\n%s", p.Role, p.Purpose, p.yaml(worlds))
		case p.general:
			fmt.Fprintf(&rules, "  %s:\n    to: [role:%[1]s]\n%s", p.Role, p.yaml(worlds))
		default:
			text.WriteString(p.yaml(worlds))
		}
	}
	if rules.Len() > 0 {
		text.WriteString("rules:\n" + rules.String())
	}
	if purposes.Len() > 0 {
		text.WriteString("purposes:\n" + purposes.String())
	}
	// It is the same in every world.
	return strings.ReplaceAll(text.String(), "$regions", worlds[0].Bind("memory.$memory.regions"))
}

func (t protectedTable) regionTag() string {
	return "Region." + t.name[strings.LastIndex(t.name, ".")+1:]
}

const item = "      - "

func inEach(worlds []World, prefix string, items []string) (lines string) {
	for _, w := range worlds {
		for _, item := range items {
			lines += prefix + w.Bind(item) + "\n"
		}
	}
	return lines
}

// inTables returns the full names of a column, and a pattern for it in whatever is redefined.
func (c storedColumn) inTables() []string {
	names := []string{"memory.$memory.changing*." + c.name + paths[c.name]}
	for _, table := range protected {
		names = append(names, table.name+"."+c.name+paths[c.name])
	}
	return names
}

func (c storedColumn) inViews() (names []string) {
	for _, v := range views {
		if strings.Contains(" "+v.columns+" ", " "+c.name+" ") {
			names = append(names, "memory.$memory."+v.name+"."+c.name)
		}
	}
	return names
}

// yaml returns the keys of its protections.
func (p Policy) yaml(worlds []World) string {
	var masked, byTag, filtered, filteredByTag []string
	use := func(m mask, column string) string {
		return fmt.Sprintf("mask: %s, searchable: %t", m.name, p.searchable && column == "email")
	}
	add := func(use string, columns ...string) {
		for _, column := range columns {
			masked = append(masked, fmt.Sprintf("{column: %q, %s}", column, use))
		}
	}
	for _, c := range stored {
		switch use, column := use(p.masks[c.name], c.name), c.name+paths[c.name]; p.picked[c.name] {
		case "name":
			add(use, c.inTables()...)
		case "pattern":
			add(use, "*.$memory.*."+column, "iceberg.$iceberg.*."+column)
		case "tag":
			byTag = append(byTag, fmt.Sprintf("{tag: PII.%s, %s}", c.name, use))
		}
	}
	if p.stronger != (mask{}) {
		add(use(p.stronger, ""), "memory.$memory."+invokerView+".email")
	}
	if p.weaker != (mask{}) {
		add(use(p.weaker, ""), "memory.$memory.*_view.email")
	}
	for _, table := range protected {
		for _, rule := range p.filters[table.name].rules {
			if strings.HasPrefix(rule, "tag:") {
				filteredByTag = append(filteredByTag, "{"+rule+"}")
			} else {
				filtered = append(filtered, fmt.Sprintf("{table: %s, %s}", table.name, rule))
			}
		}
	}
	more := ""
	if p.denial != "" {
		more += "    deny: [" + p.denial + "]\n"
	}
	if p.deniesColumn {
		more += "    deny_columns: [{tag: Denied.column}]\n"
	}
	if p.MaxRows > 0 {
		more += fmt.Sprintf("    max_rows: %d\n", p.MaxRows)
	}
	return more + "    masks:\n" + inEach(worlds, item, masked) + inEach(worlds[:1], item, byTag) +
		"    filters:\n" + inEach(worlds, item, filtered) + inEach(worlds[:1], item, filteredByTag)
}
