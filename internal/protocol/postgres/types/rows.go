package types

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"time"
)

// ErrUnreadable says that a page does not hold what its columns promise.
var ErrUnreadable = errors.New("Trino sent values that do not match the types of their columns")

// Column is a column of a result.
type Column struct {
	Name     string
	Type     *Type
	Modifier int32

	shape *shape // of the maps, rows and nested arrays that become json
}

// NewColumn returns a column of a type as Trino prints it.
func NewColumn(name, trinoType string) Column {
	t, modifier := FromTrino(trinoType)
	return Column{Name: name, Type: t, Modifier: modifier}
}

// ParseColumns reads the columns of a page.
func ParseColumns(page json.RawMessage) ([]Column, error) {
	var described []struct {
		Name, Type    string
		TypeSignature *shape
	}
	if err := json.Unmarshal(page, &described); err != nil {
		return nil, ErrUnreadable
	}
	columns := make([]Column, len(described))
	for i, d := range described {
		columns[i] = NewColumn(d.Name, d.Type)
		columns[i].shape = d.TypeSignature
	}
	return columns, nil
}

// A writer appends a value in one of PostgreSQL's two forms. The value is the
// content of a JSON string, or else the JSON itself, and is never null. One
// that it cannot read it reports with Encoder.fail.
type writer func(e *Encoder, dst, value []byte) []byte

// Encoder turns the rows of Trino's pages into DataRow messages. It goes from
// the one's bytes to the other's in a single pass, and allocates nothing for
// a value of a plain type.
type Encoder struct {
	columns []Column
	fields  []field
	zone    *time.Location
	zones   map[string]*time.Location

	page    scanner
	err     error
	element []byte // of an array, before it is quoted
}

type field struct {
	write writer
	shape *shape // set if the value is to be reshaped as json first
}

// NewEncoder returns an encoder for rows of these columns. Use must be called before AppendRow.
func NewEncoder(columns []Column) *Encoder {
	return &Encoder{columns: columns, fields: make([]field, len(columns)), zones: map[string]*time.Location{}}
}

// Use makes e write the columns for which inBinary holds in binary, and show instants in zone.
func (e *Encoder) Use(inBinary []bool, zone *time.Location) {
	e.zone = zone
	for i, column := range e.columns {
		f := &e.fields[i]
		if f.write = column.Type.text; inBinary[i] {
			f.write = column.Type.binary
		}
		if column.shape.isStructured() {
			f.shape = column.shape
		}
	}
}

// Start turns to the data of a page, which must stay unchanged while it is read.
func (e *Encoder) Start(data []byte) {
	e.page.reset(data)
	if len(data) > 0 && !e.page.take('[') {
		e.fail()
	}
}

// More reports whether the page has another row.
func (e *Encoder) More() bool {
	c := e.page.peek()
	return e.err != nil || c != ']' && c != 0
}

// AppendRow appends the page's next row as a message. On an error it appends nothing.
func (e *Encoder) AppendRow(dst []byte) ([]byte, error) {
	s, start := &e.page, len(dst)
	dst = binary.BigEndian.AppendUint16(append(dst, 'D', 0, 0, 0, 0), uint16(len(e.fields)))
	opened := s.take('[')
	for i := range e.fields {
		f := &e.fields[i]
		value, null := s.value()
		if f.shape != nil && !null {
			value = f.shape.reshape(value)
		}
		dst = e.appendField(dst, f.write, value, null)
	}
	if !opened || !s.take(']') || s.broken {
		e.fail()
	}
	if e.err != nil {
		return dst[:start], e.err
	}
	s.take(',')
	binary.BigEndian.PutUint32(dst[start+1:], uint32(len(dst)-start-1))
	return dst, nil
}

// appendField appends a value after its length.
func (e *Encoder) appendField(dst []byte, write writer, value []byte, null bool) []byte {
	dst = append(dst, 0xff, 0xff, 0xff, 0xff)
	if null {
		return dst
	}
	start := len(dst)
	dst = write(e, dst, value)
	binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start))
	return dst
}

func (e *Encoder) fail() { e.err = ErrUnreadable }

func verbatim(_ *Encoder, dst, value []byte) []byte { return append(dst, value...) }
