package plan

import (
	"slices"
)

// union returns the names of both lists, sorted. It may reuse their memory.
func union(a, b []string) []string {
	if a != nil {
		b = append(a, b...)
	}
	slices.Sort(b)
	return slices.Compact(b)
}

// with sets a key in a map that may still be nil.
func with[K comparable, V any](m map[K]V, key K, value V) map[K]V {
	if m == nil {
		m = map[K]V{}
	}
	m[key] = value
	return m
}

// add appends an item unless the list has it.
func add[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}
