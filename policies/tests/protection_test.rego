package tests.protection

import data.tests.ask

transactions := "lake.scoring.transactions"

member := ask.person(["analyst", "scoring"])

test_unrestricted_sees_all_in_the_clear if {
	admin := ask.person(["admin", "viewer", "scoring"])
	ask.masks(admin, transactions, ["email", "cvv"]) == {}
	ask.filters(admin, transactions) == set()
}

test_the_highest_role_that_reaches_the_table_decides if {
	ask.masks(ask.person(["user"]), "lake.raw.t", ["id", "email"]) == {"email": "stars"}
	ask.masks(ask.person(["user", "engineer"]), "lake.raw.t", ["email"]) == {}
	ask.filters(ask.person(["viewer"]), "lake.reporting.accounts") == {"status = 'active'"}
	ask.filters(ask.person(["viewer", "user"]), "lake.reporting.accounts") == set()
}

test_a_role_that_does_not_read_the_table_lifts_nothing[role] if {
	some role in ["engineer", "analyst", "loader"]
	ask.masks(ask.person(["user", role]), "lake.crm.people", ["email"]) == {"email": "stars"}
}

test_a_role_reaches_through_a_project if {
	ask.masks(ask.person(["user", "analyst", "legacy"]), "lake.legacy.t", ["email"]) == {}
}

test_roles_of_one_level_all_hold if {
	ask.masks(ask.person(["user", "support"]), "lake.crm.people", ["email", "phone2"]) == {"email": "stars", "phone2": "last4"}
}

test_under_a_view_the_roles_that_reach_the_view_hold if {
	view := ["lake.reporting.v", "lake.raw.inner"]
	ask.masks_via(ask.person(["viewer", "engineer"]), "lake.risk.customers", ["ssn"], view) == {"ssn": "stars"}
	ask.masks_via(ask.person(["viewer", "lead"]), "lake.risk.customers", ["ssn"], view) == {}
	ask.masks_via(ask.person(["viewer"]), transactions, ["cvv", "email"], view) == {"cvv": "null", "email": "sha256"}
}

test_a_role_that_reaches_only_the_view_lifts_nothing_on_the_table if {
	ask.masks_via(ask.person(["user", "engineer"]), "lake.crm.people", ["email"], ["lake.raw.v"]) == {"email": "stars"}
}

test_if_no_role_leads_to_the_table_all_of_them_hold if {
	ask.masks(ask.person(["viewer", "engineer"]), "lake.risk.customers", ["ssn"]) == {"ssn": "stars"}
}

test_a_member_gets_its_own_projects_rules if {
	ask.masks(member, transactions, ["email"]) == {"email": "sha256"}
	ask.filters(member, transactions) == {`"region" IN ('EMEA', 'APAC')`}
	ask.masks(ask.person(["analyst", "fraud"]), transactions, ["email", "cvv"]) == {"email": "first4"}
}

test_an_outsider_gets_those_of_every_project if {
	both := {`"region" IN ('EMEA', 'APAC')`, `"amount" > 100`}
	ask.filters(ask.person(["user", "legacy"]), transactions) == both
	ask.filters(ask.service("svc-export", []), transactions) == both
	ask.filters(ask.person(["analyst", "scoring", "fraud"]), transactions) == both
}

test_a_service_account_has_only_its_own_rules_in_its_project if {
	account := ask.service("svc-scoring", ["user", "scoring"])
	ask.masks(account, transactions, ["email", "cvv", "card"]) == {"card": "last4"}
	ask.filters(account, transactions) == set()
	ask.masks(account, "lake.ranks.t", ["email", "c_md5", "card"]) == {"email": "stars", "c_md5": "md5", "card": "last4"}
}

test_anonymous_rules_hold_for_whoever_comes_that_way if {
	ask.masks(ask.anonymous, "tpch.tiny.nation", ["comment"]) == {"comment": "redact"}
	ask.masks(ask.person(["engineer"]), "tpch.tiny.nation", ["comment"]) == {"comment": "redact"}
	ask.masks(ask.person(["user"]), "tpch.tiny.nation", ["comment"]) == {}
}

test_listings_have_no_masks_or_filters if {
	ask.masks(ask.person(["user"]), "system.jdbc.tables", ["email"]) == {}
	ask.filters(ask.person(["viewer"]), "lake.information_schema.accounts") == set()
}

ranked(column, type) := ask.column_masks(ask.person(["analyst", "ranks"]), "lake.ranks.t", {column: type}, {})[column]

order := ["null", "redact", "stars", "sha512", "sha256", "md5", "year", "last4", "first4"]

test_the_most_restrictive_mask_wins[column] if {
	some i, stricter in order
	some j, weaker in order
	i < j
	column := concat("_", ["c", weaker, stricter])
	ranked(column, object.get({"year": "date"}, stricter, "varchar")).mask == stricter
}

test_a_mask_without_a_rank_gives_null_beside_any_other if {
	ranked("c_domain", "varchar").expression == `'*@' || split_part("c_domain", '@', 2)`
	ranked("twice_domain", "varchar").mask == "domain"
	every other in ["first4", "redact", "stars", "token"] {
		ranked(concat("_", ["c_domain", other]), "varchar").expression == "NULL"
	}
}

