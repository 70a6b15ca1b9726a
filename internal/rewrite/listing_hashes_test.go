package rewrite

import (
	"fmt"
	"testing"
)

func hashesOf(prefix string, count int) (hashes []uint64) {
	for i := range count {
		hashes = append(hashes, hashName(fmt.Append(nil, prefix, i)))
	}
	return hashes
}

func TestAFilterIsExactOnWhatItWasGiven(t *testing.T) {
	for _, count := range []int{0, 1, 2, 63, 1000, 20_000} {
		for _, width := range []int{1, 5, fingerprintBits} {
			hashes := hashesOf("name", count)
			for i := 0; i < count; i += 3 {
				hashes[i] |= excluded
			}
			f := newXORFilter(hashes, width)
			for i, hash := range hashes {
				if passes := f.mismatch(hash&^excluded) == 0; passes != (i%3 != 0) {
					t.Fatalf("of %d hashes at %d bits, number %d passes: %v", count, width, i, passes)
				}
			}
		}
	}
}

func TestAFilterPassesNoUnknownNames(t *testing.T) {
	unknown := hashesOf("new", 1<<19)
	for _, count := range []int{3, 20_000} {
		f, passed := newXORFilter(hashesOf("name", count), fingerprintBits), 0
		for _, hash := range unknown {
			if f.mismatch(hash) == 0 {
				passed++
			}
		}
		if passed > 0 {
			t.Errorf("a filter of %d passes %d others", count, passed)
		}
	}
}

// At these rates, 2 million columns fit a statement whichever of them are hidden.
func TestASetTakesAFewBitsForEachName(t *testing.T) {
	all := hashesOf("name", 200_000)
	for hidden, most := range map[int]int{1: 3000, 10_000: 20_000, 100_000: 50_000, 199_999: 50_000} {
		if sql := inSet("key", all[:hidden], all[hidden:], shortestWidth(hidden, len(all)-hidden)); len(sql) > most {
			t.Errorf("with %d hidden, it has %d characters", hidden, len(sql))
		}
	}
}
