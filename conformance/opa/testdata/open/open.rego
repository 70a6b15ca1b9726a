# Allows everything, and hides nothing.
package open

allow := true

batch contains i if {
	input.action.operation != "FilterColumns"
	some i, _ in input.action.filterResources
}

batch contains i if {
	input.action.operation == "FilterColumns"
	some i, _ in input.action.filterResources[0].table.columns
}

batch_column_masks := []
