package governance

import (
	"iter"
	"maps"
	"slices"

	"sluice/internal/schema"
)

// patternIndex finds the values whose pattern matches a table in a few look-ups, however many
// there are. It is keyed as index is, which is the same for what the Rego reads.
type patternIndex[T any] struct {
	byKey    map[string]map[string]map[string][]*indexed[T]
	prefixes [3][]int
}

type indexed[T any] struct {
	pattern pattern
	value   T
}

// at returns the one value for the first three parts of p, which starts as the zero value.
func (x *patternIndex[T]) at(p pattern) *T {
	if x.byKey == nil {
		x.byKey = map[string]map[string]map[string][]*indexed[T]{}
	}
	p = p[:3]
	byTable := child(child(x.byKey, indexKey(p[0], &x.prefixes[0])), indexKey(p[1], &x.prefixes[1]))
	key := indexKey(p[2], &x.prefixes[2])
	i := slices.IndexFunc(byTable[key], func(item *indexed[T]) bool { return slices.Equal(item.pattern, p) })
	if i < 0 {
		i, byTable[key] = len(byTable[key]), append(byTable[key], &indexed[T]{pattern: p})
	}
	return &byTable[key][i].value
}

// matching returns the values for a table or, given fewer parts, for any table in a schema or catalog.
func (x *patternIndex[T]) matching(parts ...string) iter.Seq2[pattern, *T] {
	return func(yield func(pattern, *T) bool) {
		for _, bySchema := range childrenFor(x.byKey, parts, 0, x.prefixes) {
			for _, byTable := range childrenFor(bySchema, parts, 1, x.prefixes) {
				for _, item := range slices.Concat(childrenFor(byTable, parts, 2, x.prefixes)...) {
					if item.pattern[:len(parts)].contains(parts) && !yield(item.pattern, &item.value) {
						return
					}
				}
			}
		}
	}
}

func childrenFor[C any](parent map[string]C, parts []string, level int, prefixes [3][]int) (children []C) {
	if level >= len(parts) || len(parent) == 0 {
		return slices.Collect(maps.Values(parent))
	}
	for _, key := range IndexKeys(parts[level], prefixes[level]) {
		if found, ok := parent[key]; ok {
			children = append(children, found)
		}
	}
	return children
}

// nameIndex is a patternIndex for names of one part, such as columns or groups.
type nameIndex[T any] struct {
	byKey    map[string][]*indexed[T]
	prefixes []int
}

func (x *nameIndex[T]) at(part string) *T {
	if x.byKey == nil {
		x.byKey = map[string][]*indexed[T]{}
	}
	key := indexKey(part, &x.prefixes)
	i := slices.IndexFunc(x.byKey[key], func(item *indexed[T]) bool { return item.pattern[0] == part })
	if i < 0 {
		i, x.byKey[key] = len(x.byKey[key]), append(x.byKey[key], &indexed[T]{pattern: pattern{part}})
	}
	return &x.byKey[key][i].value
}

func (x *nameIndex[T]) matching(name string) iter.Seq[*T] {
	return func(yield func(*T) bool) {
		if len(x.byKey) == 0 {
			return
		}
		for _, key := range IndexKeys(name, x.prefixes) {
			for _, item := range x.byKey[key] {
				if schema.PartMatches(item.pattern[0], name) && !yield(&item.value) {
					return
				}
			}
		}
	}
}

func (x *nameIndex[T]) all() iter.Seq2[string, *T] {
	return func(yield func(string, *T) bool) {
		for _, items := range x.byKey {
			for _, item := range items {
				if !yield(item.pattern[0], &item.value) {
					return
				}
			}
		}
	}
}

func push[T any](list *[]T, item T) { *list = append(*list, item) }
