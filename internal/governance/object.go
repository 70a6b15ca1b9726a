package governance

import (
	"errors"
	"fmt"
	"strings"

	"sluice/internal/schema"
)

// ObjectKind says what a grant is on.
type ObjectKind string

// The kinds of object. A view is a Table.
const (
	Server        ObjectKind = "server"
	ProjectObject ObjectKind = "project"
	RoleObject    ObjectKind = "role"
	Catalog       ObjectKind = "catalog"
	Schema        ObjectKind = "schema"
	Table         ObjectKind = "table"
)

// Object is what a grant is on. As text it is server, project:NAME, role:NAME,
// catalog:C, schema:C.S or table:C.S.T.
type Object struct {
	Kind ObjectKind
	// Name is empty for the server. A project or role has only its Object.
	Name schema.Name
}

// DataObject returns the catalog, schema or table of that name.
func DataObject(name schema.Name) Object {
	switch {
	case name.Schema == "":
		return Object{Catalog, name}
	case name.Object == "":
		return Object{Schema, name}
	}
	return Object{Table, name}
}

// NamedObject returns a project or a role.
func NamedObject(kind ObjectKind, name string) Object {
	return Object{kind, schema.Name{Object: FoldName(name)}}
}

// IsData reports whether o is a catalog, schema or table.
func (o Object) IsData() bool { return o.Name.Catalog != "" }

// Contains reports whether other is o, or lies inside it by its name.
func (o Object) Contains(other Object) bool {
	switch o.Kind {
	case Catalog:
		return other.Name.Catalog == o.Name.Catalog
	case Schema:
		return other.Name.Catalog == o.Name.Catalog && other.Name.Schema == o.Name.Schema
	}
	return o == other
}

// Lineage returns the catalog and schema that an object is in, and then the object.
func (o Object) Lineage() []Object {
	if !o.IsData() {
		return []Object{o}
	}
	n := o.Name
	all := []Object{{Catalog, schema.Name{Catalog: n.Catalog}}, {Schema, schema.Name{Catalog: n.Catalog, Schema: n.Schema}}, o}
	return all[:len(n.Parts())]
}

// ParseObject reads an object. A catalog, schema or table may go without its kind.
func ParseObject(text string) (Object, error) {
	text = strings.TrimSpace(text)
	word, rest, _ := strings.Cut(text, ":")
	kind := ObjectKind(strings.ToLower(strings.TrimSpace(word)))
	switch rest = strings.TrimSpace(rest); {
	case kind == Server && rest == "":
		return Object{Kind: Server}, nil
	case kind == ProjectObject, kind == RoleObject:
		return NamedObject(kind, rest), CheckName(rest)
	case grantable[kind] == nil:
		kind, rest = "", text
	}
	p, err := parsePattern(rest)
	var parts [3]string
	copy(parts[:], p)
	o := DataObject(schema.Name{Catalog: parts[0], Schema: parts[1], Object: parts[2]})
	switch {
	case err != nil:
	case len(p) > 3 || kind != "" && kind != o.Kind:
		err = errors.New("it has the wrong number of parts; a part with a dot goes in double quotes")
	case isWild(rest) && !strings.Contains(rest, `"`):
		err = errors.New("a grant takes no wildcard; one on a schema or catalog holds for all that is inside")
	case len(rest) > 3*MaxNameBytes:
		err = fmt.Errorf("it is longer than %d bytes", 3*MaxNameBytes)
	}
	if err != nil {
		return Object{}, fmt.Errorf("%.100q is not an object such as table:lake.sales.orders, project:NAME or server: %w", text, err)
	}
	return o, nil
}

func (o Object) String() string {
	switch {
	case o.Kind == Server:
		return string(Server)
	case !o.IsData():
		return string(o.Kind) + ":" + o.Name.Object
	}
	parts := o.Name.Parts()
	for i, part := range parts {
		if strings.ContainsFunc(part, func(c rune) bool { return c == '*' || !isBare(c) }) {
			parts[i] = schema.QuoteName(part)
		}
	}
	return string(o.Kind) + ":" + strings.Join(parts, ".")
}

// MarshalText implements encoding.TextMarshaler.
func (o Object) MarshalText() ([]byte, error) { return []byte(o.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (o *Object) UnmarshalText(text []byte) (err error) {
	*o, err = ParseObject(string(text))
	return err
}
