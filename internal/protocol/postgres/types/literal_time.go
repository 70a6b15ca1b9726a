package types

import (
	"cmp"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"

	"sluice/internal/protocol/postgres/sqlstate"
)

// momentForm is the ISO form that drivers send. Each part is optional, and a
// type takes the parts that it has, as in PostgreSQL.
var momentForm = regexp.MustCompile(`^(?:(\d{4,6})-(\d\d?)-(\d\d?))?[ T]?` +
	`(?:(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d{1,12}))?)?)?` +
	` ?(?:([+-])(\d\d?)(?::?(\d\d))?(?::(\d\d))?|(Z|UTC|GMT|[A-Za-z]+/[A-Za-z0-9_/+-]+))?( BC)?$`)

type moment struct {
	wall              time.Time // what the clock shows, as if in UTC
	finer             string    // the digits past the microsecond
	zone              *time.Location
	hasDate, hasClock bool
}

func parseMoment(text string) (m moment, err error) {
	parts := momentForm.FindStringSubmatch(text)
	if parts == nil {
		return m, errInvalid
	}
	number := func(i int) int {
		n, _ := strconv.Atoi(parts[i]) // 0 if it is absent
		return n
	}
	m.hasDate, m.hasClock = parts[1] != "", parts[4] != ""
	year, month, day := number(1), number(2), number(3)
	if !m.hasDate {
		year, month, day = 2000, 1, 1
	} else if parts[13] != "" {
		year = 1 - year
	}
	fraction := parts[7] + "000000"
	micros, _ := strconv.Atoi(fraction[:fractionDigits])
	m.finer = strings.TrimRight(fraction[fractionDigits:], "0")
	m.wall = time.Date(year, time.Month(month), day, number(4), number(5), number(6), micros*1000, time.UTC)
	if int(m.wall.Month()) != month || m.wall.Day() != day || number(5) > 59 || number(6) > 59 || number(9) > 15 || number(10) > 59 {
		return m, errInvalid
	}

	switch offset := number(9)*3600 + number(10)*60 + number(11); {
	case parts[8] == "+":
		m.zone = time.FixedZone("", offset)
	case parts[8] == "-":
		m.zone = time.FixedZone("", -offset)
	case strings.Contains(parts[12], "/"):
		if m.zone, err = time.LoadLocation(parts[12]); err != nil {
			return m, errInvalid
		}
	case parts[12] != "":
		m.zone = time.UTC
	}
	return m, nil
}

const (
	clockLayout     = "15:04:05.000000"
	timestampLayout = time.DateOnly + " " + clockLayout
)

// momentLiteral is for dates, times and timestamps.
func momentLiteral(t *Type, text string, zone *time.Location) (string, error) {
	m, err := parseMoment(text)
	isClock := t.Name == "time" || t.Name == "timetz"
	if err != nil || isClock && !m.hasClock || !isClock && !m.hasDate {
		return "", errInvalid
	}
	switch t.Name {
	case "date":
		return typed("date", m.wall.Format(time.DateOnly)), nil
	case "time":
		return typed("time", m.wall.Format(clockLayout)+m.finer), nil
	case "timestamp":
		return typed("timestamp", m.wall.Format(timestampLayout)+m.finer), nil
	case "timestamptz":
		return typed("timestamp", m.in(zone)), nil
	}
	now := time.Now().In(cmp.Or(m.zone, zone))
	if _, offset := now.Zone(); offset%60 != 0 {
		return "", strconv.ErrRange
	}
	return typed("time", m.wall.Format(clockLayout)+m.finer+now.Format("-07:00")), nil
}

// in moves the instant to the session's zone. PostgreSQL keeps no zone with a
// value, so that is where a caller expects its hour and day.
func (m moment) in(zone *time.Location) string {
	instant := inZone(m.wall, cmp.Or(m.zone, zone)).In(zone)
	_, offset := instant.Zone()
	name := zone.String()
	// A name cannot say the second of two times that the clocks show alike.
	if wall := instant.UTC().Add(time.Duration(offset) * time.Second); offset%60 != 0 {
		instant, name = instant.UTC(), "UTC"
	} else if !inZone(wall, zone).Equal(instant) {
		name = instant.Format("-07:00")
	}
	return instant.Format(timestampLayout) + m.finer + " " + name
}

var (
	spanPart = regexp.MustCompile(`^\s*(?:([+-]?)(\d{1,9}):(\d\d?)(?::(\d\d?(?:\.\d{1,9})?))?|([+-]?\d{1,18}(?:\.\d{1,9})?)\s*([a-z]+))`)

	// units holds each unit's length in months, or else in microseconds.
	units = func() map[string]span {
		units := map[string]span{}
		for names, length := range map[string]span{
			"y yr yrs year years": {months: 12}, "mon mons month months": {months: 1},
			"w week weeks": {micros: 7 * secondsPerDay * perSecond}, "d day days": {micros: secondsPerDay * perSecond},
			"h hr hrs hour hours": {micros: 3600 * perSecond}, "m min mins minute minutes": {micros: 60 * perSecond},
			"s sec secs second seconds":   {micros: perSecond},
			"ms millisecond milliseconds": {micros: 1000}, "us microsecond microseconds": {micros: 1},
		} {
			for name := range strings.FieldsSeq(names) {
				units[name] = length
			}
		}
		return units
	}()
)

// intervalLiteral reads counts with their units, and a clock: 1 day 02:00:00.
func intervalLiteral(_ *Type, text string, _ *time.Location) (string, error) {
	const maxLength = 200
	var months, micros big.Rat
	add := func(count string, unit span) {
		n, _ := new(big.Rat).SetString(count) // a decimal, by spanPart
		months.Add(&months, new(big.Rat).Mul(n, big.NewRat(unit.months, 1)))
		micros.Add(&micros, n.Mul(n, big.NewRat(unit.micros, 1)))
	}
	for rest, first := strings.ToLower(text), true; first || rest != ""; first = false {
		m := spanPart.FindStringSubmatch(rest)
		switch {
		case m == nil, len(text) > maxLength, m[6] != "" && units[m[6]] == span{}:
			return "", errInvalid
		case m[6] != "":
			add(m[5], units[m[6]])
		default:
			add(m[1]+m[2], units["h"])
			add(m[1]+m[3], units["m"])
			add(m[1]+cmp.Or(m[4], "0"), units["s"])
		}
		rest = rest[len(m[0]):]
	}

	millis := new(big.Rat).Quo(&micros, big.NewRat(1000, 1))
	switch {
	case !months.IsInt() || !millis.IsInt() || months.Sign() != 0 && millis.Sign() != 0:
		return "", sqlstate.New(sqlstate.NotSupported, "Trino has no interval %q: it is either whole months or whole milliseconds", text)
	case months.Num().BitLen() > 31 || millis.Num().BitLen() > 62:
		return "", strconv.ErrRange
	case months.Sign() != 0:
		return fmt.Sprintf("INTERVAL '%d' MONTH", months.Num()), nil
	}
	sign, n := "", millis.Num().Int64()
	if n < 0 {
		sign, n = "-", -n
	}
	return fmt.Sprintf("INTERVAL %s'%d %s' DAY TO SECOND", sign, n/1000/secondsPerDay, time.UnixMilli(n).UTC().Format("15:04:05.000")), nil
}
