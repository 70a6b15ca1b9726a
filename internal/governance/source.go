package governance

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"unique"

	"sluice/internal/yamlfile"
)

// source is a file or a record that has been read. It never changes once it is in a Model.
type source struct {
	*Record                // of a file, only the ID is set, to its path
	file    *yamlfile.File // nil where no line will be asked for
	digest  Digest         // of its path and text

	// These are set for a record that stands alone, and items for the definitions as a whole too.
	items []item
	name  unique.Handle[string] // in a summary of changes, as in "project sales"
}

func (s *source) compare(other *source) int { return s.Record.compare(other.Record) }

func (s *source) isStored() bool { return s.Kind != "" }

// item is what a source adds to a model: a holder, a rule, a line of a tag and so on.
type item interface {
	origin() origin
	// file adds it to the model's indexes, or takes it out.
	file(m *Model, add bool)
}

// origin orders items, whichever way a model came about: files first, then records.
type origin struct {
	from   *source
	number int32 // rises within one source
}

func (o origin) compare(other origin) int {
	if o.from != other.from {
		if order := o.from.compare(other.from); order != 0 {
			return order
		}
	}
	return cmp.Compare(o.number, other.number)
}

// Digest is a fingerprint. That of several things is the sum of theirs, so one can be taken out again.
type Digest [2]uint64

func digestOf(name string, content []byte) Digest {
	sum := sha256.Sum256(append(append([]byte(name), 0), content...))
	return Digest{binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])}
}

func (d Digest) plus(other Digest, add bool) Digest {
	if add {
		return Digest{d[0] + other[0], d[1] + other[1]}
	}
	return Digest{d[0] - other[0], d[1] - other[1]}
}

// tally counts the items that have something in common, such as a claim that they read.
type tally struct {
	kind, name string
	count      int
	digest     Digest
}

func (t tally) compare(other tally) int {
	if t.kind != other.kind {
		return cmp.Compare(t.kind, other.kind)
	}
	return cmp.Compare(t.name, other.name)
}

type tallies struct{ tree[tally] }

// note counts one more or one less, and reports whether that was the first or the last.
func (t *tallies) note(add bool, kind, name string, digest Digest) (isNews bool) {
	old, _ := t.get(tally{kind: kind, name: name})
	now := tally{kind, name, old.count - 1, old.digest.plus(digest, add)}
	if add {
		now.count = old.count + 1
	}
	if now.count == 0 {
		t.tree = t.without(now)
	} else {
		t.tree = t.with(now)
	}
	return old.count == 0 || now.count == 0
}

func (t tallies) has(kind, name string) bool {
	_, found := t.get(tally{kind: kind, name: name})
	return found
}

// names returns those of a kind, in order.
func (t tallies) names(kind string) (names []string) {
	for one := range t.within(func(one tally) int { return cmp.Compare(one.kind, kind) }) {
		names = append(names, one.name)
	}
	return names
}
