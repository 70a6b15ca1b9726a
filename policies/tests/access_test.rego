package tests.access

import data.tests.ask

admin := ask.person(["admin"])

engineer := ask.person(["engineer"])

viewer := ask.person(["viewer"])

test_no_role_no_access if {
	member := ask.person(["scoring", "some-team"])
	ask.allows(member, {"operation": "ExecuteQuery"}) == false
	ask.reads(member, "lake.scoring.leads") == false
	ask.reads(member, "system.jdbc.tables") == false
	contains(ask.reason(member, {"operation": "ExecuteQuery"}), "none of your groups is a role")
}

test_groups_match_exactly_but_for_a_leading_slash[group] if {
	some group, matches in {
		"analyst": true, "/analyst": true, "/org/analysts": true, "org/analysts": true,
		"Analyst": false, "/other/analyst": false, "analysts": false, "//analyst": false, "role analyst": false,
	}
	ask.allows(ask.person([group]), {"operation": "ExecuteQuery"}) == matches
}

test_a_scope_covers_what_its_patterns_match[table] if {
	some table, covered in {
		"lake.reporting.anything": true, "lake.sales.daily": true, "lake.sales.orders_eu": true, "lake.sales._eu": true,
		"lake.sales.daily2": false, "lake.sales.orders_eu_raw": false, "lake.sales.*": false,
		"lake.reporting2.t": false, "other.reporting.t": false,
	}
	ask.reads(viewer, table) == covered
}

test_a_star_stays_within_one_part if {
	dotted := {"catalogName": "lake", "schemaName": "a.b", "tableName": "t", "columns": []}
	ask.may(viewer, "SelectFromColumns", {"table": dotted})
	ask.may(viewer, "SelectFromColumns", {"table": object.union(dotted, {"schemaName": "a", "tableName": "b.t"})}) == false
	ask.may(viewer, "SelectFromColumns", {"table": object.union(dotted, {"schemaName": "reporting.x"})}) == false
}

test_a_project_gives_what_my_roles_can if {
	ask.reads(ask.person(["analyst"]), "lake.scoring.leads") == false
	ask.reads(ask.person(["analyst", "scoring"]), "lake.scoring.leads")
	ask.may(ask.person(["analyst", "scoring"]), "InsertIntoTable", ask.table("lake.scoring.leads")) == false
	ask.may(ask.person(["engineer", "scoring"]), "InsertIntoTable", ask.table("lake.scoring.leads"))
}

test_a_scope_gives_only_its_own_role_s_can if {
	ask.may(ask.person(["engineer", "user"]), "InsertIntoTable", ask.table("lake.reporting.t")) == false
	ask.reads(ask.person(["loader", "analyst"]), "lake.raw.t") == false
}

test_an_archived_project_is_read_only if {
	member := ask.person(["engineer", "legacy"])
	ask.reads(member, "lake.legacy.t")
	every operation in {"InsertIntoTable", "DropTable", "CreateTable"} {
		ask.may(member, operation, ask.table("lake.legacy.t")) == false
	}
}

test_inheriting_adds_can_and_scope if {
	ask.may(ask.person(["lead"]), "DropTable", ask.table("lake.reporting.t"))
	ask.reads(ask.person(["lead"]), "lake.scoring.leads") == false
}

test_only_reading_is_open_to_a_reader[operation] if {
	some operation, _ in data.sluice.operations.needs
	reading := operation in {"SelectFromColumns", "ShowColumns", "ShowCreateTable", "ShowCreateFunction"}
	ask.may(viewer, operation, ask.table("lake.reporting.t")) == reading
	ask.may(engineer, operation, ask.table("lake.reporting.t")) == false
}

test_an_unknown_operation_is_refused_even_to_an_administrator if {
	ask.may(admin, "SomethingNew", ask.table("lake.raw.t")) == false
}

test_a_schema_needs_a_scope_over_all_of_it if {
	ask.may(engineer, "CreateSchema", ask.schema("lake.dev_pat"))
	ask.may(engineer, "CreateSchema", ask.schema("lake.prod")) == false
	ask.may(ask.person(["engineer", "fraud"]), "DropSchema", ask.schema("lake.scoring")) == false
}

