package types

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"
	"time"
	_ "time/tzdata" // so that every zone that Trino names is known, whatever the machine has
)

const (
	// fractionDigits is how finely PostgreSQL tells time. Further digits are cut off.
	fractionDigits = 6

	perSecond     = 1_000_000 // microseconds, as are all spans here
	secondsPerDay = 24 * 60 * 60
	// epoch is the first second of 2000, from which PostgreSQL counts.
	epoch = 946_684_800
)

// date reads [sign]year-month-day, as midnight in UTC.
func (e *Encoder) date(value []byte) time.Time {
	n := len(value)
	if n < len("2000-01-01") {
		e.fail()
		return time.Time{}
	}
	return time.Date(int(e.integer(value[:n-6])), time.Month(e.integer(value[n-5:n-3])), int(e.integer(value[n-2:])), 0, 0, 0, 0, time.UTC)
}

// clock reads hh:mm:ss[.fraction], and returns what follows.
func (e *Encoder) clock(value []byte) (micros int64, rest []byte) {
	if len(value) < len("00:00:00") {
		e.fail()
		return 0, nil
	}
	micros = (e.integer(value[:2])*3600 + e.integer(value[3:5])*60 + e.integer(value[6:8])) * perSecond
	fraction, found := bytes.CutPrefix(value[8:], []byte("."))
	if !found {
		return micros, fraction
	}
	n := 0
	for n < len(fraction) && fraction[n]-'0' <= 9 {
		n++
	}
	kept := min(n, fractionDigits)
	return micros + e.integer(fraction[:kept])*powersOfTen[fractionDigits-kept], fraction[n:]
}

// offset reads ±hh:mm, as seconds east of Greenwich.
func (e *Encoder) offset(value []byte) int {
	if len(value) != len("+00:00") {
		e.fail()
		return 0
	}
	seconds := int(e.integer(value[1:3])*3600 + e.integer(value[4:])*60)
	if value[0] == '-' {
		return -seconds
	}
	return seconds
}

// instant reads a date, a time and perhaps a zone. Without one it is in UTC.
func (e *Encoder) instant(value []byte) time.Time {
	day, rest, _ := bytes.Cut(value, []byte(" "))
	micros, rest := e.clock(rest)
	wall := e.date(day).Add(time.Duration(micros) * time.Microsecond)
	name := bytes.TrimSpace(rest)
	switch {
	case len(name) == 0:
		return wall
	case name[0] == '+' || name[0] == '-':
		return wall.Add(-time.Duration(e.offset(name)) * time.Second)
	}
	zone := e.zones[string(name)]
	if zone == nil {
		var err error
		if zone, err = time.LoadLocation(string(name)); err != nil {
			e.fail()
			return wall
		}
		e.zones[string(name)] = zone
	}
	return inZone(wall, zone)
}

// inZone returns the instant at which the clocks of a zone show wall. If they
// do twice it is the first, as in Trino: its protocol does not say which was meant.
func inZone(wall time.Time, zone *time.Location) time.Time {
	_, before := wall.Add(-24 * time.Hour).In(zone).Zone()
	first := wall.Add(-time.Duration(before) * time.Second)
	_, then := first.In(zone).Zone()
	if second := wall.Add(-time.Duration(then) * time.Second); then != before {
		if _, actual := second.In(zone).Zone(); actual == then {
			return second
		}
	}
	return first
}

func appendTwo(dst []byte, n int64) []byte {
	if n < 10 {
		dst = append(dst, '0')
	}
	return strconv.AppendInt(dst, n, 10)
}

// appendDate leaves out the era, which comes last of all.
func appendDate(dst []byte, t time.Time) []byte {
	year, month, day := t.Date()
	if year < 1 {
		year = 1 - year
	}
	dst = appendTwo(appendTwo(dst, int64(year/100)), int64(year%100))
	return appendTwo(append(appendTwo(append(dst, '-'), int64(month)), '-'), int64(day))
}

func appendEra(dst []byte, t time.Time) []byte {
	if t.Year() < 1 {
		return append(dst, " BC"...)
	}
	return dst
}

func appendClock(dst []byte, micros int64) []byte {
	seconds := micros / perSecond
	dst = appendTwo(append(appendTwo(append(appendTwo(dst, seconds/3600), ':'), seconds/60%60), ':'), seconds%60)
	if micros%perSecond == 0 {
		return dst
	}
	point := len(dst)
	dst = strconv.AppendInt(dst, perSecond+micros%perSecond, 10)
	dst[point] = '.'
	return bytes.TrimRight(dst, "0")
}

