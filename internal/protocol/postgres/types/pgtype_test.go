package types

import (
	"errors"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgtype"
)

// If a case fails because pgtype now agrees, pgtype may be able to read that type.
func TestWherePgtypeReadsAParameterOtherwise(t *testing.T) {
	for _, c := range []struct {
		typ        *Type
		format     int16
		sent, want string // want is "" for a refusal
	}{
		{Bool, pgtype.BinaryFormatCode, "\xff", "true"},
		{Numeric, pgtype.BinaryFormatCode, "\x00\x00\x00\x00\x00\x00\x00\x02", "DECIMAL '0.00'"},
		{Numeric, pgtype.BinaryFormatCode, "\x00\x01\x00\x00\x00\x00\x00\x00\x27\x10", ""}, // a digit of 10,000
		{Date, pgtype.BinaryFormatCode, "\xfd\x96\xb0\x0a", "DATE '-108766-09-26'"},
		{Timestamp, pgtype.BinaryFormatCode, "\xfb\xbb\x3e\xef\xa7\x90\xdb\x21", "TIMESTAMP '-7747-01-31 03:31:24.647201'"},
		{Date, pgtype.TextFormatCode, "2024-02-29 +01", "DATE '2024-02-29'"}, // as JDBC sends it
		{TimeTZ, pgtype.TextFormatCode, "01:02:03+04", "TIME '01:02:03.000000+04:00'"},
		{Timestamp, pgtype.TextFormatCode, "2024-02-29 01:02:03.123456789", "TIMESTAMP '2024-02-29 01:02:03.123456789'"},
		{Interval, pgtype.TextFormatCode, "90 minutes", "INTERVAL '0 01:30:00.000' DAY TO SECOND"},
		{Bytea, pgtype.TextFormatCode, `a\001`, "X'6101'"},
		{Text.Array, pgtype.TextFormatCode, "{a,,b}", ""},
	} {
		literal := func(text string, err error) string {
			if sql, invalid := c.typ.Literal(text, time.UTC); err == nil && invalid == nil {
				return sql
			}
			return ""
		}
		got := literal(c.sent, nil)
		if c.format == pgtype.BinaryFormatCode {
			got = literal(c.typ.TextOf([]byte(c.sent)))
		}
		if theirs := literal(throughPgtype(c.typ, c.format, c.sent)); got != c.want || theirs == c.want {
			t.Errorf("%q as %s gives %q, and through pgtype %q", c.sent, c.typ.Name, got, theirs)
		}
	}
}

func throughPgtype(typ *Type, format int16, sent string) (string, error) {
	m := pgtype.NewMap()
	known, ok := m.TypeForOID(typ.OID)
	if !ok {
		return "", errors.ErrUnsupported
	}
	value, err := known.Codec.DecodeValue(m, typ.OID, format, []byte(sent))
	if err != nil {
		return "", err
	}
	text, err := m.Encode(typ.OID, pgtype.TextFormatCode, value, nil)
	return string(text), err
}

// BenchmarkBinaryValue goes from Trino's text to PostgreSQL's binary form, here and through pgtype.
func BenchmarkBinaryValue(b *testing.B) {
	for typ, text := range map[*Type]string{Int8: "1234567", Float8: "2.5", Numeric: "12345.67", Date: "2024-02-29", Timestamp: "2024-02-29 01:02:03.004"} {
		value, out := []byte(text), make([]byte, 0, 100)
		b.Run(typ.Name+"/own", func(b *testing.B) {
			e := NewEncoder(nil)
			for b.Loop() {
				typ.binary(e, out, value)
			}
		})
		b.Run(typ.Name+"/pgtype", func(b *testing.B) {
			m := pgtype.NewMap()
			target := map[*Type]any{Int8: &pgtype.Int8{}, Float8: &pgtype.Float8{}, Numeric: &pgtype.Numeric{}, Date: &pgtype.Date{}, Timestamp: &pgtype.Timestamp{}}[typ]
			read, write := m.PlanScan(typ.OID, pgtype.TextFormatCode, target), m.PlanEncode(typ.OID, pgtype.BinaryFormatCode, target)
			for b.Loop() {
				if err := read.Scan(value, target); err != nil {
					b.Fatal(err)
				}
				if _, err := write.Encode(target, out); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