test_administration_is_for_unrestricted_roles[operation] if {
	some operation, _ in data.sluice.operations.unrestricted_only
	ask.may(admin, operation, {"user": {"user": "another"}})
	ask.may(ask.person(["engineer", "user"]), operation, {"user": {"user": "another"}}) == false
}

test_own_queries if {
	ask.may(viewer, "KillQueryOwnedBy", {"user": {"user": "pat"}})
	ask.may(ask.anonymous, "ViewQueryOwnedBy", {"user": {"user": "anonymous"}}) == false
	owners := [{"user": {"user": "another"}}, {"user": {"user": "pat"}}]
	ask.kept(viewer, "FilterViewQueryOwnedBy", owners) == {1}
	ask.kept(admin, "FilterViewQueryOwnedBy", owners) == {0, 1}
}

rename(who, from, to) := ask.allows(who, object.union(ask.on("RenameTable", ask.table(from)), {"targetResource": ask.table(to)}))

test_a_rename_needs_create_at_its_target if {
	rename(engineer, "lake.raw.a", "lake.staging.a")
	rename(engineer, "lake.raw.a", "lake.reporting.a") == false
}

test_a_rename_cannot_shed_the_caller_s_rules if {
	member := ask.person(["engineer", "scoring"])
	rename(member, "lake.scoring.other", "lake.scoring.another")
	rename(member, "lake.scoring.transactions", "lake.scoring.copy") == false
	ask.may(member, "RenameColumn", ask.table("lake.scoring.other"))
	ask.may(member, "RenameColumn", ask.table("lake.scoring.transactions")) == false
	move := {"operation": "RenameSchema", "targetResource": ask.schema("lake.dev_x")}
	ask.allows(member, object.union(move, {"resource": ask.schema("lake.raw")}))
	ask.allows(member, object.union(move, {"resource": ask.schema("lake.scoring")})) == false
	rename(ask.service("svc-scoring", []), "lake.scoring.transactions", "lake.scoring.copy")
}

test_a_location_is_for_unrestricted_roles if {
	placed := {"table": object.union(ask.name("lake.raw.t"), {"properties": {"external_location": "s3://b/k"}})}
	ask.may(admin, "CreateTable", placed)
	ask.may(engineer, "CreateTable", placed) == false
	contains(ask.reason(engineer, ask.on("CreateTable", placed)), "external_location")
	ask.may(engineer, "CreateTable", {"table": object.union(ask.name("lake.raw.t"), {"properties": {"format": "ORC"}})})
}

test_a_denied_column_is_refused_by_name if {
	member := ask.person(["analyst", "scoring"])
	ask.allows(member, ask.select("lake.scoring.transactions", ["email"]))
	ask.allows(member, ask.select("lake.scoring.transactions", ["email", "cvv"])) == false
	contains(ask.reason(member, ask.select("lake.scoring.transactions", ["email", "cvv"])), "[cvv]")
	ask.allows(admin, ask.select("lake.scoring.transactions", ["cvv"]))
}

test_a_hidden_table_s_reason_tells_nothing_of_it if {
	why := ask.reason(viewer, ask.select("lake.scoring.transactions", ["cvv"]))
	why == ask.reason(viewer, ask.select("nowhere.none.nothing", []))
	contains(why, "gives select")
}

test_catalogs_listed if {
	catalogs := [ask.catalog(name) | some name in ["lake", "system", "other", "tpch"]]
	ask.kept(viewer, "FilterCatalogs", catalogs) == {0, 1, 3}
	ask.kept(admin, "FilterCatalogs", catalogs) == {0, 1, 2, 3}
	ask.kept(ask.anonymous, "FilterCatalogs", catalogs) == {1, 3}
	ask.kept(ask.person([]), "FilterCatalogs", catalogs) == set()
}

test_schemas_listed[name] if {
	some name, shown in {
		"lake.reporting": true, "lake.sales": true, "lake.information_schema": true, "system.jdbc": true, "system.runtime": true,
		"lake.raw": false, "other.information_schema": false, "system.other": false,
	}
	count(ask.kept(viewer, "FilterSchemas", [ask.schema(name)])) == to_number(shown)
	ask.may(viewer, "ShowTables", ask.schema(name)) == shown
}

