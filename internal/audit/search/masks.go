package search

import (
	"slices"
	"strconv"

	"sluice/internal/syntax"
)

// mayShowValue reports whether a mask could give its column's real value, on some rows or to some callers.
// It goes by the recorded text, and says yes unless each way from the column to the result is known to hide it.
func mayShowValue(mask, column string) bool {
	parsed, err := syntax.ParseExpression(mask)
	if err != nil {
		return true
	}
	parts := 0
	syntax.Inspect(parsed.Expr, func(n syntax.Node) bool {
		if call, ok := n.(*syntax.FunctionCall); ok && keepsLittle(call.Name.Parts[0].Name, call.Args) {
			parts++
		}
		return true
	})
	return parts > 1 || passesOn(parsed.Expr, column) // several may add up to the whole
}

var hidingFunctions = []string{
	"md5", "sha1", "sha256", "sha512", "hmac_md5", "hmac_sha1", "hmac_sha256", "hmac_sha512",
	"crc32", "xxhash64", "murmur3", "spooky_hash_v2_32", "spooky_hash_v2_64", "length", "year",
}

func passesOn(n syntax.Node, column string) (found bool) {
	visit := func(part syntax.Node) { found = found || passesOn(part, column) }
	switch n := n.(type) {
	case *syntax.Identifier:
		return n.Name == column
	case *syntax.WhenClause:
		return passesOn(n.Result, column)
	case *syntax.FunctionCall:
		if len(n.Name.Parts) > 1 {
			break
		}
		name, args := n.Name.Parts[0].Name, n.Args
		if slices.Contains(hidingFunctions, name) || keepsLittle(name, args) {
			return false
		}
		if name == "if" {
			args = args[1:]
		}
		return slices.ContainsFunc(args, func(arg syntax.Expr) bool { return passesOn(arg, column) })
	}
	syntax.Children(n, visit)
	return found
}

// keepsLittle reports whether a call keeps only a date's year, or as few characters as the built-in masks.
func keepsLittle(name string, args []syntax.Expr) bool {
	const characters = 4
	literal := func(i int) string {
		if l, ok := args[i].(*syntax.Literal); ok {
			return l.Value
		}
		return ""
	}
	if name == "date_trunc" && len(args) == 2 {
		return literal(0) == "year"
	}
	if name != "substr" && name != "substring" || len(args) < 2 {
		return false
	}
	length, _ := strconv.Atoi(literal(len(args) - 1))
	if len(args) == 2 { // it counts from the end
		length = -length
	}
	return length > 0 && length <= characters
}
