package tests.permits

import data.tests.ask

admin := ask.person(["admin"])

engineer := ask.person(["engineer"])

analyst := ask.person(["analyst"])

viewer := ask.person(["viewer"])

calls(who, name) := ask.may(who, "ExecuteFunction", ask.function(name))

test_a_function_is_open_unless_listed if {
	calls(viewer, "lake.udf.anything")
	calls(viewer, "system.builtin.ai_gen") == false
	calls(viewer, "llm.ai.ai_gen") == false
	calls(analyst, "system.builtin.ai_gen")
	calls(admin, "system.builtin.decrypt")
	"ai_*" in data.trino.checkedFunctions
}

test_every_matching_pattern_must_list_the_caller if {
	calls(analyst, "system.builtin.ai_classify") == false
	calls(engineer, "system.builtin.ai_classify")
}

test_on_deny if {
	data.trino.onDeny == "null" with input as ask.question(viewer, ask.on("ExecuteFunction", ask.function("system.builtin.decrypt")))
	not data.trino.onDeny with input as ask.question(viewer, ask.on("ExecuteFunction", ask.function("system.builtin.ai_gen")))
}

test_functions_listed if {
	names := ["system.builtin.abs", "system.builtin.ai_gen", "lake.reporting.f", "lake.raw.f"]
	ask.kept(viewer, "FilterFunctions", [ask.function(name) | some name in names]) == {0, 2}
}

table_function(name) := object.union(ask.function(name), {"function": {"functionKind": "table"}})

test_a_table_function_is_denied_unless_listed if {
	ask.may(engineer, "ExecuteFunction", table_function("pg.system.query"))
	ask.may(analyst, "ExecuteFunction", table_function("pg.system.query")) == false
	ask.may(engineer, "ExecuteFunction", table_function("lake.system.table_changes")) == false
	ask.may(admin, "ExecuteFunction", table_function("lake.system.table_changes"))
}

test_a_procedure_is_denied_unless_listed if {
	rollback := ask.function("lake.system.rollback_to_snapshot")
	ask.may(engineer, "ExecuteProcedure", rollback)
	ask.may(ask.service("svc-scoring", []), "ExecuteProcedure", rollback)
	ask.may(analyst, "ExecuteProcedure", rollback) == false
	ask.may(engineer, "ExecuteProcedure", ask.function("lake.system.register_table")) == false
	ask.may(viewer, "ExecuteProcedure", ask.function("system.runtime.kill_query"))
}

runs(who, table, procedure) := ask.may(who, "ExecuteTableProcedure", {"table": ask.name(table), "function": {"functionName": procedure}})

test_a_table_procedure_needs_modify_and_all_but_upkeep_a_listing if {
	runs(engineer, "lake.raw.t", "OPTIMIZE")
	runs(engineer, "lake.reporting.t", "OPTIMIZE") == false
	runs(engineer, "lake.raw.t", "ADD_FILES") == false
	runs(engineer, "lake.raw.t", "ROLLBACK_TO_SNAPSHOT")
}

sets(who, name) := ask.may(who, "SetSystemSessionProperty", {"systemSessionProperty": {"name": name}})

sets_in(who, catalog, name) := ask.may(who, "SetCatalogSessionProperty", {"catalogSessionProperty": {"catalogName": catalog, "propertyName": name}})

test_a_session_property_is_open_unless_listed_or_unsafe if {
	sets(viewer, "query_max_run_time")
	sets(viewer, "join_distribution_type") == false
	sets(engineer, "join_distribution_type")
	sets(engineer, "RESOURCE_OVERCOMMIT") == false
	sets(admin, "resource_overcommit")
	sets_in(engineer, "hive", "parquet_use_column_names") == false
	sets_in(engineer, "lake", "expire_snapshots_min_retention")
	sets_in(engineer, "other", "expire_snapshots_min_retention") == false
}

test_a_memory_limit_cannot_be_changed[name] if {
	some name in ["query_max_memory", "query_max_total_memory", "query_max_memory_per_node"]
	sets(analyst, name) == false
	sets(viewer, name)
}

with_scopes(granted, action) := allow if {
	allow := ask.allows(ask.scoped(ask.person(["admin"]), granted), action) with data.governance.scopes as ask.scopes
}

test_client_scopes_bound_procedures_and_table_functions if {
	rollback := ask.on("ExecuteProcedure", ask.function("lake.system.rollback_to_snapshot"))
	[with_scopes(["query"], rollback), with_scopes(["write"], rollback)] == [false, true]
	query := ask.on("ExecuteFunction", object.union(ask.function("lake.system.query"), {"function": {"functionKind": "table"}}))
	[with_scopes([], query), with_scopes(["query"], query)] == [false, true]
	with_scopes([], ask.on("ExecuteProcedure", ask.function("system.runtime.kill_query")))
}
