package plan

import (
	"cmp"
	"slices"
	"strings"

	"sluice/internal/audit"
	"sluice/internal/failure"
	"sluice/internal/governance"
	"sluice/internal/ownership"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// protector decides how each table is read and each function called, through views to any depth.
type protector struct {
	*access
	catalog  *upstream.Catalog
	session  *session
	st       *statement
	rules    *ruleSource
	listings *lister
	notes    *notes
	dry      bool

	decided      *rewrite.Decisions
	masks        map[*resolve.Column]policy.Expression // those in decided that are the policy's
	unsearchable map[*resolve.Column]bool
	searched     map[*resolve.Column]bool
	maxRows      int              // the cap of the rules on its tables
	errors       rewrite.Exposure // through views; the rewriter finds that of rules
	opaque       []schema.Name    // the catalogs whose table functions are called
}

// route is how a table is reached.
type route struct {
	views []schema.Name // outermost first
	// asDefiner is set inside a definer's view, where the caller needs no rights.
	// Masks and filters follow the data there too.
	asDefiner bool
	// own leaves out what a table inherits as a copy.
	own bool
}

// shown returns the name by which the caller knows a table on the route.
func (r route) shown(name schema.Name) schema.Name {
	if len(r.views) > 0 {
		return r.views[0]
	}
	return name
}

func (p *protector) protect() error {
	d := p.decided
	d.Guards = make(map[*resolve.Read]*rewrite.Guard, len(p.st.Reads))
	if err := p.requireSelect(p.st.Reads...); err != nil {
		return err
	}
	whole, err := p.protectUnit(p.st.Unit, route{})
	if err != nil {
		return err
	}
	d.Protected = whole.HasProtectedBase
	if p.st.arguments != nil {
		_, err = p.protectUnit(p.st.arguments.Unit, route{})
	}
	if err == nil && p.st.Write == nil && !p.st.writes() { // else once its target is guarded
		err = searches{p}.placeAll()
	}
	return err
}

// requireSelect asks for the columns that the statement itself uses.
func (p *protector) requireSelect(reads ...*resolve.Read) error {
	denied, verdict, err := p.firstDenied(selections(policy.SelectFromColumns, reads))
	if err != nil || denied == nil {
		return err
	}
	// Under * the caller has not named them, and may not be meant to know them all.
	var columns []string
	for _, read := range reads {
		for _, c := range read.Columns {
			if c.Named && slices.Contains(namesOf(read), denied.Resource.Name) && (read.Form != resolve.Subject || read == p.st.Target) {
				columns = union(columns, []string{c.Name})
			}
		}
	}
	if len(columns) < len(denied.Resource.Columns) { // the policy's reason may name the others
		if verdict, err = p.may(selectFrom(denied.Resource.Name, columns...)); err != nil {
			return err
		}
		if verdict.Allowed {
			columns, verdict.Reason = nil, "it has columns that you may not read; list those that DESCRIBE shows"
		}
	}
	if len(columns) == 0 {
		return deny(*denied, verdict, "Cannot select from table or view %s", denied.Resource.Name)
	}
	return deny(*denied, verdict, "Cannot select from columns [%s] in table or view %s", strings.Join(columns, ", "), denied.Resource.Name)
}

// protectUnit guards what one text reads, and returns the guard for a view
// that has this text as its definition.
func (p *protector) protectUnit(unit *resolve.Unit, via route) (*rewrite.Guard, error) {
	whole := &rewrite.Guard{Expand: len(unit.Paths) > 0 || len(unit.Schemas) > 0 && p.st.HasBareNames} // Trino's session is not the caller's
	for _, read := range unit.Reads {
		g, err := p.guard(read, via)
		if err != nil {
			return nil, err
		}
		whole.HasProtectedBase = whole.HasProtectedBase || g.Protects()
		whole.Expand = whole.Expand || g.Expand || g.NeedsBarrier || len(g.Masked) > 0 || len(g.Filters) > 0
		whole.NeedsBarrier = whole.NeedsBarrier || g.NeedsBarrier
	}
	for _, call := range unit.Calls {
		if err := p.decideCall(call, via, whole); err != nil {
			return nil, err
		}
	}
	return whole, p.checkPeriods(unit, via)
}

// guard returns how a table or view is read. For the subject of a statement it
// holds every mask; otherwise only those of the columns that are used.
func (p *protector) guard(read *resolve.Read, via route) (g *rewrite.Guard, err error) {
	if err := p.requireListed(read, via); err != nil {
		return nil, err
	}
	switch {
	case read.Guesses != nil:
		g, err = p.guardGuesses(read, via)
	case read.Err != nil:
		return nil, p.st.lookupError(read, via.views)
	case read.View != nil:
		g, err = p.guardView(read, read.View, via)
	case read.Trusted:
		g, err = p.guardTrusted(read, via)
	default:
		g = &rewrite.Guard{}
	}
	if err == nil && read.Base != nil {
		err = p.guardMetadata(g, read, via)
	} else if err == nil {
		err = p.applyRules(g, read, via)
	}
	if err == nil && isListing(read.Name) {
		err = p.listings.guard(g, read, via)
	}
	if err != nil {
		return nil, err
	}
	if g.Protects() || g.Expand {
		p.decided.Guards[read] = g
	}
	return g, nil
}

// guardOf returns the guard of an object that the statement acts on. That of
// a missing one is empty.
func (p *protector) guardOf(read *resolve.Read) (*rewrite.Guard, error) {
	if read == nil || isMissing(read) {
		return &rewrite.Guard{}, nil
	}
	return p.guard(read, route{})
}

// requireListed refuses a name such as "peopl*", which some connectors take for
// another table's. That table's rules would not hold on it.
func (p *protector) requireListed(read *resolve.Read, via route) error {
	if !p.restricted || read.Table == nil || isListing(read.Name) {
		return nil
	}
	if err := p.requireEntryFor(read, via); err != nil {
		return err
	}
	listed, err := p.catalog.Lists(p.ctx, baseName(read))
	switch {
	case err != nil:
		return lookupFailed(err)
	case listed && metadataSuffix.MatchString(metadataKind(read)):
		return nil
	case len(via.views) > 0:
		return p.st.unsupported("View '%s' cannot be protected, because it reads a name that Trino does not list", via.views[0])
	}
	return p.st.unsupported("Trino does not list '%s', so the gateway cannot tell which rules hold on it. "+
		"Use the names that SHOW SCHEMAS and SHOW TABLES give", read.Name)
}

// applyRules adds the policy's filters and masks for the table itself.
func (p *protector) applyRules(g *rewrite.Guard, read *resolve.Read, via route) error {
	if err := p.rules.checkRequiredColumns(read, via, via.shown(read.Name)); err != nil {
		return err
	}
	filters, masks, err := p.rules.rulesOf(read, via)
	if err != nil {
		return err
	}
	if err := p.noteCap(read.Name); err != nil {
		return err
	}
	record := p.recordRead(read, via)
	for _, filter := range filters {
		rule, err := p.rules.compileFilter(filter, via.shown(read.Name))
		switch {
		case err != nil:
		case rule != nil:
			if err = checkEntryRule(filter, rule, failure.InvalidRowFilter, via.shown(read.Name)); err == nil {
				err = p.addFilter(g, read, rule, via)
			}
		case filter.Inherited.Exempt:
			continue
		default:
			err = p.refuseClosed(read, via)
		}
		if err != nil {
			return err
		}
		recordFilter(record, filter.Expression)
	}
	var used []audit.Mask
	for i, mask := range masks {
		if mask.SQL == "" {
			continue
		}
		c := read.Columns[i]
		g.Masked = with(g.Masked, c.Name, true)
		if c.Used || read.Form == resolve.Subject {
			if err := p.addMask(g, c, mask, via); err != nil {
				return err
			}
		}
		if c.Used {
			used = append(used, auditMask(c.Name, mask.Expression))
		}
	}
	recordMasks(record, used...)
	return p.checkHiddenColumns(g, read, via)
}

func (p *protector) noteCap(table schema.Name) error {
	rows, err := p.ask.MaxRows(p.ctx, table)
	p.maxRows = policy.LeastCap(p.maxRows, rows)
	return err
}

// refuseClosed refuses a copy on which a filter of its source cannot hold.
func (p *protector) refuseClosed(read *resolve.Read, via route) error {
	owner := "its owner"
	if owners := p.snapshot.Owners(read.Name); len(owners) > 0 && len(via.views) == 0 {
		owner += ", " + string(owners[0]) + ","
	}
	return deny(selectFrom(read.Name), policy.Verdict{Reason: "it has rows that were copied from a table on which you have a row filter, without the columns that the filter tests. " +
		"Ask " + owner + " to copy those too, or whoever keeps the rules to release it"}, "Cannot select from table or view %s", via.shown(read.Name))
}

// recordRead notes a read, with the roles, projects and grants that allow it.
func (p *protector) recordRead(read *resolve.Read, via route) *audit.Table {
	t := p.notes.recordRead(read, via)
	for _, source := range p.snapshot.CopyOf(read.Name).Sources {
		t.CopiedFrom = add(t.CopiedFrom, source.Table.Name.String())
	}
	// Inside a definer's view the view's own grounds count, and a write needs no right to select.
	if t.GrantedBy == nil && !via.asDefiner && (read.Form != resolve.Subject || len(t.Columns) > 0) {
		t.GrantedBy = p.grounds(selectFrom(baseName(read)))
	}
	return t
}

// into returns the route through a view.
func (p *protector) into(read *resolve.Read, definition *resolve.Unit, via route) (inside route, err error) {
	inside = route{views: append(slices.Clip(via.views), read.Name), asDefiner: via.asDefiner}
	if !read.Table.View.Invoker {
		inside.asDefiner, err = p.usesDefinerRights(read, definition)
	}
	return inside, err
}

// usesDefinerRights reports whether a view still gives its readers its definer's
// rights. One that was not made through the gateway is its platform's to answer for, unless
// first_match has taken over from Trino's rules, which asked about an owner whom the gateway does not know.
func (p *protector) usesDefinerRights(view *resolve.Read, definition *resolve.Unit) (bool, error) {
	snapshot, object := p.snapshot, governance.DataObject(view.Name)
	record, made := ownership.Views.Get(snapshot.State(), object.String())
	if !made || !p.usesGrants() {
		return !snapshot.Uses().FirstMatch, nil
	}
	definer := record.Principal(snapshot.State(), object)
	if definer == nil {
		return false, nil
	}
	ask := snapshot.For(definer)
	for _, action := range selections(policy.CreateViewWithSelectFromColumns, readAsDefiner(definition)) {
		if verdict, err := ask.Allow(p.ctx, action); !verdict.Allowed {
			return false, err
		}
	}
	return true, nil
}

// readAsDefiner returns what a definer's view with this definition reads as its definer. An
// invoker's view inside it reads with the same rights.
func readAsDefiner(definition *resolve.Unit) (reads []*resolve.Read) {
	for _, read := range definition.Reads {
		reads = append(reads, read)
		if read.Table == nil || read.Table.View == nil || !read.Table.View.Invoker {
			continue
		}
		for _, inner := range append([]*resolve.Unit{read.View}, read.Guesses...) {
			if inner != nil {
				reads = append(reads, readAsDefiner(inner)...)
			}
		}
	}
	return reads
}

func (p *protector) guardView(read *resolve.Read, definition *resolve.Unit, via route) (*rewrite.Guard, error) {
	inside, err := p.into(read, definition, via)
	if err != nil {
		return nil, err
	}
	denied, verdict, err := p.firstDenied(selections(policy.SelectFromColumns, definition.Reads))
	if err != nil {
		return nil, err
	}
	if denied != nil && !inside.asDefiner {
		return nil, deny(*denied, verdict, "Cannot select from view %s, which reads its tables with your rights", inside.views[0])
	}
	g, err := p.protectUnit(definition, inside)
	if err != nil {
		return nil, err
	}
	if read.Table.View.Materialized && p.readsDisplaced(read) {
		g.Expand, g.HasProtectedBase = true, g.HasProtectedBase || p.restricted
	}
	if denied != nil {
		g.HasProtectedBase, g.NeedsBarrier = true, true
		p.noteFailures(resolve.TraitsOf(definition.Statement))
	}
	return g, nil
}

// noteFailures is for a view that computes with values which the caller may not see.
func (p *protector) noteFailures(traits resolve.Traits) {
	if traits&resolve.MayFail != 0 && p.restricted {
		p.errors = rewrite.AllErrors
	}
}

var deniedByRule = policy.Verdict{Reason: "a rule denies you data that it could read; ask an administrator"}

func sourcesOf(snapshot *policy.Snapshot, table schema.Name) (names []schema.Name) {
	for _, source := range snapshot.CopyOf(table).Sources {
		names = append(names, source.Table.Name)
	}
	return names
}

// guardTrusted reads a view without the masks and filters of its tables. Their blocks, denials and caps hold.
func (p *protector) guardTrusted(read *resolve.Read, via route) (g *rewrite.Guard, err error) {
	if isBlocked(p.snapshot, tableNames(read.Tables())) {
		return nil, failure.New(failure.PermissionDenied, "Access Denied: Cannot read %s: its data has been blocked; ask an administrator", via.shown(read.Name))
	}
	for _, name := range tableNames(read.Tables()) {
		for _, name := range append(p.snapshot.Names(name), sourcesOf(p.snapshot, name)...) {
			if denied, err := p.ask.Denies(p.ctx, name); denied || err != nil {
				return nil, cmp.Or(err, deny(selectFrom(read.Name), deniedByRule, "Cannot select from view %s", via.shown(read.Name)))
			}
		}
		if err := p.noteCap(name); err != nil {
			return nil, err
		}
	}
	p.notes.recordUntraced(read, via)
	p.noteFailures(read.Ungoverned.Traits)
	g = &rewrite.Guard{HasProtectedBase: true, NeedsBarrier: true, Expand: read.Definition() != nil}
	if g.Expand {
		p.decided.Groups, err = p.currentGroups()
	}
	return g, err
}

// guardGuesses reads a view as it is stored if it does not matter which of
// several tables it reads, because the caller sees all of each.
func (p *protector) guardGuesses(read *resolve.Read, via route) (*rewrite.Guard, error) {
	defer p.notes.ignoreReads()() // most of the guesses are wrong
	for _, guess := range read.Guesses {
		if g, err := p.guardView(read, guess, via); err != nil || guess.Err != nil || g.HasProtectedBase || g.Expand {
			return nil, p.st.lookupError(read, via.views)
		}
	}
	return &rewrite.Guard{}, nil
}
