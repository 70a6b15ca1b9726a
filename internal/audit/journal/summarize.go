package journal

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/valyala/fastjson"

	"sluice/internal/packed"
	"sluice/internal/schema"
)

// maxQuotes bounds the memory that it takes to parse a line.
const maxQuotes = 400_000

// summarizer builds a segment's summary. That depends on nothing but the blocks' lines and frames.
type summarizer struct {
	blocks    []block
	decisions []*series // of each block
	offset    uint32    // after the last frame

	keys      map[Key]Blocks
	tables    map[string]Blocks // by their names as written
	subjects  map[subject]*subjectSeries
	series    map[Key]*series
	revisions map[string]bool

	parser fastjson.Parser // five times as fast as encoding/json, and every event is parsed
}

type subject struct{ issuer, kind, id, actor, purpose string }

// subjectSeries spares making a subject's keys for each of its events.
type subjectSeries struct {
	keys   []Key
	series []*series
}

type series struct {
	data []byte
	last int64
}

func (s *series) add(at int64, allowed bool) {
	value := (at - s.last) << 1
	if allowed {
		value++
	}
	s.data, s.last = binary.AppendVarint(s.data, value), at
}

func newSummarizer() *summarizer {
	return &summarizer{
		keys: map[Key]Blocks{}, tables: map[string]Blocks{}, subjects: map[subject]*subjectSeries{},
		series: map[Key]*series{}, revisions: map[string]bool{},
	}
}

func extentOf(data []byte) extent {
	return extent{Length: uint32(len(data)), CRC: crc32.Checksum(data, castagnoli)}
}

// place returns the extent of data as the next part of the file.
func (s *summarizer) place(data []byte) extent {
	e := extentOf(data)
	e.Offset = s.offset
	s.offset += e.Length
	return e
}

// addBlock takes the lines of the next frame.
func (s *summarizer) addBlock(lines []byte, frame extent) {
	frame.Offset = s.offset
	s.offset += frame.Length
	b, decisions := block{Frame: frame, Size: uint32(len(lines)), First: math.MaxInt64, Last: math.MinInt64}, &series{}
	for line := range bytes.Lines(lines) {
		text, whole := bytes.CutSuffix(line, []byte("\n"))
		if !whole || !s.addLine(text, &b, decisions) {
			b.Unindexed = true
		}
	}
	s.blocks, s.decisions = append(s.blocks, b), append(s.decisions, decisions)
}

func (s *summarizer) addLine(line []byte, b *block, decisions *series) (indexed bool) {
	record, ok := skim(line)
	if !ok || !Intact(line) || len(line) > maxQuotes && bytes.Count(line, []byte(`"`)) > maxQuotes {
		return false
	}
	event, err := s.parser.ParseBytes(line)
	if err != nil {
		return false
	}
	bit, at := blockBit(len(s.blocks)), record.Timestamp.UnixMicro()
	b.First, b.Last = min(b.First, at), max(b.Last, at)
	s.keys[KindKey(record.Event)] |= bit
	who := s.subjectOf(event)
	for _, key := range who.keys {
		s.keys[key] |= bit
	}
	eachTable(event, func(name []byte) {
		if s.tables[string(name)]&bit == 0 {
			s.tables[string(name)] |= bit
		}
	})
	for _, field := range [...]string{"policy_revision", "shadow_revision"} {
		if revision := event.GetStringBytes(field); !s.revisions[string(revision)] {
			s.revisions[string(revision)] = true
		}
	}
	if allowed, decided := record.Allowed(); decided {
		decisions.add(at, allowed)
		for _, own := range who.series {
			own.add(at, allowed)
		}
		if allowed {
			b.Allowed++
		} else {
			b.Denied++
		}
	}
	return true
}

