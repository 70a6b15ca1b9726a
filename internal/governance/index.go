package governance

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"sluice/internal/schema"
)

// index finds items by keys of several parts, in a few look-ups however many there are.
// A part may be a pattern. A copy of an index is not changed by what is filed in it later.
//
// At, matching and overlapping give the share of an index whose keys begin in one
// way, and the next such call then goes by the parts that follow.
type index[T item] struct {
	rows  tree[row[T]]
	fixed []string // the parts that all of its keys begin with
	stars *stars
}

// stars has, for each part of a key, a bit for each length of the text before a
// first star. The last bit stands for all longer ones. A bit is never cleared.
type stars [6]uint64

func lengthBit(length int) uint64 { return 1 << min(length, 63) }

type row[T item] struct {
	key  []string
	item T
}

func (r row[T]) compare(other row[T]) int {
	if order := slices.Compare(r.key, other.key); order != 0 {
		return order
	}
	return r.item.origin().compare(other.item.origin())
}

// file adds an item under a key, or takes it out.
func (x *index[T]) file(add bool, it T, key ...string) {
	if !add {
		x.rows = x.rows.without(row[T]{key, it})
		return
	}
	x.rows, x.stars = x.rows.with(row[T]{key, it}), cmp.Or(x.stars, &noStars)
	for i, part := range key {
		if star := strings.IndexByte(part, '*'); star >= 0 && x.stars[i]&lengthBit(star) == 0 {
			x.stars = new(*x.stars)
			x.stars[i] |= lengthBit(star)
		}
	}
}

var noStars stars

func (x index[T]) isEmpty() bool { return x.rows.root == nil }

// side is 0 for a key that begins with the fixed parts.
func (x index[T]) side(key []string) int {
	return slices.Compare(key[:min(len(key), len(x.fixed))], x.fixed)
}

// all returns the items in order of key, and those of one key as they were written.
func (x index[T]) all() iter.Seq[T] {
	return func(yield func(T) bool) {
		x.rows.root.walk(func(r row[T]) int { return x.side(r.key) }, func(r row[T]) bool { return yield(r.item) })
	}
}

// at takes each part as it is.
func (x index[T]) at(parts ...string) index[T] {
	for _, part := range parts {
		n, depth := x.rows.root, len(x.fixed)
		for n != nil {
			order := x.side(n.value.key)
			if order == 0 {
				order = strings.Compare(n.value.key[depth], part)
			}
			if order == 0 {
				break
			}
			if order < 0 {
				n = n.right
			} else {
				n = n.left
			}
		}
		if n == nil {
			return index[T]{}
		}
		x.rows.root, x.fixed = n, n.value.key[:depth+1]
	}
	return x
}

// matching returns a share for each pattern that matches a name.
func (x index[T]) matching(name ...string) iter.Seq[index[T]] {
	return func(yield func(index[T]) bool) { x.search(name, false, yield) }
}

// overlapping returns a share for each pattern that matches some name which p matches.
func (x index[T]) overlapping(p ...string) iter.Seq[index[T]] {
	return func(yield func(index[T]) bool) { x.search(p, true, yield) }
}

func (x index[T]) search(parts []string, arePatterns bool, yield func(index[T]) bool) bool {
	if x.isEmpty() || len(parts) == 0 {
		return x.isEmpty() || yield(x)
	}
	given, depth := parts[0], len(x.fixed)
	// each searches on under the parts that begin with a text.
	each := func(prefix string) bool {
		for from := prefix; ; {
			next, found := x.rows.first(func(r row[T]) bool {
				side := x.side(r.key)
				return side > 0 || side == 0 && r.key[depth] >= from
			})
			if !found || x.side(next.key) != 0 || !strings.HasPrefix(next.key[depth], prefix) {
				return true
			}
			own := next.key[depth]
			if (schema.PartMatches(own, given) || arePatterns && partsOverlap(own, given)) && !x.at(own).search(parts[1:], arePatterns, yield) {
				return false
			}
			from = own + "\x00"
		}
	}
	start, _, wild := strings.Cut(given, "*")
	for length := 0; length <= len(start) && x.stars[depth]>>min(length, 63) != 0; length++ {
		if x.stars[depth]&lengthBit(length) != 0 && !(wild && arePatterns && length == len(start)) && !each(start[:length]+"*") {
			return false
		}
	}
	if wild {
		return !arePatterns || each(start)
	}
	return x.at(given).search(parts[1:], arePatterns, yield)
}

// itemsIn returns the items of several shares.
func itemsIn[T item](shares iter.Seq[index[T]]) iter.Seq[T] {
	return func(yield func(T) bool) {
		for share := range shares {
			for it := range share.all() {
				if !yield(it) {
					return
				}
			}
		}
	}
}

// some reports whether any value passes a test.
func some[T any](values iter.Seq[T], test func(T) bool) bool {
	for value := range values {
		if test(value) {
			return true
		}
	}
	return false
}
