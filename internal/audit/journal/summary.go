package journal

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"sort"
	"strings"
	"time"
	"unicode"
)

// A summary has three kinds of extent, beside its list of revisions:
//
//   - Keys: for each Key, 32 bits of its hash and the Blocks that have it, sorted.
//   - Subjects: for each user and subject, 64 bits of its Key's hash and the extent of its series, sorted.
//   - A series: for each decision, a varint of twice the microseconds since the one before, plus 1 if it was allowed.
//
// Verify builds it again from the lines, so any change to it needs a new summaryVersion.

// Blocks is a set of a segment's blocks. Past 32 of them, several share a bit.
type Blocks uint32

// AllBlocks leaves none out.
const AllBlocks = ^Blocks(0)

func blockBit(i int) Blocks { return 1 << (i % 32) }

// Key is something that an event can have, by which a summary finds it.
type Key string

// KindKey is that of the events of a kind.
func KindKey(kind string) Key { return Key("kind " + kind) }

// UserKey is that of the events whose subject or actor has a name, in any case.
func UserKey(name string) Key { return Key("user " + foldCase(name)) }

// PurposeKey is that of the events with a purpose, in any case.
func PurposeKey(purpose string) Key { return Key("purpose " + foldCase(purpose)) }

// SubjectKey is that of exactly one subject. It serves only to count decisions.
func SubjectKey(issuer, kind, id string) Key {
	return Key(fmt.Sprintf("subject %x %x %x", issuer, kind, id))
}

// TableKey is that of the events about a table whose name, in lower case, has
// these parts in a row and then so many more. Only a name's last three parts count.
func TableKey(parts []string, more int) Key { return Key(fmt.Sprintf("table %d %x", more, parts)) }

// foldCase gives the same for two texts if strings.EqualFold holds of them.
func foldCase(text string) string {
	return strings.Map(func(r rune) rune {
		least := r
		for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
			least = min(least, other)
		}
		return least
	}, text)
}

// hash is one that nobody can match on purpose, since a subject's counts are its own.
func (k Key) hash() uint64 {
	sum := sha256.Sum256([]byte(k))
	return binary.LittleEndian.Uint64(sum[:])
}

type keyEntry struct {
	Hash   uint32
	Blocks Blocks
}

type subjectEntry struct {
	Hash   uint64
	Series extent
}

// find returns the entry of a sorted table that compare takes for equal, or the zero one.
func find[E any](table []byte, compare func(E) int) (found E) {
	size := binary.Size(found)
	entry := func(i int) (e E) {
		_, _ = binary.Decode(table[i*size:], binary.LittleEndian, &e) // there is room for it
		return e
	}
	if i, ok := sort.Find(len(table)/size, func(i int) int { return compare(entry(i)) }); ok {
		return entry(i)
	}
	return found
}

// With returns the blocks that may have an event with a key.
func (s *Summary) With(key Key) Blocks {
	if s.keys == nil {
		var err error
		if s.keys, err = s.read(s.Keys); err != nil {
			return AllBlocks
		}
	}
	hash := uint32(key.hash())
	return find(s.keys, func(e keyEntry) int { return cmp.Compare(hash, e.Hash) }).Blocks
}

// WithDenials returns the blocks that have a decision that denies.
func (s *Summary) WithDenials() (blocks Blocks) {
	for i, b := range s.blocks {
		if b.Denied > 0 {
			blocks |= blockBit(i)
		}
	}
	return blocks
}

func (b block) overlaps(since, until time.Time) bool {
	return !time.UnixMicro(b.Last).Before(since) && (until.IsZero() || time.UnixMicro(b.First).Before(until))
}

// Count is a number of decisions.
type Count struct{ Allowed, Denied int }

// Count returns how many decisions fall in each bucket: those with a UserKey or
// SubjectKey, or all if the key is "". bucketOf must never fall as time rises.
// If the summary cannot tell, ok is false.
func (s *Summary) Count(key Key, bucketOf func(time.Time) int) (counts map[int]Count, ok bool) {
	counts = map[int]Count{}
	add := func(bucket int, c Count) {
		counts[bucket] = Count{counts[bucket].Allowed + c.Allowed, counts[bucket].Denied + c.Denied}
	}
	var series []extent
	for _, b := range s.blocks {
		switch first := bucketOf(time.UnixMicro(b.First)); {
		case b.Unindexed:
			return nil, false
		case key != "":
		case first == bucketOf(time.UnixMicro(b.Last)):
			add(first, Count{int(b.Allowed), int(b.Denied)})
		default:
			series = append(series, b.Decisions)
		}
	}
	if key != "" {
		table, err := s.read(s.Subjects)
		if err != nil {
			return nil, false
		}
		hash := key.hash()
		series = append(series, find(table, func(e subjectEntry) int { return cmp.Compare(hash, e.Hash) }).Series)
	}
	for _, e := range series {
		data, err := s.read(e)
		if err != nil || !countSeries(data, bucketOf, add) {
			return nil, false
		}
	}
	return counts, true
}

// countSeries adds each run of decisions that fall in one bucket.
func countSeries(data []byte, bucketOf func(time.Time) int, add func(int, Count)) (ok bool) {
	bucket, run := 0, Count{}
	for at := int64(0); len(data) > 0; {
		value, n := binary.Varint(data)
		if n <= 0 {
			return false
		}
		at, data = at+value>>1, data[n:]
		if next := bucketOf(time.UnixMicro(at)); next != bucket {
			add(bucket, run)
			bucket, run = next, Count{}
		}
		if value&1 == 1 {
			run.Allowed++
		} else {
			run.Denied++
		}
	}
	add(bucket, run)
	return true
}
