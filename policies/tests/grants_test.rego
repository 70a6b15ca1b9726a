# The grants are in ../testdata/governance.yaml. Each user there is named after what they hold.
package tests.grants

import data.tests.ask

holder(name) := ask.named(name, ["worker"])

orders := ask.table("vault.sales.orders")

does(who, resource) := {need |
	some need, operation in {
		"describe": "ShowColumns", "select": "SelectFromColumns", "insert": "InsertIntoTable", "update": "UpdateTableColumns",
		"delete": "DeleteFromTable", "alter": "AddColumn", "create": "CreateTable", "drop": "DropTable", "grant": "ManageGrants",
	}
	ask.may(who, operation, resource)
}

all_data := {"describe", "select", "insert", "update", "delete", "alter", "create", "drop"}

test_each_privilege_gives_its_row[name] if {
	some name, want in {
		"describe": {"describe"},
		"select": {"describe", "select"},
		"insert": {"describe", "insert"},
		"create": {"describe", "create"},
		"modify": {"describe", "select", "insert", "update", "delete", "alter"},
		"ownership": (all_data | {"grant"}),
		"pass_grants": {"describe", "select"},
		"manage_grants": {"describe", "grant"},
		"security_admin": {"describe", "grant"},
		"data_admin": all_data,
		"project_admin": (all_data | {"grant"}),
		"role_creator": set(),
		"auditor": set(),
		"admin": set(),
		"operator": (all_data | {"grant"}),
		"expired": set(),
	}
	does(holder(name), orders) == want
}

test_a_grant_gives_no_more_than_roles_can if {
	does(ask.named("modify", ["analyst"]), orders) == {"describe", "select"}
	does(ask.named("ownership", []), orders) == set()
	does(ask.named("operator", []), orders) == {"grant"}
	does(ask.service("select", ["worker"]), orders) == set()
}

test_a_grant_flows_down_and_shows_only_what_is_above if {
	who := holder("one_table")
	ask.kept(who, "FilterCatalogs", [ask.catalog("vault"), ask.catalog("lake")]) == {0}
	ask.kept(who, "FilterSchemas", [ask.schema("vault.sales"), ask.schema("vault.hr")]) == {0}
	ask.kept(who, "FilterTables", [orders, ask.table("vault.sales.other")]) == {0}
	ask.kept(holder("security_admin"), "FilterSchemas", [ask.schema("vault.sales"), ask.schema("vault.hr")]) == {0}
	does(holder("select"), ask.table("vault.hr.t")) == set()
	does(holder("operator"), ask.table("system.runtime.tasks")) & all_data == set()
}

test_no_grant_lifts_a_mask_or_a_filter[name] if {
	some name in ["select", "ownership", "project_admin", "operator"]
	ask.masks(holder(name), "vault.sales.orders", ["card"]) == {"card": "last4"}
	ask.filters(holder(name), "vault.sales.orders") == {"open"}
}

test_an_archived_project_is_closed_to_grants_too if does(holder("operator"), ask.table("lake.legacy.t")) == {"describe", "select", "grant"}

passes(name, privilege, resource) := ask.allows(holder(name), {"operation": "PassPrivilege", "privilege": privilege, "resource": resource})

test_pass_grants_gives_only_what_is_held if {
	passes("pass_grants", "select", orders)
	not passes("pass_grants", "modify", orders)
	not passes("pass_grants", "pass_grants", orders)
	not passes("pass_grants", "select", ask.catalog("vault"))
	not passes("select", "select", orders)
}

test_managed_access_stops_owners_alone if {
	not ask.may(holder("catalog_owner"), "ManageGrants", ask.table("vault.locked.t"))
	not ask.may(holder("catalog_owner"), "ManageGrants", ask.catalog("vault"))
	not ask.may(holder("catalog_owner"), "SetManagedAccess", ask.schema("vault.locked"))
	ask.may(holder("catalog_owner"), "ManageGrants", orders)
	ask.may(holder("operator"), "ManageGrants", ask.table("vault.locked.t"))
}

offices(who) := {operation |
	some operation in ["ManageRules", "ShowRules", "ReadAudit", "ShowGrants"]
	ask.may(who, operation, {"project": {"name": "Sales"}})
} | {operation | some operation in ["CreateRole", "AdministerServer"]; ask.allows(who, {"operation": operation})}

test_each_office_gives_its_row[name] if {
	some name, want in {
		"security_admin": {"ManageRules", "ShowRules", "ShowGrants"},
		"data_admin": set(),
		"project_admin": {"ManageRules", "ShowRules", "ShowGrants", "CreateRole"},
		"role_creator": {"CreateRole"},
		"auditor": {"ShowRules", "ReadAudit", "ShowGrants"},
		"admin": {"ShowRules", "CreateRole", "AdministerServer"},
		"operator": {"ManageRules", "ShowRules", "ReadAudit", "ShowGrants", "CreateRole", "AdministerServer"},
	}
	offices(ask.named(name, [])) == want
}

test_an_office_is_held_on_one_project_and_within_the_tokens_scopes if {
	not ask.may(holder("auditor"), "ReadAudit", {"project": {"name": "scoring"}})
	not ask.allows(holder("auditor"), {"operation": "ReadAudit"})
	not ask.allows(ask.person(["admin"]), {"operation": "ManageGrants"})
	ask.may(ask.scoped(holder("ownership"), ["query"]), "ManageGrants", orders) == false with data.governance.scopes as ask.scopes
}

test_a_private_name_is_for_owners_and_the_projects_account if {
	ask.reads(holder("ownership"), "vault.sales.t__dbt_tmp")
	not ask.reads(holder("select"), "vault.sales.t__dbt_tmp")
	ask.reads(ask.service("svc-scoring", []), "lake.scoring.t__dbt_backup")
	not ask.reads(ask.person(["engineer", "scoring"]), "lake.scoring.t__dbt_backup")
}

test_the_grounds_name_each_source if {
	grounds := data.sluice.operations.grounds with input as ask.question(ask.named("select", ["worker", "Sales"]), ask.select("vault.sales.orders", []))
	grounds == {"project Sales", "grant of select on schema:vault.sales to user:select"}
}
