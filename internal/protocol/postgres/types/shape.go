package types

import (
	"encoding/json"
	"strconv"
)

// shape is a type signature of Trino's protocol, as far as it is needed to
// turn a row, which Trino sends as an array, into an object.
type shape struct {
	kind  string
	parts []*shape // an array's element, a map's key and value, or a row's fields
	keys  [][]byte // of a row's fields, as JSON
}

func (s *shape) UnmarshalJSON(text []byte) error {
	var signature struct {
		RawType   string
		Arguments []struct {
			Kind  string
			Value json.RawMessage
		}
	}
	if err := json.Unmarshal(text, &signature); err != nil {
		return err
	}
	if s.kind = signature.RawType; !s.isContainer() {
		return nil
	}
	for i, argument := range signature.Arguments {
		var named struct {
			FieldName     struct{ Name string }
			TypeSignature shape
		}
		named.FieldName.Name = "f" + strconv.Itoa(i+1) // as PostgreSQL calls a field without a name
		var target any = &named.TypeSignature
		if argument.Kind == "NAMED_TYPE" {
			target = &named
		}
		if err := json.Unmarshal(argument.Value, target); err != nil {
			return err
		}
		key, _ := json.Marshal(named.FieldName.Name) // a string always can be
		s.parts, s.keys = append(s.parts, &named.TypeSignature), append(s.keys, key)
	}
	return nil
}

func (s *shape) isContainer() bool { return s.kind == "array" || s.kind == "map" || s.kind == "row" }

// isStructured reports whether a value holds more than PostgreSQL's arrays can.
func (s *shape) isStructured() bool {
	return s != nil && len(s.parts) > 0 && (s.kind != "array" || s.parts[0].isContainer())
}

// reshape returns a value as the JSON that a caller would expect.
func (s *shape) reshape(value []byte) []byte {
	return s.append(make([]byte, 0, 2*len(value)), value)
}

func (s *shape) append(dst, value []byte) []byte {
	switch {
	case len(value) == 0:
		return dst
	case value[0] == '"' && (s.kind == "decimal" || s.kind == "json"):
		return unescape(dst, value[1:len(value)-1])
	case value[0] != '[' && value[0] != '{' || len(s.parts) == 0:
		return append(dst, value...)
	}
	brackets := "{}"
	if s.kind == "array" {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	for i, members := 0, enter(value); members.more(); i++ {
		if i > 0 {
			dst = append(dst, ',')
		}
		part := len(s.parts) - 1
		switch s.kind {
		case "map":
			dst = append(append(dst, members.raw()...), ':')
		case "row":
			part = min(i, part)
			dst = append(append(dst, s.keys[part]...), ':')
		}
		dst = s.parts[part].append(dst, members.raw())
	}
	return append(dst, brackets[1])
}