test_tables_listed_are_those_that_can_be_read[name] if {
	some name, shown in {
		"lake.reporting.t": true, "lake.sales.daily": true, "lake.information_schema.tables": true,
		"system.jdbc.columns": true, "system.metadata.catalogs": true, "system.runtime.queries": true,
		"lake.sales.other": false, "lake.raw.t": false, "other.information_schema.tables": false, "system.runtime.nodes": false,
	}
	count(ask.kept(viewer, "FilterTables", [ask.table(name)])) == to_number(shown)
	ask.reads(viewer, name) == shown
}

test_a_wildcard_scope_stops_short_of_the_cluster_s_tables if {
	ask.reads(ask.person(["user"]), "system.runtime.tasks") == false
	ask.reads(admin, "system.runtime.tasks")
}

test_columns_listed if {
	table := [{"table": object.union(ask.name("lake.scoring.transactions"), {"columns": ["id", "cvv", "email"]})}]
	ask.kept(ask.person(["analyst", "scoring"]), "FilterColumns", table) == {0, 2}
	ask.kept(viewer, "FilterColumns", table) == set()
}

test_client_scopes_narrow_everyone if {
	table := ask.table("lake.raw.t")
	every who in [admin, engineer] {
		ask.reads(who, "lake.raw.t") == false with data.governance.scopes as ask.scopes
		ask.reads(ask.scoped(who, ["query"]), "lake.raw.t") with data.governance.scopes as ask.scopes
		ask.may(ask.scoped(who, ["query"]), "DropTable", table) == false with data.governance.scopes as ask.scopes
		ask.may(ask.scoped(who, ["write"]), "DropTable", table) with data.governance.scopes as ask.scopes
		ask.kept(who, "FilterTables", [table]) == set() with data.governance.scopes as ask.scopes
	}
}

test_a_client_scope_alone_gives_nothing if {
	ask.may(ask.scoped(viewer, ["write"]), "DropTable", ask.table("lake.reporting.t")) == false with data.governance.scopes as ask.scopes
	why := ask.reason(viewer, ask.select("lake.reporting.t", [])) with data.governance.scopes as ask.scopes
	why == "your token needs one of the OAuth scopes [query]"
}

test_anonymous_access if {
	ask.reads(ask.anonymous, "tpch.tiny.nation") with data.governance.scopes as ask.scopes
	ask.reads(ask.anonymous, "tpch.tiny.region") == false
	ask.may(ask.anonymous, "InsertIntoTable", ask.table("tpch.tiny.nation")) == false
	ask.reads(viewer, "tpch.tiny.nation")
	ask.reads(ask.person(["loader", "scoring"]), "lake.scoring.leads") == false
}

test_without_anonymous_access_a_token_is_needed if {
	ask.allows(ask.anonymous, {"operation": "ExecuteQuery"}) == false with data.governance.holders.anonymous as {}
}

test_only_a_service_s_token_matches_an_account if {
	ask.may(ask.service("svc-scoring", []), "DropTable", ask.table("lake.scoring.t"))
	ask.reads(ask.named("svc-scoring", []), "lake.scoring.t") == false
	ask.reads(ask.service("svc-scoring", ["legacy"]), "lake.legacy.t") == false
	ask.reads(ask.service("unlisted", ["viewer"]), "lake.reporting.t")
	ask.reads(ask.service("unlisted", ["scoring"]), "lake.scoring.t") == false
}

acts_as(account, groups) := ask.may(ask.service(account, []), "ImpersonateUser", {"user": {"user": "x", "groups": groups}})

test_impersonation if {
	acts_as("superset", ["/analyst", "scoring"])
	acts_as("superset", ["engineer"]) == false
	acts_as("superset", ["analyst", "admin"]) == false
	acts_as("console", ["admin"])
	acts_as("svc-scoring", ["analyst"]) == false
	ask.may(admin, "ImpersonateUser", {"user": {"user": "x", "groups": ["analyst"]}}) == false
}

test_impersonation_needs_the_user_s_groups if {
	action := ask.on("ImpersonateUser", {"user": {"user": "x"}})
	ask.allows(ask.service("superset", []), action) == false
	contains(ask.reason(ask.service("superset", []), action), "no trusted source")
}
