package governance

import (
	"iter"
	"math/rand/v2"
)

// tree is an ordered set that never changes. A change gives another tree, which
// shares all but one path with it, and so two trees can be compared at the cost
// of their difference. The B-tree of Grants cannot. It is a treap; the zero value is empty.
type tree[T comparer[T]] struct{ root *node[T] }

type comparer[T any] interface{ compare(T) int }

type node[T comparer[T]] struct {
	value       T
	left, right *node[T]
	priority    uint64 // no lower than that of any node below
}

func (n *node[T]) between(left, right *node[T]) *node[T] {
	if left == n.left && right == n.right {
		return n
	}
	return &node[T]{n.value, left, right, n.priority}
}

// get returns the value that compares equal to like.
func (t tree[T]) get(like T) (value T, found bool) {
	for n := t.root; n != nil; {
		switch order := like.compare(n.value); {
		case order < 0:
			n = n.left
		case order > 0:
			n = n.right
		default:
			return n.value, true
		}
	}
	return value, false
}

// first returns the lowest value that is reached, which must then hold for all higher ones.
func (t tree[T]) first(reached func(T) bool) (value T, found bool) {
	for n := t.root; n != nil; {
		if reached(n.value) {
			value, found, n = n.value, true, n.left
		} else {
			n = n.right
		}
	}
	return value, found
}

// with returns the tree with a value added, in place of one that compares equal.
func (t tree[T]) with(value T) tree[T] { return tree[T]{t.root.with(value)} }

func (n *node[T]) with(value T) *node[T] {
	if n == nil {
		return &node[T]{value: value, priority: rand.Uint64()} //nolint:gosec // it only balances the tree
	}
	// What with returns is new, and so can be rotated in place.
	top := *n
	switch order := value.compare(n.value); {
	case order < 0:
		if top.left = n.left.with(value); top.left.priority > top.priority {
			child := top.left
			top.left, child.right = child.right, &top
			return child
		}
	case order > 0:
		if top.right = n.right.with(value); top.right.priority > top.priority {
			child := top.right
			top.right, child.left = child.left, &top
			return child
		}
	default:
		top.value = value
	}
	return &top
}

func (t tree[T]) without(value T) tree[T] { return tree[T]{t.root.without(value)} }

func (n *node[T]) without(value T) *node[T] {
	if n == nil {
		return nil
	}
	switch order := value.compare(n.value); {
	case order < 0:
		return n.between(n.left.without(value), n.right)
	case order > 0:
		return n.between(n.left, n.right.without(value))
	}
	return join(n.left, n.right)
}

func join[T comparer[T]](low, high *node[T]) *node[T] {
	switch {
	case low == nil:
		return high
	case high == nil:
		return low
	case low.priority > high.priority:
		return low.between(low.left, join(low.right, high))
	}
	return high.between(join(low, high.left), high.right)
}

func (n *node[T]) split(at T) (low, equal, high *node[T]) {
	if n == nil {
		return nil, nil, nil
	}
	switch order := at.compare(n.value); {
	case order < 0:
		low, equal, high = n.left.split(at)
		return low, equal, n.between(high, n.right)
	case order > 0:
		low, equal, high = n.right.split(at)
		return n.between(n.left, low), equal, high
	}
	return n.left, n, n.right
}

func (t tree[T]) all() iter.Seq[T] { return t.within(func(T) int { return 0 }) }

// within returns, in order, the values of a range. For one outside it, side is negative if it comes before.
func (t tree[T]) within(side func(T) int) iter.Seq[T] {
	return func(yield func(T) bool) { t.root.walk(side, yield) }
}

func (n *node[T]) walk(side func(T) int, yield func(T) bool) bool {
	if n == nil {
		return true
	}
	order := side(n.value)
	return (order < 0 || n.left.walk(side, yield)) && (order != 0 || yield(n.value)) && (order > 0 || n.right.walk(side, yield))
}

// differences returns, in order, the values that two trees do not share, in pairs that
// compare equal. The zero value stands for none.
func differences[T interface {
	comparer[T]
	comparable
}](before, after tree[T]) iter.Seq2[T, T] {
	return func(yield func(T, T) bool) {
		var visit func(a, b *node[T]) bool
		visit = func(a, b *node[T]) bool {
			if a == b {
				return true
			}
			top := a
			if a == nil || b != nil && b.priority > a.priority {
				top = b
			}
			aLow, aEqual, aHigh := a.split(top.value)
			bLow, bEqual, bHigh := b.split(top.value)
			var was, now T
			if aEqual != nil {
				was = aEqual.value
			}
			if bEqual != nil {
				now = bEqual.value
			}
			return visit(aLow, bLow) && (was == now || yield(was, now)) && visit(aHigh, bHigh)
		}
		visit(before.root, after.root)
	}
}