test_a_mask_on_the_wrong_type_gives_null[column] if {
	some column, type in {"c_sha256": "bigint", "c_year": "varchar(4)", "c_stars": "date", "c_redact": "array(varchar)", "c_last4": "row(a varchar)"}
	ranked(column, type).expression == "NULL"
}

test_a_column_s_name_stays_a_name if {
	ranked(`a"@_md5`, "varchar(5)").expression == `to_hex(md5(to_utf8("a""@_md5")))`
}

test_col_in_a_subquery_cannot_be_captured if {
	endswith(ranked("c_token", "varchar").expression, `WHERE email = "lake"."ranks"."t"."c_token")`)
}

test_a_mask_may_use_a_claim if {
	ranked("c_own", "varchar").expression == `IF("c_own" = NULL,"c_own")`
}

test_a_tag_picks_columns if {
	ask.masks(ask.person(["viewer"]), "lake.reporting.t", ["born", "ssn"]) == {"born": "stars"}
}

test_callers_under_a_tag_mask_are_refused_until_tags_arrive if {
	waiting := ask.column_masks(ask.person(["viewer"]), "lake.reporting.t", {"id": "bigint"}, {}) with data.governance.tags_pending as true
	contains(waiting.id.refuse, "not been synced")
	ask.masks(member, transactions, ["email"]) == {"email": "sha256"} with data.governance.tags_pending as true
}

test_a_claim_is_a_literal[want] if {
	some want, claims in {
		"'FR'": {"country": "FR"},
		`'x'' OR ''1''=''1'`: {"country": "x' OR '1'='1"},
		"ARRAY['a', 'b''']": {"country": ["a", "b'"]},
		"ARRAY[NULL, NULL]": {"country": [{"a": 1}, []]},
		"7": {"country": 7},
		"(-7)": {"country": -7},
		"false": {"country": false},
		"NULL": {"other": "FR"},
	}
	ask.filters(object.union(member, {"claims": claims}), "lake.scoring.leads") == {concat("", ["country = ", want])}
}

typed(type) := filter if some filter in ask.row_filters(member, "lake.scoring.events", {"columnTypes": {"day": type}})

test_a_literal_takes_the_column_s_type if {
	typed("date").expression == `"day" >= DATE '2026-01-01'`
	typed("timestamp(6)").expression == `"day" >= TIMESTAMP '2026-01-01 00:00:00'`
	typed("timestamp(6) with time zone").expression == `"day" >= TIMESTAMP '2026-01-01 00:00:00 UTC'`
}

test_a_filter_that_does_not_fit_refuses[type] if {
	some type in ["bigint", "varchar", "uuid", "boolean", "time(3)"]
	typed(type).refuse
}

test_an_override_replaces_only_that_project_s_filters_on_that_table if {
	carol := ask.named("carol", ["analyst", "scoring", "fraud"])
	ask.filters(carol, transactions) == {"region <> 'LATAM'", `"amount" > 100`}
	ask.filters(carol, "lake.scoring.leads") == {"country = NULL"}
	ask.masks(carol, transactions, ["email"]) == {"email": "sha256"}
	ask.filters(ask.named("carol", ["analyst", "fraud"]), transactions) == {`"amount" > 100`}
	ask.filters(ask.service("carol", ["analyst", "scoring"]), transactions) == {`"region" IN ('EMEA', 'APAC')`}
}

test_an_override_is_named_even_if_it_leaves_every_row if {
	some filter in ask.row_filters(ask.named("dave", ["analyst", "scoring"]), transactions, {})
	[filter.expression, filter.overrides] == ["true", ["ticket-7"]]
}

erin := ask.named("erin", ["analyst", "scoring"])

test_additive_overrides_join_the_project_s_filters_by_or if {
	some filter in ask.row_filters(erin, transactions, {})
	filter.expression == `("region" IN ('EMEA', 'APAC')) OR (amount > 5) OR (owner = NULL)`
	filter.overrides == {"large", "own"}
}

test_an_additive_override_takes_nothing_away if {
	ask.filters(erin, "lake.scoring.unfiltered") == set()
	ask.filters(object.union(erin, {"claims": {"_claims_unknown": true}}), transactions) == {`("region" IN ('EMEA', 'APAC')) OR (amount > 5)`}
}

test_an_additive_override_lifts_no_refusal if {
	some filter in ask.row_filters(erin, "lake.scoring.events", {"columnTypes": {"day": "uuid"}})
	filter.refuse
}

test_limits_are_those_of_the_highest_roles if {
	ask.limits(ask.person(["analyst", "user"])) == {"maxConcurrentQueries": 5, "maxQueryMemory": "8GB", "clientTags": {"medium"}}
	ask.limits(ask.person(["admin", "user"])) == {"clientTags": set()}
	ask.limits(ask.service("svc-scoring", [])).maxQueryMemory == "64GB"
	ask.limits(ask.anonymous).maxQueriesPerMinute == 10
}

test_on_a_tie_the_strictest_limit_holds if {
	ask.limits(ask.person(["analyst", "reviewer"])) == {
		"maxConcurrentQueries": 5, "maxQueriesPerMinute": 60,
		"maxQueryMemory": "900MB", "clientTags": {"medium"},
	}
}
