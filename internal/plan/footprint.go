package plan

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"sluice/internal/copies"
	"sluice/internal/packed"
	"sluice/internal/policy"
	"sluice/internal/resolve"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// Footprint is what a decision took a statement to touch. Any replica can hold
// it against a later block, and against what Trino has found.
type Footprint struct {
	// Names holds each table and view that is read or changed. A schema stands for
	// all that is in it, and a catalog for whatever its table functions read.
	Names []schema.Name
	// Definitions is the digest of the tables' definitions. Only a restricted caller's statement has it, or References.
	Definitions []byte
	// References has a hash for each place where the rewritten text names a table, for each table behind such a view,
	// and for what each copy inherited.
	References []byte
	// Reads is set if Trino must report at least one of them.
	Reads bool
}

// isConfirmable reports whether Trino can be asked what the statement has read before that has any effect.
func (p *planning) isConfirmable() bool { return p.handler.isQuery && p.st.purpose <= toAnalyse }

// footprint returns the statement's, and notes in response which checks it gets when it runs.
func (p *planning) footprint(references []*resolve.Read, response *ResponseState) *Footprint {
	f := &Footprint{Names: p.guards.opaque}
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
	if p.handler.onContents {
		f.Names = append(f.Names, p.st.Object)
	}
	slices.SortFunc(f.Names, func(a, b schema.Name) int {
		return cmp.Or(cmp.Compare(a.Catalog, b.Catalog), cmp.Compare(a.Schema, b.Schema), cmp.Compare(a.Object, b.Object))
	})
	if !p.restricted || p.decided.Answer != "" {
		return f
	}

	f.Definitions = f.digest(func(name schema.Name) *schema.Table { return definitions[name] })
	// Trino's list would not tell that a trusted view has another text.
	response.ChecksAtStart = len(f.Names) > 0 && (!p.isConfirmable() || trusts || p.listings.reads != nil)
	if p.handler.reportsReads {
		response.Unconfirmed = true
		f.Reads = p.isConfirmable() && p.st.purpose == toRun && slices.ContainsFunc(references, func(read *resolve.Read) bool { return !isListing(read.Name) })
		f.allow(append(references, existing(p.st.Target)...))
	}
	for i := 0; p.snapshot.HasCopies() && i < len(f.Names); i++ {
		if digest := copies.Of(p.snapshot.State(), f.Names[i]).Digest; digest != "" {
			f.References = binary.BigEndian.AppendUint64(f.References, copyMark(f.Names[i], digest))
		}
	}
	if p.effect != nil { // the statement itself changes what its table inherits
		f.References = binary.BigEndian.AppendUint64(f.References, copyMark(p.st.Object, ""))
	}
	return f
}

// isDefined reports whether a name of a footprint has a definition that can change.
func isDefined(name schema.Name) bool { return name.Object != "" && !isListing(name) }

func (f *Footprint) digest(definition func(schema.Name) *schema.Table) []byte {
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

func copyMark(table schema.Name, digest string) uint64 {
	return mark(table, -1, schema.Name{Object: digest})
}

// HasGainedProtections reports whether protected data has been written, since the decision, into a table that the statement reads.
func (f *Footprint) HasGainedProtections(snapshot *policy.Snapshot) bool {
	has := func(m uint64) bool {
		return slices.ContainsFunc(slices.Collect(slices.Chunk(f.References, 8)), func(own []byte) bool { return binary.BigEndian.Uint64(own) == m })
	}
	return len(f.Definitions) > 0 && snapshot.HasCopies() && slices.ContainsFunc(f.Names, func(name schema.Name) bool {
		digest := copies.Of(snapshot.State(), name).Digest
		return digest != "" && !has(copyMark(name, digest)) && !has(copyMark(name, ""))
	})
}

// allow counts the references, so that a table which is read once under its
// rules cannot be read a second time without them.
func (f *Footprint) allow(references []*resolve.Read) {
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

// Unexpected returns the names in Trino's references that the decision did not allow for, each after its view.
func (f *Footprint) Unexpected(references []upstream.Reference) (names []schema.Name) {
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

// HasListing reports whether the statement reads one of Trino's listings.
func (f *Footprint) HasListing() bool { return slices.ContainsFunc(f.Names, isListing) }

// HasChanged asks Trino whether the definitions are still those of the footprint.
// With reload it also finds a view that was created again from the same text.
func (f *Footprint) HasChanged(ctx context.Context, catalog *upstream.Catalog, reload bool) (changed bool, err error) {
	known, how := newLookups(ctx, catalog, false), aboutFreshTable
	if reload {
		how = aboutReloadedTable
	}
	for _, name := range f.Names {
		switch {
		case isDefined(name):
			known.get(question{kind: how, about: name}, nil)
		case name.Schema != "" && name.Object == "":
			inside, err := catalog.Tables(ctx, name)
			if errors.Is(err, upstream.ErrUnavailable) {
				return false, err
			}
			changed = changed || slices.ContainsFunc(inside, func(table schema.Name) bool { return !slices.Contains(f.Names, table) })
		}
	}
	if err := known.fetchAll(func() {}); err != nil {
		return false, err
	}
	now := f.digest(func(name schema.Name) *schema.Table { return known.answers[question{about: name}].table })
	return changed || !bytes.Equal(now, f.Definitions), nil
}

// Encode returns the footprint as a link or the store keeps it.
func (f *Footprint) Encode() []byte {
	texts := []string{string(f.Definitions), string(f.References), strconv.FormatBool(f.Reads)}
	for _, name := range f.Names {
		texts = append(texts, name.Catalog, name.Schema, name.Object)
	}
	return packed.Append(nil, texts...)
}

// DecodeFootprint returns nil unless data is what Encode gave.
func DecodeFootprint(data []byte) *Footprint {
	texts, ok := packed.Texts(data)
	if !ok || len(texts) < 3 || len(texts)%3 != 0 {
		return nil
	}
	f := &Footprint{Definitions: []byte(texts[0]), References: []byte(texts[1]), Reads: texts[2] == "true"}
	for parts := range slices.Chunk(texts[3:], 3) {
		f.Names = append(f.Names, schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]})
	}
	return f
}
