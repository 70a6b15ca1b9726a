# Who may use a function, a procedure or a session property.
package sluice.permits

import data.sluice.caller
import data.sluice.entries
import data.sluice.quotas
import data.sluice.request

sections := {
	"ExecuteFunction": "functions",
	"CreateViewWithExecuteFunction": "functions",
	"ExecuteProcedure": "procedures",
	"ExecuteTableProcedure": "procedures",
	"SetSystemSessionProperty": "session_properties",
	"SetCatalogSessionProperty": "session_properties",
}

section := "table_functions" if {
	input.action.resource.function.functionKind == "table"
} else := sections[input.action.operation]

resource := input.action.resource

name := ["", "", lower(resource.systemSessionProperty.name)] if {
	resource.systemSessionProperty
} else := ["", lower(property.catalogName), lower(property.propertyName)] if {
	property := resource.catalogSessionProperty
} else := [resource.table.catalogName, "system", lower(resource.function.functionName)] if {
	resource.table
} else := request.name

matching(kind, parts) := [permit |
	some entry in gateway.lookup(kind, parts)
	some permit in entry.permits
]

# Where several patterns match, each of them must list the caller.
unmet(kind, parts) := [permit |
	not caller.unrestricted
	some permit in matching(kind, parts)
	count({id | some id in permit.holders} & caller.holders) == 0
]

withheld(kind, parts) if count(unmet(kind, parts)) > 0

denial := "your memory limit is set by policy and cannot be changed" if {
	section == "session_properties"
	name[2] in memory_properties
	quotas.limits.maxQueryMemory
} else := "it is kept for other roles; ask an administrator to list yours for it" if {
	withheld(section, name)
} else := sprintf("it is refused unless the policy lists it under %s; ask an administrator", [section]) if {
	count(matching(section, name)) == 0
	not caller.unrestricted
	not open_by_default
}

gives_null if {
	section == "functions"
	withheld(section, name)
	every permit in unmet(section, name) {
		permit["null"]
	}
}

open_by_default if section == "functions"

# Whose query it is, is a question of its own.
open_by_default if {
	input.action.operation == "ExecuteProcedure"
	name == ["system", "runtime", "kill_query"]
}

# Upkeep touches only the table, on which it needs modify.
open_by_default if {
	input.action.operation == "ExecuteTableProcedure"
	name[2] in {"optimize", "optimize_manifests", "expire_snapshots", "remove_orphan_files", "drop_extended_stats"}
}

open_by_default if {
	section == "session_properties"
	not unsafe_property
}

open_by_default if {
	entries.admitted
	input.action.operation in {"ExecuteProcedure", "ExecuteFunction", "CreateViewWithExecuteFunction"}
	list := {"procedures": "procedures", "table_functions": "functions"}[section]
	entries.on(list, "read", name) & {"execute", "grant_execute"} != set()
}

# A property that could get past a mask or filter must be named, and not only matched.
open_by_default if {
	entries.admitted
	"set" in property_entry.can
	true in {property_entry.named, name[2] in greedy_properties}
}

property_entry := entries.first("system_session_properties", [name[2]]) if {
	input.action.operation == "SetSystemSessionProperty"
} else := entries.first("catalog_session_properties", [name[1], name[2]]) if {
	input.action.operation == "SetCatalogSessionProperty"
	entries.in_catalog("read", name[1])
}

memory_properties := {"query_max_memory", "query_max_total_memory", "query_max_memory_per_node", "resource_overcommit"}

# These take more of the cluster than its administrator gave.
greedy_properties := {"resource_overcommit", "query_priority"}

unsafe_property if name[2] in greedy_properties

unsafe_property if {
	some pattern in unsafe_properties
	glob.match(pattern, null, name[2])
}

unsafe_properties := [
	# Tell of hidden rows, by whether a query fails.
	"query_max_scan_physical_bytes",
	"allow_unsafe_pushdown",
	# Read one column, or one table, under the name of another.
	"*_use_column_names",
	"*_catalog_name",
	# Destroy rows that the caller does not see, or history that others need.
	"insert_existing_partitions_behavior",
	"*_min_retention",
]