func (s *summarizer) subjectOf(event *fastjson.Value) *subjectSeries {
	text := func(field string) string { return string(event.GetStringBytes(field)) }
	who := subject{text("issuer"), text("subject_type"), text("subject_id"), text("actor_id"), text("purpose")}
	if known := s.subjects[who]; known != nil {
		return known
	}
	users := []Key{UserKey(who.id)}
	if actor := UserKey(who.actor); who.actor != "" && actor != users[0] {
		users = append(users, actor)
	}
	made := &subjectSeries{keys: append([]Key{PurposeKey(who.purpose)}, users...)}
	for _, key := range append(users, SubjectKey(who.issuer, who.kind, who.id)) {
		s.series[key] = cmp.Or(s.series[key], &series{})
		made.series = append(made.series, s.series[key])
	}
	s.subjects[who] = made
	return made
}

// eachTable visits each name by which a search for a table, or for a column of one, can find an event.
func eachTable(event *fastjson.Value, visit func(name []byte)) {
	if kind := string(event.GetStringBytes("resource_type")); kind == "table" || kind == "dataset" {
		visit(event.GetStringBytes("resource_id"))
	}
	copied := false
	for _, table := range event.GetArray("tables") {
		visit(table.GetStringBytes("name"))
		for _, source := range table.GetArray("copied_from") {
			visit(source.GetStringBytes())
			copied = true
		}
	}
	outputs := event.GetArray("lineage")
	for _, output := range outputs {
		if written := output.GetStringBytes("table"); written != nil {
			visit(written)
		}
	}
	if !copied {
		return
	}
	for _, sources := range append(slices.Clip(outputs), event.Get("tested")) {
		for _, column := range slices.Concat(sources.GetArray("clear"), sources.GetArray("masked")) {
			parts := schema.SplitName(string(column.GetStringBytes()))
			for i, part := range parts {
				parts[i] = schema.QuoteName(part)
			}
			visit([]byte(strings.Join(parts[:len(parts)-1], ".")))
		}
	}
}

// finish returns the frame that follows those of the blocks.
func (s *summarizer) finish() []byte {
	const frameHeader = 8
	out := binary.LittleEndian.AppendUint32(nil, skippableMagic)
	out = append(out, 0, 0, 0, 0)
	s.place(out)
	put := func(values ...any) extent {
		start := len(out)
		for _, value := range values {
			out, _ = binary.Append(out, binary.LittleEndian, value) // all have a fixed size
		}
		return s.place(out[start:])
	}
	for i, decisions := range s.decisions {
		s.blocks[i].Decisions = put(decisions.data)
	}
	var subjects []subjectEntry
	written := map[string]extent{} // a name is as a rule one subject's, and then the two share a series
	for _, key := range slices.Sorted(maps.Keys(s.series)) {
		if data := string(s.series[key].data); data != "" {
			if _, found := written[data]; !found {
				written[data] = put([]byte(data))
			}
			subjects = append(subjects, subjectEntry{key.hash(), written[data]})
		}
	}
	slices.SortStableFunc(subjects, func(a, b subjectEntry) int { return cmp.Compare(a.Hash, b.Hash) })
	parts := head{Keys: put(s.keyTable()), Subjects: put(subjects), Revisions: put(packed.Append(nil, slices.Sorted(maps.Keys(s.revisions))...))}
	put(trailer{put(parts, s.blocks), summaryVersion})
	binary.LittleEndian.PutUint32(out[4:], uint32(len(out)-frameHeader))
	return out
}

func (s *summarizer) keyTable() (table []keyEntry) {
	for name, blocks := range s.tables {
		parts := schema.SplitName(strings.ToLower(name))
		parts = parts[max(0, len(parts)-3):]
		for from := range parts {
			for to := from + 1; to <= len(parts); to++ {
				s.keys[TableKey(parts[from:to], len(parts)-to)] |= blocks
			}
		}
	}
	byHash := map[uint32]Blocks{}
	for key, blocks := range s.keys {
		byHash[uint32(key.hash())] |= blocks
	}
	for _, hash := range slices.Sorted(maps.Keys(byHash)) {
		table = append(table, keyEntry{hash, byHash[hash]})
	}
	return table
}