func appendOffset(dst []byte, seconds int) []byte {
	sign := byte('+')
	if seconds < 0 {
		sign, seconds = '-', -seconds
	}
	dst = appendClock(append(dst, sign), int64(seconds)*perSecond)
	for unit := 60; unit <= 3600 && seconds%unit == 0; unit *= 60 {
		dst = dst[:len(dst)-len(":00")]
	}
	return dst
}

func appendWallTime(dst []byte, t time.Time) []byte {
	hour, minute, second := t.Clock()
	return appendClock(append(appendDate(dst, t), ' '), int64(hour*3600+minute*60+second)*perSecond+int64(t.Nanosecond()/1000))
}

func dateText(e *Encoder, dst, value []byte) []byte {
	if len(value) == len("2000-01-01") && value[0] != '0' {
		return append(dst, value...)
	}
	t := e.date(value)
	return appendEra(appendDate(dst, t), t)
}

func dateBinary(e *Encoder, dst, value []byte) []byte {
	days := (e.date(value).Unix() - epoch) / secondsPerDay
	if days <= math.MinInt32 || days >= math.MaxInt32 {
		e.fail()
	}
	return binary.BigEndian.AppendUint32(dst, uint32(days))
}

// timeText is for a time with a zone or without, as is timeBinary.
func timeText(e *Encoder, dst, value []byte) []byte {
	micros, zone := e.clock(value)
	if dst = appendClock(dst, micros); len(zone) > 0 {
		dst = appendOffset(dst, e.offset(zone))
	}
	return dst
}

func timeBinary(e *Encoder, dst, value []byte) []byte {
	micros, zone := e.clock(value)
	if dst = binary.BigEndian.AppendUint64(dst, uint64(micros)); len(zone) > 0 {
		dst = binary.BigEndian.AppendUint32(dst, uint32(-e.offset(zone))) // counted westward
	}
	return dst
}

func timestampText(e *Encoder, dst, value []byte) []byte {
	t := e.instant(value)
	return appendEra(appendWallTime(dst, t), t)
}

func timestampTZText(e *Encoder, dst, value []byte) []byte {
	t := e.instant(value).In(e.zone)
	_, offset := t.Zone()
	return appendEra(appendOffset(appendWallTime(dst, t), offset), t)
}

func timestampBinary(e *Encoder, dst, value []byte) []byte {
	t := e.instant(value)
	seconds := t.Unix() - epoch
	if max(seconds, -seconds) >= math.MaxInt64/perSecond {
		e.fail()
	}
	return binary.BigEndian.AppendUint64(dst, uint64(seconds*perSecond+int64(t.Nanosecond()/1000)))
}

// span is an interval as PostgreSQL keeps it.
type span struct{ months, days, micros int64 }

// span reads [-]years-months or [-]days hh:mm:ss.fff.
func (e *Encoder) span(value []byte) (s span) {
	value, negative := bytes.CutPrefix(value, []byte("-"))
	if days, clock, found := bytes.Cut(value, []byte(" ")); found {
		s.days = e.integer(days)
		s.micros, _ = e.clock(clock)
	} else {
		years, months, _ := bytes.Cut(value, []byte("-"))
		s.months = e.integer(years)*12 + e.integer(months)
	}
	if negative {
		return span{-s.months, -s.days, -s.micros}
	}
	return s
}

func intervalText(e *Encoder, dst, value []byte) []byte {
	s, start := e.span(value), len(dst)
	for _, part := range [...]struct {
		count int64
		unit  string
	}{{s.months / 12, " year"}, {s.months % 12, " mon"}, {s.days, " day"}} {
		if part.count == 0 {
			continue
		}
		if dst = append(strconv.AppendInt(dst, part.count, 10), part.unit...); part.count != 1 {
			dst = append(dst, 's')
		}
		dst = append(dst, ' ')
	}
	switch {
	case s.micros < 0:
		return appendClock(append(dst, '-'), -s.micros)
	case s.micros > 0 || len(dst) == start:
		return appendClock(dst, s.micros)
	}
	return dst[:len(dst)-1]
}

func intervalBinary(e *Encoder, dst, value []byte) []byte {
	s := e.span(value)
	if s.days != int64(int32(s.days)) {
		e.fail()
	}
	dst = binary.BigEndian.AppendUint64(dst, uint64(s.micros))
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(dst, uint32(s.days)), uint32(s.months))
}
