package syntax

//go:generate go run ./gen

// Inspect calls f for n and then, if f returns true, for everything inside n,
// in text order.
func Inspect(n Node, f func(Node) bool) {
	if f(n) {
		Children(n, func(child Node) { Inspect(child, f) })
	}
}
