package query

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"

	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/store"
	"sluice/internal/syntax"
	"sluice/internal/upstream"
)

// footprint is what a decision took a statement to touch. Any replica can hold
// it against a later block, and against what Trino has found.
type footprint struct {
	// Names holds each table and view that is read or changed. A schema stands for
	// all that is in it, and a catalog for whatever its table functions read.
	Names []schema.Name
	// Definitions is the digest of the tables' definitions. Only a restricted caller's statement has it, or References.
	Definitions []byte
	// References has a hash for each place where the rewritten text names a table, and for each table behind such a view.
	References []byte
	// Reads is set if Trino must report at least one of them.
	Reads bool
}

// isConfirmable reports whether Trino can be asked what the statement has read before that has any effect.
func (p *planning) isConfirmable() bool {
	_, isQuery := p.st.Node.(*syntax.RootQuery)
	return isQuery && p.purpose <= toAnalyse
}

// expect notes the statement's footprint, and which checks it gets when it runs.
func (p *planning) expect(references []*resolve.Read) {
	f := &footprint{Names: p.opaque}
	definitions, trusts := map[schema.Name]*schema.Table{}, false
	p.st.Walk(func(read *resolve.Read) {
		for _, table := range read.Tables() {
			definitions[table.Name] = table
		}
		if read.Table == nil && !isMissing(read) && read.Name.Object != "" {
			definitions[read.Name] = nil
		}
		trusts = trusts || read.Trusted
	})
	for name := range definitions {
		f.Names = append(f.Names, name)
	}
	if p.actsOnContents() {
		f.Names = append(f.Names, p.st.Object)
	}
	slices.SortFunc(f.Names, func(a, b schema.Name) int {
		return cmp.Or(cmp.Compare(a.Catalog, b.Catalog), cmp.Compare(a.Schema, b.Schema), cmp.Compare(a.Object, b.Object))
	})
	p.plan.footprint, p.plan.repeatable = f, p.isConfirmable() && !p.inTransaction()
	if !p.restricted || p.decided.Answer != "" {
		return
	}

	f.Definitions = f.digest(func(name schema.Name) *schema.Table { return definitions[name] })
	// Trino's list would not tell that a trusted view has another text.
	p.plan.Trail.checksAtStart = len(f.Names) > 0 && (!p.isConfirmable() || trusts || p.listings != nil)
	switch p.st.Node.(type) {
	case *syntax.RootQuery, *syntax.CreateTableAsSelect, *syntax.Insert, *syntax.Update, *syntax.Delete, *syntax.Merge:
		p.plan.Trail.unconfirmed = true
		f.Reads = p.isConfirmable() && p.purpose == toRun && slices.ContainsFunc(references, func(read *resolve.Read) bool { return !isListing(read.Name) })
		f.allow(append(references, existing(p.st.Target)...))
	}
}

func (p *planning) actsOnContents() bool {
	switch n := p.st.Node.(type) {
	case *syntax.Drop:
		return n.Kind == syntax.SchemaObject && n.Cascade
	case *syntax.Rename:
		return n.Kind == syntax.SchemaObject
	}
	return false
}

// isDefined reports whether a name of a footprint has a definition that can change.
func isDefined(name schema.Name) bool { return name.Object != "" && !isListing(name) }

func (f *footprint) digest(definition func(schema.Name) *schema.Table) []byte {
	hash := sha256.New()
	for _, name := range f.Names {
		if table := definition(name); table != nil && isDefined(name) {
			hash.Write([]byte(table.Fingerprint))
			if table.View != nil { // its text does not say what it declares
				fmt.Fprint(hash, table.Columns)
			}
		}
		hash.Write([]byte{0})
	}
	return hash.Sum(nil)[:16]
}

// mark hashes one fact about a reference: that it is the nth to a name, or that another name is behind it.
func mark(name schema.Name, nth int, behind schema.Name) uint64 {
	text := binary.AppendUvarint(make([]byte, 0, 256), uint64(nth))
	for _, part := range [...]string{name.Catalog, name.Schema, name.Object, behind.Catalog, behind.Schema, behind.Object} {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	sum := sha256.Sum256(text)
	return binary.BigEndian.Uint64(sum[:])
}

// allow counts the references, so that a table which is read once under its
// rules cannot be read a second time without them.
func (f *footprint) allow(references []*resolve.Read) {
	var marks []uint64
	counts := map[schema.Name]int{}
	for _, reference := range references {
		counts[reference.Name]++
		marks = append(marks, mark(reference.Name, counts[reference.Name], schema.Name{}))
		if counts[reference.Name] > 1 || reference.Table == nil || reference.Table.View == nil {
			continue
		}
		reference.Walk(func(read *resolve.Read) {
			for _, table := range read.Tables() {
				marks = append(marks, mark(reference.Name, 0, table.Name))
			}
		})
	}
	slices.Sort(marks)
	for _, m := range slices.Compact(marks) {
		f.References = binary.BigEndian.AppendUint64(f.References, m)
	}
}

// unexpected returns the names in Trino's references that the decision did not allow for, each after its view.
func (f *footprint) unexpected(references []upstream.Reference) (names []schema.Name) {
	allowed := make(map[uint64]bool, len(f.References)/8)
	for m := range slices.Chunk(f.References, 8) {
		allowed[binary.BigEndian.Uint64(m)] = true
	}
	counts := map[schema.Name]int{}
	for _, reference := range references {
		counts[reference.Name]++
		if !allowed[mark(reference.Name, counts[reference.Name], schema.Name{})] {
			names = add(names, reference.Name)
		}
		for _, behind := range reference.Behind {
			if !allowed[mark(reference.Name, 0, behind)] {
				names = add(add(names, reference.Name), behind)
			}
		}
	}
	return names
}

func tableNames(tables []*schema.Table) []schema.Name {
	names := make([]schema.Name, len(tables))
	for i, table := range tables {
		names[i] = table.Name
	}
	return names
}

// blockedTables is nil as a rule.
func blockedTables(snapshot *policy.Snapshot) (tables []schema.Name) {
	for _, block := range store.Blocks.Range(snapshot.State(), store.BlockTable+":", "") {
		name, _ := policy.TableName(block.Name)
		tables = append(tables, name)
	}
	return tables
}

// isBlocked reports whether a block reaches any of the names of a footprint.
func isBlocked(snapshot *policy.Snapshot, names []schema.Name) bool {
	blocked := blockedTables(snapshot)
	return blocked != nil && slices.ContainsFunc(names, func(name schema.Name) bool {
		if name.Schema == "" {
			return slices.ContainsFunc(blocked, func(table schema.Name) bool { return table.Catalog == name.Catalog })
		}
		return name.Object != "" && slices.ContainsFunc(snapshot.Names(name), snapshot.State().BlocksTable)
	})
}

func (f *footprint) encode() []byte {
	texts := []string{string(f.Definitions), string(f.References), strconv.FormatBool(f.Reads)}
	for _, name := range f.Names {
		texts = append(texts, name.Catalog, name.Schema, name.Object)
	}
	return appendTexts(nil, texts...)
}

// decodeFootprint returns nil unless data is what encode gave.
func decodeFootprint(data []byte) *footprint {
	texts, ok := readTexts(data)
	if !ok || len(texts) < 3 || len(texts)%3 != 0 {
		return nil
	}
	f := &footprint{Definitions: []byte(texts[0]), References: []byte(texts[1]), Reads: texts[2] == "true"}
	for parts := range slices.Chunk(texts[3:], 3) {
		f.Names = append(f.Names, schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]})
	}
	return f
}
