package copies

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"

	"sluice/internal/governance"
	"sluice/internal/schema"
)

// With returns the record of a table that has also been written from further sources.
func (c Copy) With(sources ...Source) Copy {
	c.Sources = slices.Clone(c.Sources)
	for _, s := range sources {
		if i, found := c.find(s.Table.Name); found {
			c.Sources[i] = c.Sources[i].with(s)
		} else {
			c.Sources = slices.Insert(c.Sources, i, Source{Table: s.Table, Open: true}.with(s))
		}
	}
	return c
}

// with joins two writes from one source. A column is carried only if it is in the rows of both.
func (s Source) with(other Source) Source {
	joined := Source{Table: s.Table, Columns: map[string]Column{}, Rows: cmp.Or(s.Rows, other.Rows), Open: s.Open && other.Open}
	if s.Rows != nil && other.Rows != nil {
		joined.Rows = &Rows{ByOwner: s.Rows.ByOwner && other.Rows.ByOwner}
		if s.Rows.Writer == other.Rows.Writer {
			joined.Rows.Writer = s.Rows.Writer
		}
	}
	for _, name := range slices.AppendSeq(slices.Collect(maps.Keys(s.Columns)), maps.Keys(other.Columns)) {
		a, b := s.Columns[name], other.Columns[name]
		c := Column{Type: cmp.Or(b.Type, a.Type), Uses: slices.Concat(a.Uses, b.Uses), Tags: a.Tags}
		for _, tag := range b.Tags {
			if !slices.ContainsFunc(c.Tags, func(own governance.Tag) bool { return reflect.DeepEqual(own, tag) }) {
				c.Tags = append(slices.Clip(c.Tags), tag)
			}
		}
		retyped := a.Type != "" && !KeepsValues(a.Type, c.Type)
		for i := range c.Uses {
			c.Uses[i].Computed = c.Uses[i].Computed || retyped
		}
		slices.SortFunc(c.Uses, func(x, y Use) int {
			return cmp.Or(cmp.Compare(x.Into, y.Into), cmp.Compare(x.Masked, y.Masked), cmp.Compare(strconv.FormatBool(x.Computed), strconv.FormatBool(y.Computed)))
		})
		c.Uses = slices.Compact(c.Uses)
		for _, into := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(a.Carried, b.Carried)))) {
			if !retyped && (s.Rows == nil || slices.Contains(a.Carried, into)) && (other.Rows == nil || slices.Contains(b.Carried, into)) {
				c.Carried = append(c.Carried, into)
			}
		}
		joined.Columns[name] = c
	}
	return joined
}

// through returns what a table inherits from the sources of a copy, when it is written from that copy.
func (c Copy) through(direct Source) []Source {
	var all []Use // of whichever column
	for _, column := range direct.Columns {
		all = append(all, column.Uses...)
	}
	return c.edited(func(s *Source) {
		if s.Rows != nil {
			s.Rows = direct.Rows
		}
		s.editColumns(func(_ string, first *Column) {
			var uses []Use
			for _, inner := range first.Uses {
				between := direct.Columns[inner.Into]
				if inner.Into == AnyColumn {
					between = Column{Uses: all}
				}
				computed := inner.Computed || !KeepsValues(first.Type, between.Type)
				for _, outer := range between.Uses {
					uses = append(uses, Use{outer.Into, computed || outer.Computed, cmp.Or(inner.Masked, outer.Masked)})
				}
			}
			var carried []string
			for _, name := range first.Carried {
				if between := direct.Columns[name]; s.Rows != nil && KeepsValues(first.Type, between.Type) {
					carried = append(carried, between.Carried...)
				}
			}
			first.Uses, first.Carried = uses, carried
		})
	}).Sources
}

// Update is one that changes columns of rows that are there.
type Update struct {
	Sets []string `json:"sets"`
	// Replaces are the columns of which no value of the old row stays.
	Replaces []string `json:"replaces,omitempty"`
}

// after returns the record once an update may have put another row's value into a carried column.
func (c Copy) after(u Update) Copy {
	return c.edited(func(s *Source) {
		stays := false
		for _, column := range s.Columns {
			stays = stays || slices.ContainsFunc(column.Uses, func(use Use) bool { return !slices.Contains(u.Replaces, use.Into) })
		}
		s.editColumns(func(_ string, column *Column) {
			column.Carried = slices.DeleteFunc(column.Carried, func(into string) bool { return (stays || u.Replaces == nil) && slices.Contains(u.Sets, into) })
		})
	})
}

// of returns the record as that of a table, which inherits nothing from itself but between its columns.
func (c Copy) of(table schema.Name) Copy {
	return c.edited(func(s *Source) {
		if s.Table.Name != table {
			return
		}
		s.Rows = nil
		s.editColumns(func(name string, column *Column) {
			column.Carried, column.Uses = nil, slices.DeleteFunc(column.Uses, func(use Use) bool { return use.Into == name })
		})
	})
}

// digest leaves out what cannot make the table any more protected for a query that is running.
func (c Copy) digest() string {
	protected := c.edited(func(s *Source) {
		if s.editColumns(func(_ string, column *Column) { column.Tags = nil }); s.Open {
			s.Rows, s.Columns = nil, nil
		}
	})
	if len(protected.Sources) == 0 {
		return ""
	}
	return fmt.Sprintf("%.8x", sha256.Sum256(protected.text()))
}

func (c Copy) text() []byte {
	text, _ := json.Marshal(append([]Source{}, c.Sources...)) // it has only texts
	return text
}
