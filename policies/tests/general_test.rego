# The rules are in ../testdata/general.yaml.
package tests.general

import data.tests.ask

people := "bank.crm.people"

teller := ask.person(["teller"])

contractor := ask.person(["teller", "ext-acme"])

test_no_level_or_project_lifts_a_rule if {
	ask.masks(teller, people, ["id", "email"]) == {"email": "sha256"}
	ask.filters(ask.person(["teller", "branch"]), "bank.sales.shops") == {"open", `"area" = 'eu'`}
}

test_an_override_lifts_only_the_projects_filter if {
	ask.filters(ask.named("otto", ["teller", "branch"]), "bank.sales.shops") == {"true", `"area" = 'eu'`}
}

test_an_unrestricted_role_is_free_of_rules if {
	admin := object.union(ask.person(["admin", "ext-acme"]), {"client": "chat-1"})
	ask.masks(admin, people, ["email"]) == {}
	ask.filters(admin, "bank.sales.shops") == set()
	ask.reads(admin, "bank.legal.cases")
	not ask.limits(admin).maxRows
}

test_a_granted_role_brings_a_rule_but_no_exception if {
	ask.masks(ask.person(["teller", "privacy"]), people, ["email", "phone"]) == {}
	ask.masks(ask.named("gina", ["teller"]), people, ["email", "phone"]) == {"email": "sha256", "phone": "redact"}
}

test_a_group_named_like_a_selector_is_no_exception[group] if {
	some group in ["role:privacy", "purpose:fraud", "*", "x\nrole:privacy"]
	ask.masks(ask.person(["teller", group]), people, ["email"]) == {"email": "sha256"}
}

test_a_purpose_lifts_the_rules_that_except_it if {
	email := {"column": object.union(ask.name(people), {"columnName": "email", "columnType": "varchar"})}
	question := ask.question(teller, {"operation": "GetColumnMask", "filterResources": [email]})
	count(data.trino.batchColumnMasks) == 0 with input as object.union(question, {"context": {"session": {"purpose": "fraud"}}})
	count(data.trino.batchColumnMasks) == 1 with input as object.union(question, {"context": {"session": {"purpose": "review"}}})
}

may_name(who, purpose) := ask.may(who, "UsePurpose", {"purpose": {"name": purpose}})

test_only_its_holders_may_name_a_purpose if {
	may_name(ask.person(["teller", "investigators"]), "fraud")
	may_name(ask.person(["privacy"]), "review")
	may_name(ask.person(["admin"]), "fraud")
	may_name(teller, "fraud") == false
	may_name(ask.named("gina", ["teller"]), "review") == false
	may_name(ask.person(["admin"]), "unknown") == false
	may_name(ask.anonymous, "fraud") == false
}

test_a_denied_table_cannot_be_read_or_written[table] if {
	some table in ["bank.legal.cases", "bank.hr.pay", "bank.crm.notes"]
	every operation in ["SelectFromColumns", "InsertIntoTable", "DeleteFromTable", "ShowColumns", "CreateTable"] {
		ask.may(teller, operation, ask.table(table))
		ask.may(contractor, operation, ask.table(table)) == false
	}
}

test_a_denial_holds_for_an_owner if {
	ask.reads(ask.named("olga", ["trainee"]), "bank.legal.cases")
	contains(ask.reason(ask.named("olga", ["trainee", "ext-acme"]), ask.select("bank.legal.cases", [])), "a rule denies")
}

test_a_denial_holds_behind_a_view if {
	some filter in ask.row_filters(contractor, "bank.hr.pay", {"views": [ask.name("bank.crm.v")]})
	contains(filter.refuse, "a rule denies")
}

test_what_is_denied_is_not_listed if {
	tables := [ask.table(name) | some name in [people, "bank.crm.notes", "bank.hr.pay", "bank.legal.cases"]]
	{i | some i in ask.kept(contractor, "FilterTables", tables)} == {0}
	schemas := [ask.schema(name) | some name in ["bank.crm", "bank.hr", "bank.legal"]]
	{i | some i in ask.kept(contractor, "FilterSchemas", schemas)} == {0}
}

test_a_denied_tag_on_a_column_denies_only_that if {
	ask.allows(contractor, ask.select(people, ["id"]))
	ask.allows(contractor, ask.select(people, ["id", "salary"])) == false
	ask.masks(contractor, people, ["salary"]) == {"salary": "null"}
}

test_each_column_with_the_tag_must_pass_its_filter if {
	ask.filters(teller, "bank.sales.routes") == {`"origin" = 'eu'`, `"target" = 'eu'`}
	ask.filters(teller, people) == set()
}

test_unclassified_is_on_columns_without_a_tag if {
	ask.masks(teller, "bank.raw.events", ["id", "new"]) == {"new": "null"}
	ask.masks(teller, "bank.crm.events", ["id", "new"]) == {}
}

test_a_path_that_does_not_fit_masks_the_whole_column if {
	ask.column_masks(teller, people, {"address": "row(street varchar, city varchar)"}, {}).address.mask == "sha256 on street"
	ask.column_masks(teller, people, {"address": "row(road varchar, city varchar)"}, {}).address.expression == "NULL"
}

test_a_column_is_searchable_only_if_each_of_its_masks_is if {
	ask.column_masks(teller, people, {"phone": "varchar"}, {}).phone.searchable == true
	ask.column_masks(ask.person(["teller", "trainee"]), people, {"phone": "varchar"}, {}).phone.searchable == false
}

test_the_least_cap_holds if {
	ask.limits(teller).maxRows == 500
	ask.limits(object.union(teller, {"client": "chat-1"})).maxRows == 10
	ask.limits(object.union(teller, {"client": "not-chat-1"})).maxRows == 500
}

test_a_home_is_only_its_own_persons if {
	ask.may(teller, "CreateTable", ask.table("scratch.home_pat.t"))
	ask.reads(teller, "scratch.home_patty.t") == false
	ask.reads(ask.named("*", ["teller"]), "scratch.home_pat.t") == false
	ask.reads(ask.service("pat", ["teller"]), "scratch.home_pat.t") == false
	{i | some i in ask.kept(teller, "FilterSchemas", [ask.schema("scratch.home_ann"), ask.schema("scratch.home_pat")])} == {1}
}
