package governance

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestAnIndexFindsWhatAScanWould(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	long := strings.Repeat("a", 70)
	parts := []string{"", "*", "**", "a", "ab", "a*", "ab*", "a*b", "*b", "b", "é*", "éa", long, long + "*", long[:63] + "*", long[:65] + "*a"}
	some := func() pattern {
		return pattern{parts[random.IntN(len(parts))], parts[random.IntN(len(parts))], parts[random.IntN(len(parts))]}
	}
	var x index[*release]
	var all []*release
	for n := range int32(1500) {
		if i := random.IntN(len(all) + 1); n%3 == 0 && i < len(all) {
			x.file(false, all[i], all[i].table...)
			all = slices.Delete(all, i, i+1)
		} else {
			all = append(all, &release{table: some(), from: origin{number: n}})
			x.file(true, all[len(all)-1], all[len(all)-1].table...)
		}
		given := some()
		for name, test := range map[string]struct {
			found []*release
			keep  func(pattern) bool
		}{
			"matching":    {slices.Collect(itemsIn(x.matching(given...))), func(p pattern) bool { return p.contains(given) }},
			"overlapping": {slices.Collect(itemsIn(x.overlapping(given...))), given.overlaps},
			"at":          {slices.Collect(x.at(given[:2]...).all()), func(p pattern) bool { return slices.Equal(p[:2], given[:2]) }},
		} {
			slices.SortFunc(test.found, func(a, b *release) int { return a.from.compare(b.from) })
			if want := slices.DeleteFunc(slices.Clone(all), func(r *release) bool { return !test.keep(r.table) }); !slices.Equal(test.found, want) {
				t.Fatalf("%s %q finds %d, not %d", name, given, len(test.found), len(want))
			}
		}
	}
}
