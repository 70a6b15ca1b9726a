package yamlfile

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// maxValues bounds what aliases can multiply a small file into.
const maxValues = 2_000_000

// Field is a key that a struct accepts.
type Field struct {
	Key string
	reflect.StructField
}

// Fields returns the keys of the struct type t, those of embedded structs
// included. A field with no `yaml:` tag is not a key.
func Fields(t reflect.Type) []Field {
	if known, found := knownFields.Load(t); found {
		return known.([]Field)
	}
	var fields []Field
	for i := range t.NumField() {
		f := t.Field(i)
		key, option, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		switch {
		case key == "" && f.Type.Kind() == reflect.Struct && (f.Anonymous || option == "inline"):
			for _, inner := range Fields(f.Type) {
				inner.Index = append([]int{i}, inner.Index...)
				fields = append(fields, inner)
			}
		case key != "" && key != "-" && f.IsExported():
			fields = append(fields, Field{key, f})
		}
	}
	knownFields.Store(t, slices.Clip(fields))
	return slices.Clip(fields)
}

// knownFields spares reflection for each of many small files, such as stored rules.
var knownFields sync.Map

// decoder stores nodes in Go values. Its methods take the name by which a
// message should call the value.
type decoder struct {
	*report
	lookup func(string) (string, bool) // nil leaves ${NAME} as it is
	values int
}

func (d *decoder) decode(n *node, into reflect.Value, name string) {
	if !d.visit(n) {
		return
	}
	switch kind := into.Kind(); {
	case kind == reflect.Pointer:
		d.pointer(n, into, name)
	case kind == reflect.Interface:
		if value := d.untyped(n, name, false); value != nil {
			into.Set(reflect.ValueOf(value))
		}
	case kind == reflect.Struct && n.kind == mapping && len(Fields(into.Type())) > 0: // it may also take a single value
		d.structure(n, into, name)
	case isScalar(into.Type()):
		d.scalar(n, into, name)
	case n.isNull():
	case kind == reflect.Struct:
		d.structure(n, into, name)
	case kind == reflect.Map:
		d.mapping(n, into, name)
	default:
		d.list(n, into, name)
	}
}

func (d *decoder) visit(n *node) bool {
	if d.values++; d.values == maxValues {
		d.add(n.position, "the file holds more than %d values once its aliases are expanded", maxValues)
	}
	return n.kind != invalid && d.values < maxValues
}

func (d *decoder) pointer(n *node, into reflect.Value, name string) {
	element := into.Type().Elem()
	if n.isNull() && element.Kind() != reflect.String {
		into.SetZero()
		return
	}
	if into.IsNil() {
		into.Set(reflect.New(element))
	}
	d.decode(n, into.Elem(), name)
}

func (d *decoder) structure(n *node, into reflect.Value, name string) {
	if n.kind == empty {
		return
	}
	fields := Fields(into.Type())
	if n.kind != mapping {
		d.add(n.position, "%s needs keys and values, not %s; its keys are %s", name, describe(n), strings.Join(keysOf(fields), ", "))
		return
	}
	for _, e := range d.distinct(n, strings.ToLower) {
		i := slices.IndexFunc(fields, func(f Field) bool { return strings.EqualFold(f.Key, e.key) })
		if i < 0 {
			d.unknownKey(e, keysOf(fields), name)
			continue
		}
		d.decode(e.value, into.FieldByIndex(fields[i].Index), `"`+fields[i].Key+`"`)
	}
}

func keysOf(fields []Field) []string {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.Key
	}
	return keys
}

func (d *decoder) unknownKey(e entry, known []string, name string) {
	key, _, joined := strings.Cut(e.key, ":")
	hint := Suggest(key, known)
	switch {
	case joined:
		hint = "; put a space after its colon" // and what follows the colon may be a secret
	case hint == "" && len(known) > 0:
		hint = "; its keys are " + strings.Join(known, ", ")
	}
	d.add(e.position, "unknown key %q in %s%s", key, name, hint)
}

// distinct returns the entries in force, and reports keys that are written twice.
func (d *decoder) distinct(n *node, canonical func(string) string) []entry {
	entries := make([]entry, 0, len(n.entries))
	lines := make(map[string]int, len(n.entries))
	for _, e := range n.entries {
		key := canonical(e.key)
		if line, seen := lines[key]; !seen {
			lines[key] = e.line
			entries = append(entries, e)
		} else if !e.merged {
			d.add(e.position, "duplicate key %q; it is already set on line %d", e.key, line)
		}
	}
	return entries
}

func asTyped(key string) string { return key }

func (d *decoder) mapping(n *node, into reflect.Value, name string) {
	switch n.kind {
	case mapping:
	case empty:
		d.add(n.position, "%s has no value; remove it, or write {} for none", name)
		return
	default:
		d.add(n.position, "%s needs names and values, not %s", name, describe(n))
		return
	}
	t := into.Type()
	into.Set(reflect.MakeMapWithSize(t, len(n.entries)))
	for _, e := range d.distinct(n, asTyped) {
		value, name := reflect.New(t.Elem()).Elem(), fmt.Sprintf("%q", e.key)
		if t.Elem().Kind() != reflect.Interface {
			d.decode(e.value, value, name)
		} else if v := d.untyped(e.value, name, true); v != nil {
			value.Set(reflect.ValueOf(v))
		}
		into.SetMapIndex(reflect.ValueOf(e.key).Convert(t.Key()), value)
	}
}

func (d *decoder) list(n *node, into reflect.Value, name string) {
	// A file cut off after "masks:" must not pass for one without masks.
	if n.kind == empty {
		d.add(n.position, "%s has no value; remove it, or write [] for none", name)
		return
	}
	items := n.asList()
	into.Set(reflect.MakeSlice(into.Type(), len(items), len(items)))
	for i, item := range items {
		if item.kind == empty || item.isNull() && into.Type().Elem().Kind() == reflect.Struct {
			d.add(item.position, "an item of %s is empty", name)
			continue
		}
		d.decode(item, into.Index(i), "an item of "+name)
	}
}

// untyped returns the value for a Go variable of type any.
func (d *decoder) untyped(n *node, name string, mappings bool) any {
	if !d.visit(n) {
		return nil
	}
	switch n.kind {
	case list:
		items := make([]any, len(n.items))
		for i, item := range n.items {
			items[i] = d.untyped(item, "an item of "+name, mappings)
		}
		return items
	case mapping:
		if !mappings {
			d.add(n.position, "%s needs a value or a list, not %s", name, describe(n))
			return nil
		}
		var entries map[string]any
		d.mapping(n, reflect.ValueOf(&entries).Elem(), name)
		return entries
	case plain, quoted:
		text, _ := d.expand(n)
		if n.kind == quoted || text != n.text {
			return text
		}
		return resolve(n)
	default:
		return nil
	}
}

func describe(n *node) string {
	switch n.kind {
	case list:
		return "a list"
	case mapping:
		return "keys and values"
	default:
		return "a single value"
	}
}
