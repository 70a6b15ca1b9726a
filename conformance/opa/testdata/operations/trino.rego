# The user's name says which operations are allowed: only-ExecuteQuery-DropTable, or without-DropTable.
package trino

words := split(input.context.identity.user, "-")

default allow := false

allow if words[0] == "testbed"

allow if {
	words[0] == "only"
	input.action.operation in words
}

allow if {
	words[0] == "without"
	not input.action.operation in words
}
