# What each operation needs of the entries of first_match. One that is not named here gets nothing from them.
package sluice.entry_operations

import data.sluice.caller
import data.sluice.entries
import data.sluice.general
import data.sluice.permits
import data.sluice.request

operation := input.action.operation

owned := {
	"tables": {
		"CreateTable", "DropTable", "RenameTable", "ShowCreateTable", "SetTableProperties", "SetTableComment",
		"AddColumn", "AlterColumn", "DropColumn", "RenameColumn", "SetColumnComment",
		"CreateView", "DropView", "RenameView", "SetViewComment",
		"CreateMaterializedView", "DropMaterializedView", "RenameMaterializedView", "SetMaterializedViewProperties",
	},
	"schemas": {"CreateSchema", "DropSchema", "RenameSchema", "ShowCreateSchema"},
}

# The list, the level that is needed in the catalog, and the privileges of which one is enough.
needs := object.union({op: [list, "write", {"own"}] | some list, ops in owned; some op in ops}, {
	"SelectFromColumns": ["tables", "read", {"select", "grant_select"}],
	"CreateViewWithSelectFromColumns": ["tables", "write", {"grant_select"}],
	"InsertIntoTable": ["tables", "write", {"insert"}],
	"UpdateTableColumns": ["tables", "write", {"update"}],
	"RefreshMaterializedView": ["tables", "write", {"update"}],
	"DeleteFromTable": ["tables", "write", {"delete"}],
	"TruncateTable": ["tables", "write", {"delete"}],
	"ExecuteTableProcedure": ["tables", "write", {"update", "own"}],
	"CreateFunction": ["functions", "read", {"own"}],
	"DropFunction": ["functions", "read", {"own"}],
	"ShowCreateFunction": ["functions", "read", {"own"}],
	"ExecuteFunction": ["functions", "read", {"execute", "grant_execute"}],
	"CreateViewWithExecuteFunction": ["functions", "read", {"grant_execute"}],
	"ExecuteProcedure": ["procedures", "read", {"execute"}],
})

granted if operation == "ExecuteQuery"

granted if {
	operation == "AccessCatalog"
	caller.token_allows("describe")
	entries.in_catalog("read", request.name[0])
}

granted if {
	operation in {"CreateCatalog", "DropCatalog"}
	entries.in_catalog("own", request.name[0])
}

granted if {
	meets(request.name)
	not input.action.targetResource
	not passes_on_hidden
	not changes_unreadable
	not trino_cannot_write
}

granted if {
	meets(request.name)
	meets(request.target)
}

granted if {
	operation == "ExecuteFunction"
	is_built_in(request.name)
}

granted if {
	operation in {"ShowColumns", "FilterColumns"}
	entries.describes(request.name)
}

granted if {
	operation in {"ShowSchemas", "ShowTables", "ShowFunctions", "FilterCatalogs", "FilterSchemas", "FilterTables", "FilterFunctions"}
	listed(input.action.resource)
}

granted if {
	operation in {"ViewQueryOwnedBy", "FilterViewQueryOwnedBy"}
	on_query("view", input.action.resource.user.user)
}

granted if {
	operation == "KillQueryOwnedBy"
	on_query("kill", input.action.resource.user.user)
}

granted if {
	privilege := {"ReadSystemInformation": "read", "WriteSystemInformation": "write"}[operation]
	privilege in entries.first("system_information", []).can
}

granted if {
	operation == "UsePurpose"
	general.may_use(input.action.resource.purpose.name)
}

granted if "set" in permits.property_entry.can

meets(name) if {
	[list, level, enough] := needs[operation]

	# A question about a whole schema's tables is not one about the table "".
	true in {list == "schemas", name[2] != ""}
	entries.on(list, level, name) & enough != set()
}

# Trino reads a definer's view under its definer's masks and filters, and the gateway under the reader's.
passes_on_hidden if {
	operation == "CreateViewWithSelectFromColumns"
	entries.first("tables", request.name).hides
}

# Trino counts these as reads of the table, even if they name no column.
changes_unreadable if {
	operation in {"UpdateTableColumns", "DeleteFromTable", "ExecuteTableProcedure"}
	entries.on("tables", "read", request.name) & {"select", "grant_select"} == set()
}

# Trino has not implemented these writes, so its rules never gave them.
trino_cannot_write if {
	operation in {"InsertIntoTable", "UpdateTableColumns", "DeleteFromTable", "ExecuteTableProcedure"}
	entries.first("tables", request.name).masks
}

trino_cannot_write if {
	operation == "UpdateTableColumns"
	entries.first("tables", request.name).filters
}

is_built_in(name) if array.slice(name, 0, 2) == ["system", "builtin"]

on_query(_, owner) if owner == caller.name

on_query(privilege, owner) if {
	caller.token_allows({"view": "select", "kill": "modify"}[privilege])
	privilege in entries.first("queries", [owner]).can
}

# Whether a listing shows the resource.
listed(resource) if {
	resource.table
	entries.table_visible(gateway.name(resource))
} else if {
	resource.user
	on_query("view", resource.user.user)
} else if {
	resource.function
	function_listed(gateway.name(resource))
	not permits.withheld("functions", gateway.name(resource))
} else if {
	not resource.table
	not resource.function
	entries.visible(gateway.name(resource))
}

function_listed(name) if {
	is_built_in(name)
} else if {
	entries.owns_schema(name[0], name[1])
} else if {
	entries.on("functions", "read", name) & {"execute", "grant_execute"} != set()
}
