package rewrite

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"strings"
)

// This file writes a set of names in a few bits for each, since the names of
// a large estate would not fit a statement.

// hashName gives 63 bits, as hashOfSQL has Trino do.
func hashName(key []byte) uint64 {
	sum := sha256.Sum256(key)
	return binary.BigEndian.Uint64(sum[:]) >> 1
}

func call(name string, args ...string) string {
	return function(name) + "(" + strings.Join(args, ", ") + ")"
}

func hashOfSQL(key string) string {
	return call("bitwise_right_shift", call("from_big_endian_64", call("substr", call("sha256", call("to_utf8", key)), "1", "8")), "1")
}

// The parts of a hash. Its remainders, which pick the words, depend little on them.
const (
	laneShift        = 41
	fingerprintShift = 31
	fingerprintBits  = 63 - fingerprintShift
	excluded         = 1 << 63 // marks a hash that a filter must fail
)

// inSet returns a condition that is true if the hash of key is one of the members,
// and false if it is one of the others. Any other hash passes once in 2^width.
// The two lists must have nothing in common, and no hash twice.
//
// A first filter passes the members and a few of the others. A second tells those apart.
func inSet(key string, members, others []uint64, width int) string {
	var tests []string
	passing := slices.Clone(members)
	var first *xorFilter
	if width > 0 {
		first = newXORFilter(members, width)
		tests = append(tests, first.sql())
	}
	for _, hash := range others {
		if first == nil || first.mismatch(hash) == 0 {
			passing = append(passing, hash|excluded)
		}
	}
	if first == nil || len(passing) > len(members) {
		tests = append(tests, newXORFilter(passing, 1).sql())
	}
	return call("any_match", "ARRAY["+hashOfSQL(key)+"]", `"hash" -> `+strings.Join(tests, " AND "))
}

// shortestWidth returns the width at which inSet is shortest.
func shortestWidth(members, others int) int {
	return min(max(bits.Len(uint(others/members))-1, 0), fingerprintBits)
}

// xorFilter is Graf and Lemire's: a hash passes if its three cells, one in each
// part, add up to its fingerprint. A word has several cells, side by side in lanes.
type xorFilter struct {
	width, lanes uint64
	parts        [3][]uint64 // their lengths have no common factor
}

// newXORFilter returns one that passes each hash, but fails those that are marked excluded.
func newXORFilter(hashes []uint64, width int) *xorFilter {
	f := &xorFilter{width: uint64(width), lanes: uint64(64 / width)}
	for words := len(hashes) * 42 / 100 / int(f.lanes); ; words += words/32 + 2 {
		for i := range f.parts {
			f.parts[i] = make([]uint64, (words|1)+i)
		}
		if f.fill(hashes) {
			return f
		}
	}
}

func (f *xorFilter) lane(hash uint64) uint64 { return hash &^ excluded >> laneShift % f.lanes }

func (f *xorFilter) word(hash uint64, part int) uint64 {
	return hash &^ excluded % uint64(len(f.parts[part]))
}

// mismatch returns the bits in which a hash's cells differ from its fingerprint.
func (f *xorFilter) mismatch(hash uint64) (sum uint64) {
	for i, part := range f.parts {
		sum ^= part[f.word(hash, i)]
	}
	return (sum>>(f.width*f.lane(hash)) ^ hash>>fingerprintShift) & (1<<f.width - 1)
}

// fill takes away, again and again, a hash that is alone in a cell. In the reverse
// order each can then set that cell as it needs. It fails if the parts are too short.
func (f *xorFilter) fill(hashes []uint64) bool {
	perPart := uint64(len(f.parts[2])) * f.lanes
	cellOf := func(hash uint64, part int) uint32 {
		return uint32(uint64(part)*perPart + f.word(hash, part)*f.lanes + f.lane(hash))
	}
	counts, sums := make([]uint8, 3*perPart), make([]uint64, 3*perPart)
	for _, hash := range hashes {
		for part := range f.parts {
			cell := cellOf(hash, part)
			if counts[cell]++; counts[cell] == 0 {
				return false
			}
			sums[cell] ^= hash
		}
	}
	taken := make([]uint32, 0, len(hashes))
	var alone []uint32
	for start := range counts {
		for alone = append(alone, uint32(start)); len(alone) > 0; {
			cell := alone[len(alone)-1]
			if alone = alone[:len(alone)-1]; counts[cell] != 1 {
				continue
			}
			taken, counts[cell] = append(taken, cell), 0
			for part := range f.parts {
				if other := cellOf(sums[cell], part); other != cell {
					counts[other]--
					sums[other] ^= sums[cell]
					alone = append(alone, other)
				}
			}
		}
	}
	if len(taken) < len(hashes) {
		return false
	}
	for _, cell := range slices.Backward(taken) {
		hash, part := sums[cell], int(uint64(cell)/perPart)
		f.parts[part][f.word(hash, part)] |= (f.mismatch(hash) ^ hash/excluded) << (f.width * f.lane(hash))
	}
	return true
}

// sql returns the test that mismatch is 0 for the variable "hash".
func (f *xorFilter) sql() string {
	var words [3]string
	for i, part := range f.parts {
		data := make([]byte, 0, 8*len(part))
		for _, word := range part {
			data = binary.BigEndian.AppendUint64(data, word)
		}
		literal := call("from_base64", "'"+base64.StdEncoding.EncodeToString(data)+"'")
		words[i] = call("from_big_endian_64", call("substr", literal, fmt.Sprintf(`"hash" %% %d * 8 + 1`, len(part)), "8"))
	}
	sum := call("bitwise_xor", call("bitwise_xor", words[0], words[1]), words[2])
	cells := call("bitwise_right_shift", sum, fmt.Sprintf(`CAST("hash" / %d %% %d * %d AS integer)`, 1<<laneShift, f.lanes, f.width))
	return call("bitwise_and", call("bitwise_xor", cells, fmt.Sprintf(`"hash" / %d`, 1<<fingerprintShift)), fmt.Sprint(1<<f.width-1)) + " = 0"
}
