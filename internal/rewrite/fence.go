//go:build !nofence

package rewrite

// fence follows a relation and passes on each of its rows once. Trino moves no
// predicate through a right join with UNNEST, so what is said above the fence
// is evaluated only on rows that came out of the relation.
//
// Without it, Trino merges the user's predicate with the row filter, may run it
// first, and prints a hidden row's value in the error. Hiding each column in
// an expression that Trino cannot predict is not enough: a predicate that
// names no column still sinks to the scan, and whether it fails there tells
// if any file matched the conditions beside it.
const fence = " RIGHT JOIN UNNEST(ARRAY[true]) ON true"

// hold follows a test in parentheses and leaves its value as it is. But Trino
// cannot know that, so it must make the test once for each row that the query
// names: it may not move it below an aggregation, nor copy it to another table.
const hold = " = (system.builtin.random() < 2)"
