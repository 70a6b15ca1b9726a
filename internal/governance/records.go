package governance

import (
	"cmp"
	"encoding/json"
	"iter"
	"slices"
)

// Record is one stored rule. It never changes.
type Record struct {
	Kind, ID string
	Value    RecordValue
}

// RecordValue is a rule of any kind.
type RecordValue interface {
	// AsFile returns a file with only this rule.
	AsFile() File
}

// AsFile lets a file be a Record's value.
func (f File) AsFile() File { return f }

// AsFile returns a file with only this override.
func (o Override) AsFile() File { return File{Overrides: []Override{o}} }

// Path is what labels and problems call it.
func (r *Record) Path() string {
	if r.Kind == "" { // a file
		return r.ID
	}
	return "stored " + r.Kind + " " + r.ID
}

// Text returns it as a governance file of its own, so that one loader checks both layers.
func (r *Record) Text() []byte {
	file := r.Value.AsFile()
	file.Version = 1
	text, _ := json.Marshal(file) // it came from JSON
	return text
}

func (r *Record) compare(other *Record) int {
	if r.Kind != other.Kind {
		return cmp.Compare(r.Kind, other.Kind)
	}
	return cmp.Compare(r.ID, other.ID)
}

// standsAlone reports whether it can be checked without any other record but the definitions.
func (r *Record) standsAlone() bool {
	return slices.Contains([]string{"mask", "filter", "override", ruleKind, tagKind, "release"}, r.Kind)
}

const tagKind = "tag"

// Records is a set that never changes, with one for each kind and id. The zero
// value is empty. Two are == only if they have the same records.
type Records struct{ set tree[*Record] }

// With returns the set with a record added or replaced.
func (s Records) With(r *Record) Records { return Records{s.set.with(r)} }

// Without returns the set with a record taken out.
func (s Records) Without(kind, id string) Records {
	return Records{s.set.without(&Record{Kind: kind, ID: id})}
}

// Since returns each record that differs from an earlier set, as it was and as
// it is; nil stands for none. It takes time for those alone.
func (s Records) Since(earlier Records) iter.Seq2[*Record, *Record] {
	return differences(earlier.set, s.set)
}
