package plan

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"sluice/internal/budget"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/rewrite"
	"sluice/internal/schema"
)

// Listing is slow in Trino, so what the caller sees whole is listed only by the
// statement. The rest is listed by a look-up, whose rows pass through the policy
// in batches. Tables that fit then go into the statement, and are not listed again.

const (
	// maxWithRows is how long a statement may grow by such rows. Trino's limit is a million characters.
	maxWithRows = 700_000
	// maxScans is for all the listings of a statement. Trino's limit is 150 stages.
	maxScans  = 60
	batchRows = 2000
)

// objectListing is one reading of a listing of schemas, tables or columns.
type objectListing struct {
	*lister
	read   *resolve.Read
	naming []string

	visibleOnes rewrite.Visible
	reserved    int // bytes, for visibleOnes
	// rows holds the visible ones for as long as there is room for them.
	rows [][]any
	room int
}

// replace has the statement read the visible rows in the listing's place.
func (ol *objectListing) replace(g *rewrite.Guard) error {
	whole, part, err := ol.divide()
	if err != nil {
		return err
	}
	columns := namingFirst(ol.read, ol.naming)
	names := (&schema.Table{Columns: columns}).ColumnNames()
	needed, most := rewrite.Needed(ol.read, ol.decided, names), maxScans/len(ol.reads)
	wholeScans := rewrite.Scans(ol.read.Name, ol.naming, needed, whole, most-min(len(part), most/2))
	partScans := rewrite.Scans(ol.read.Name, ol.naming, needed, part, most-len(wholeScans))

	var queries []string
	if len(wholeScans) > 0 {
		queries = append(queries, rewrite.Union(names, wholeScans))
	}
	room := maxWithRows - ol.lengthWithRows() - len(strings.Join(queries, ""))
	if ol.read.Name.Object == "tables" { // the others hold more than short texts
		ol.room = room
	}
	if err := ol.lookUp(names, part, partScans); err != nil {
		return err
	}
	switch rows := rewrite.UnorderedRows(columns, ol.rows); {
	case ol.visibleOnes.IsEmpty():
		partScans = nil
	case ol.room > 0 && len(rows) <= room:
		queries, partScans = append(queries, rows), nil
	default:
		ol.hashed = ol.hashed || ol.visibleOnes.IsHashed()
		queries = append(queries, ol.visibleOnes.Query(rewrite.Union(names, partScans), names, ol.naming))
	}
	if len(queries) == 0 {
		g.Filters = append(g.Filters, rewrite.Nothing)
		return nil
	}
	g.Source = strings.Join(queries, " UNION ALL ")
	for _, scan := range slices.Concat(wholeScans, partScans) {
		g.SourceReads = append(g.SourceReads, scan.Reads)
	}
	return budget.Grow(ol.ctx, -ol.reserved)
}

func namingFirst(read *resolve.Read, naming []string) (columns []schema.Column) {
	for _, name := range naming {
		columns = append(columns, schema.Column{Name: name, Type: "varchar"})
	}
	for _, c := range read.Columns {
		if !slices.Contains(naming, c.Name) {
			columns = append(columns, c.Column)
		}
	}
	return columns
}

func (ls *lister) lengthWithRows() int {
	length := ls.requestSize
	for _, read := range ls.reads {
		length += len(ls.decided.Guards[read].Source)
	}
	return length
}

// lookUp lists the part that is not seen whole, one catalog at a time, and asks the policy about all of it.
func (ol *objectListing) lookUp(columns []string, part [][]string, scans []rewrite.Scan) error {
	naming := ol.naming
	if len(naming) > tableWidth {
		denies, err := ol.ask.MayDenyColumns(ol.ctx, resourcesOf(part))
		if err != nil {
			return err
		}
		if !slices.Contains(denies, true) {
			naming = naming[:tableWidth]
		}
	}
	for keepsRows := ol.room > 0; len(scans) > 0; {
		n := 1
		for n < len(scans) && scans[n].Catalog == scans[0].Catalog {
			n++
		}
		query := rewrite.Names(naming, scans[:n])
		if keepsRows {
			query = rewrite.Union(columns, scans[:n])
		}
		if err := ol.inBatches(scans[0].Catalog, query, func(rows [][]any) error { return ol.decide(rows, len(naming)) }); err != nil {
			return err
		}
		scans = scans[n:]
	}
	return nil
}

// inBatches runs a listing of any length as the caller.
func (ls *lister) inBatches(catalog, query string, visit func(rows [][]any) error) error {
	const maxBatchBytes = 1 << 20
	var batch [][]any
	var size int
	var refusal error
	flush := func() error {
		defer budget.Pause(ls.ctx)
		rows := batch
		batch, size = nil, 0
		if err := budget.Compute(ls.ctx); err != nil {
			return err
		}
		return visit(rows)
	}
	err := ls.catalog.List(ls.ctx, catalog, ls.lookupSession(), query, func(row []any) bool {
		if batch, size = append(batch, row), size+lengthOf(row); len(batch) == batchRows || size > maxBatchBytes {
			refusal = flush()
		}
		return refusal == nil
	})
	if err != nil {
		return cmp.Or(refusal, lookupFailed(err))
	}
	return flush()
}

// lengthOf returns about how many characters a row takes in a statement.
func lengthOf(row []any) (length int) {
	for _, value := range row {
		if text, ok := value.(string); ok {
			length += len(text) + len(`"",`)
		}
	}
	return length + len("[],")
}

// namesIn returns the first columns of each row.
func namesIn(rows [][]any, width int) [][]string {
	names := make([][]string, len(rows))
	for i, row := range rows {
		names[i] = make([]string, width)
		for j := range width {
			names[i][j], _ = row[j].(string)
		}
	}
	return names
}

// decide asks the policy about some rows, whose first columns name an object.
func (ol *objectListing) decide(rows [][]any, width int) error {
	names := namesIn(rows, min(width, tableWidth))
	shown, err := ol.visible(names)
	if err != nil {
		return err
	}
	var tables []policy.Resource
	for i, name := range names {
		var columns []string
		if width > tableWidth {
			if columns, err = columnsIn(rows[i][tableWidth]); err != nil {
				return err
			}
		}
		if shown[i] && columns != nil {
			item := table(nameOf(prefixOf(name, tableWidth)))
			item.Columns = columns
			tables = append(tables, item)
		} else {
			ol.visibleOnes.Add(name, shown[i], columns, nil)
		}
		if shown[i] && ol.room > 0 {
			ol.rows, ol.room = append(ol.rows, rows[i]), ol.room-lengthOf(rows[i])
		}
	}
	if err := ol.decideColumns(tables); err != nil {
		return err
	}
	more := ol.visibleOnes.Size() - ol.reserved
	ol.reserved += more
	return budget.Grow(ol.ctx, more)
}

// columnsIn reads a JSON list, and sorts it for the cache of decisions.
func columnsIn(list any) (columns []string, err error) {
	text, _ := list.(string)
	err = json.Unmarshal([]byte(text), &columns)
	slices.Sort(columns)
	return columns, err
}

func (ol *objectListing) decideColumns(tables []policy.Resource) error {
	const perQuestion = 100
	for some := range slices.Chunk(tables, perQuestion) {
		if err := budget.Compute(ol.ctx); err != nil {
			return err
		}
		kept, err := ol.ask.FilterColumnsOf(ol.ctx, some)
		if err != nil {
			return err
		}
		for i, item := range some {
			ol.visibleOnes.Add(item.Name.Parts(), true, item.Columns, kept[i])
		}
	}
	return nil
}
