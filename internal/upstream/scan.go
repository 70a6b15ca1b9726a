package upstream

import (
	"bytes"
	"encoding/json"
	"errors"
)

var errMalformed = errors.New("not a JSON object")

// scanObject calls visit with the name and the undecoded value of each member
// of the JSON object in doc. It finds where values end without validating
// them, which is what lets rows pass at the speed of memory. Every quote and
// escape is followed, so no text inside a value can pass for a member.
func scanObject(doc []byte, visit func(key, value []byte) error) error {
	i := skipSpace(doc, 0)
	if byteAt(doc, i) != '{' {
		return errMalformed
	}
	i = skipSpace(doc, i+1)
	for more := byteAt(doc, i) != '}'; more; {
		key, value, end := member(doc, i)
		if end < 0 {
			return errMalformed
		}
		if err := visit(key, value); err != nil {
			return err
		}
		i = skipSpace(doc, end)
		if more = byteAt(doc, i) == ','; more {
			i = skipSpace(doc, i+1)
		}
	}
	if byteAt(doc, i) != '}' || skipSpace(doc, i+1) != len(doc) {
		return errMalformed
	}
	return nil
}

// rowsAt returns the offset of the array under "data" in the start of a page, or -1.
func rowsAt(start []byte) int {
	for i, separator := skipSpace(start, 0), byte('{'); byteAt(start, i) == separator; separator = ',' {
		key, at := memberKey(start, skipSpace(start, i+1))
		if at < 0 {
			break
		}
		if string(key) == "data" && byteAt(start, at) == '[' {
			return at
		}
		if i = skipValue(start, at); i < 0 {
			break
		}
		i = skipSpace(start, i)
	}
	return -1
}

// member reads the "key": value at i. Like the skip functions, it returns the
// offset just past what it read, or -1.
func member(doc []byte, i int) (key, value []byte, end int) {
	if key, i = memberKey(doc, i); i < 0 {
		return nil, nil, -1
	}
	if end = skipValue(doc, i); end < 0 {
		return nil, nil, -1
	}
	return key, doc[i:end], end
}

// memberKey reads the "key": at i.
func memberKey(doc []byte, i int) (key []byte, end int) {
	if byteAt(doc, i) != '"' {
		return nil, -1
	}
	if end = skipString(doc, i); end < 0 {
		return nil, -1
	}
	key = doc[i+1 : end-1]
	if bytes.IndexByte(key, '\\') >= 0 {
		var name string
		if json.Unmarshal(doc[i:end], &name) != nil {
			return nil, -1
		}
		key = []byte(name)
	}
	if i = skipSpace(doc, end); byteAt(doc, i) != ':' {
		return nil, -1
	}
	return key, skipSpace(doc, i+1)
}

func skipValue(doc []byte, i int) int {
	switch byteAt(doc, i) {
	case '"':
		return skipString(doc, i)
	case '[', '{':
		if length, ended := new(nesting).read(doc[i:]); ended {
			return i + length
		}
		return -1
	}
	length := bytes.IndexAny(doc[i:], ",} \t\r\n")
	if length <= 0 || !json.Valid(doc[i:i+length]) {
		return -1
	}
	return i + length
}

func skipString(doc []byte, i int) int {
	for i++; i < len(doc); i++ {
		switch doc[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return -1
}

func skipSpace(doc []byte, i int) int {
	for i < len(doc) && (doc[i] == ' ' || doc[i] == '\n' || doc[i] == '\r' || doc[i] == '\t') {
		i++
	}
	return i
}

// byteAt returns 0 past the end, which no rule accepts.
func byteAt(doc []byte, i int) byte {
	if i < len(doc) {
		return doc[i]
	}
	return 0
}
