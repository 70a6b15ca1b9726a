package governance

import (
	"bytes"
	"encoding/json"
)

// The items of a file that can be written as one name, or with keys.

// DeniedColumn is an item of deny_columns.
type DeniedColumn struct {
	// Column is catalog.schema.table.column, with * in any part.
	Column string `yaml:"column" json:"column,omitempty"`
	// Tag picks the columns that carry it.
	Tag string `yaml:"tag" json:"tag,omitempty"`
	// IfExists lets a table be used while it lacks a column that the rule names in full.
	IfExists bool `yaml:"if_exists" json:"if_exists,omitempty"`
}

// DeniedTable is an item of deny.
type DeniedTable struct {
	// Table is catalog.schema.table, with * in any part.
	Table string `yaml:"table" json:"table,omitempty"`
	// Tag picks the tables that carry it. Of any other table, the columns that carry it are denied.
	Tag string `yaml:"tag" json:"tag,omitempty"`
}

// Release is an item of released.
type Release struct {
	// Table is catalog.schema.table, with * in any part.
	Table string `yaml:"table" json:"table,omitempty"`
	// Column is the only one that is released; by default all are, and the rows.
	Column string `yaml:"column" json:"column,omitempty"`
	// Sources are the only tables whose protections end here; by default those of all do.
	Sources []string `yaml:"sources" json:"sources,omitempty"`
	// Reason says why that is safe.
	Reason string `yaml:"reason" json:"reason,omitempty"`
}

// These have none of the methods, which would call themselves.
type (
	deniedColumnKeys DeniedColumn
	deniedTableKeys  DeniedTable
	releaseKeys      Release
)

func (d *DeniedColumn) UnmarshalText(text []byte) error {
	return set(d, DeniedColumn{Column: string(text)})
}
func (d *DeniedTable) UnmarshalText(text []byte) error {
	return set(d, DeniedTable{Table: string(text)})
}
func (r *Release) UnmarshalText(text []byte) error { return set(r, Release{Table: string(text)}) }

func (d *DeniedColumn) UnmarshalJSON(text []byte) error {
	return decodeEither(text, (*deniedColumnKeys)(d), &d.Column)
}
func (d *DeniedTable) UnmarshalJSON(text []byte) error {
	return decodeEither(text, (*deniedTableKeys)(d), &d.Table)
}
func (r *Release) UnmarshalJSON(text []byte) error {
	return decodeEither(text, (*releaseKeys)(r), &r.Table)
}

func (d DeniedColumn) MarshalJSON() ([]byte, error) {
	if d == (DeniedColumn{Column: d.Column}) {
		return json.Marshal(d.Column)
	}
	return json.Marshal(deniedColumnKeys(d))
}

func (d DeniedTable) MarshalJSON() ([]byte, error) {
	if d.Tag == "" {
		return json.Marshal(d.Table)
	}
	return json.Marshal(deniedTableKeys(d))
}

func set[T any](into *T, value T) error {
	*into = value
	return nil
}

func decodeEither(text []byte, keys any, name *string) error {
	if !bytes.HasPrefix(text, []byte("{")) {
		return json.Unmarshal(text, name)
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	return decoder.Decode(keys)
}
