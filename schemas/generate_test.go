package schemas

import (
	"encoding"
	"reflect"
	"strings"
	"time"

	"sluice/internal/yamlfile"
)

type object = map[string]any

// key is a key of a file format.
type key struct {
	path  string       // auth.issuers[].audience
	owner reflect.Type // the struct that declares it
	yamlfile.Field
}

// help is what a format's documentation says of a key.
type help struct {
	text     string
	required bool
}

// generator writes the schema of what yamlfile reads into a Go type.
type generator struct {
	explain     func(key) help
	environment bool // any value may be ${NAME}
	definitions object
}

func (g *generator) schema(title string, t reflect.Type) object {
	g.definitions = object{}
	root := g.structure(t, "")
	root["$schema"], root["title"], root["definitions"] = "http://json-schema.org/draft-07/schema#", title, g.definitions
	root["type"] = "object"
	return root
}

func (g *generator) value(t reflect.Type, path string) object {
	switch kind := t.Kind(); {
	case kind == reflect.Pointer:
		return g.value(t.Elem(), path)
	case t == reflect.TypeFor[time.Duration]():
		return g.orVariable(object{"type": "string", "pattern": `^([0-9.]+ ?(ns|us|ms|s|m|h) ?)+$`})
	case reflect.PointerTo(t).Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		if kind == reflect.Struct && len(yamlfile.Fields(t)) > 0 {
			return object{"anyOf": []any{object{"type": "string"}, g.structure(t, path)}}
		}
		return object{"type": "string"}
	case kind == reflect.String: // takes any scalar as typed
		return object{"type": []string{"string", "number", "null"}}
	case kind == reflect.Bool:
		return g.orVariable(object{"type": "boolean"})
	case kind == reflect.Int, kind == reflect.Int64:
		return g.orVariable(object{"type": "integer"})
	case kind == reflect.Float64:
		return g.orVariable(object{"type": "number"})
	case kind == reflect.Interface:
		return object{"type": []string{"string", "number", "boolean", "null", "array"}}
	case kind == reflect.Slice:
		item := g.value(t.Elem(), path+"[]")
		return object{"anyOf": []any{object{"type": "array", "items": item}, item}}
	case t == reflect.TypeFor[map[string]any]():
		return object{"type": "object"}
	case kind == reflect.Map:
		return object{"type": "object", "additionalProperties": g.value(t.Elem(), path+".*")}
	case kind == reflect.Struct:
		g.definitions[t.Name()] = g.structure(t, path)
		return object{"allOf": []any{object{"$ref": "#/definitions/" + t.Name()}}} // draft 7 ignores what stands beside a $ref
	default:
		panic("no schema for " + t.String())
	}
}

func (g *generator) orVariable(schema object) object {
	if !g.environment {
		return schema
	}
	return object{"anyOf": []any{schema, object{"type": "string", "pattern": `\$\{\w+\}`}}}
}

func (g *generator) structure(t reflect.Type, path string) object {
	properties, required := object{}, []string{}
	for _, field := range yamlfile.Fields(t) {
		k := key{path: strings.TrimPrefix(path+"."+field.Key, "."), owner: t, Field: field}
		if embedding := field.Index[:len(field.Index)-1]; len(embedding) > 0 {
			k.owner = t.FieldByIndex(embedding).Type
		}
		property, help := g.value(field.Type, k.path), g.explain(k)
		property["description"] = help.text
		properties[field.Key] = property
		if help.required {
			required = append(required, field.Key)
		}
	}
	schema := object{"type": []string{"object", "null"}, "properties": properties, "additionalProperties": false}
	if len(required) > 0 {
		schema["type"], schema["required"] = "object", required
	}
	return schema
}
