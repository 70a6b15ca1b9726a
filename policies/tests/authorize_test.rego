package tests.authorize

import data.tests.ask

member := ask.person(["analyst", "scoring", "/risk"])

transactions := "lake.scoring.transactions"

test_a_table_is_decided_as_sql_would_be if {
	decision := ask.authorize(member, "dataset", `Lake."Scoring".transactions`, "read", {})
	decision.allow
	decision.filters == {{"field": "region", "operator": "in", "value": ["EMEA", "APAC"]}}
	{mask.field: mask.mask | some mask in decision.masks} == {"email": "sha256", "cvv": "null"}
	ask.authorize(member, "dataset", transactions, "write", {}).allow == false
	ask.authorize(ask.service("svc-scoring", []), "dataset", transactions, "write", {}).allow
}

test_a_free_form_filter_comes_as_sql if {
	french := object.union(member, {"claims": {"country": "FR"}})
	ask.authorize(french, "dataset", "lake.scoring.leads", "read", {}).filters == {{"sql": "country = 'FR'"}}
}

test_a_denial_shows_no_rules if {
	decision := ask.authorize(ask.person(["viewer"]), "dataset", transactions, "read", {})
	[decision.allow, decision.filters, decision.masks] == [false, set(), set()]
	contains(decision.reason, "gives select")
}

masks(who, table, attributes) := {mask.field: mask.mask | some mask in ask.authorize(who, "dataset", table, "read", attributes).masks}

test_masks_by_pattern_and_tag if {
	masks(ask.person(["support"]), "lake.crm.people", {}) == {"*phone*": "last4"}
	masks(ask.person(["viewer"]), "lake.reporting.t", {}) == {"born": "stars"}
	columns := {"Phone": "VARCHAR", "phone_id": "bigint", "name": "varchar"}
	masks(ask.person(["support"]), "lake.crm.people", {"columns": columns}) == {"phone": "last4", "phone_id": "null"}
}

test_malformed_columns_refuse[name] if {
	some name, columns in {"list": ["email"], "text": "email", "number": {"email": 1}}
	decision := ask.authorize(member, "dataset", transactions, "read", {"columns": columns})
	decision.allow == false
	contains(decision.reason, "columns")
}

test_a_table_waits_for_its_tags if {
	ask.authorize(ask.person(["viewer"]), "dataset", "lake.reporting.t", "read", {}).allow == false with data.governance.tags_pending as true
}

test_what_is_not_a_table_is_refused[id] if {
	some id in ["", "lake.scoring", "lake.scoring.transactions.x", "lake.scoring.transactions$files", `lake.scoring."transactions$files"`, "lake.scoring.transactions\n"]
	ask.authorize(member, "dataset", id, "read", {}).allow == false
}

test_access_levels[who] if {
	some who, [subject, want] in {
		"anonymous": [ask.anonymous, {"read open"}],
		"no role": [ask.person([]), {"read open"}],
		"unlisted service": [ask.service("x", []), {"read open"}],
		"viewer": [ask.person(["viewer"]), {"read open", "read internal"}],
		"editor": [ask.person(["engineer"]), {"read open", "read internal", "write open", "write internal"}],
		"admin": [ask.person(["admin"]), {"read open", "read internal", "read restricted", "write open", "write internal", "write restricted"}],
	}
	want == {concat(" ", [action, level]) |
		some action in ["read", "write", "drop"]
		some level in ["open", "internal", "restricted", "other"]
		ask.authorize(subject, "dataset", "d-1", action, {"access_level": level}).allow
	}
}

internal(who, action) := allow if {
	allow := ask.authorize(who, "dataset", "d-1", action, {"access_level": "internal"}).allow with data.governance.scopes as ask.scopes
}

test_a_user_needs_group_and_scope_and_a_service_its_scopes if {
	internal(ask.person(["engineer"]), "read") == false
	internal(ask.scoped(ask.person([]), ["query"]), "read") == false
	internal(ask.scoped(ask.person(["engineer"]), ["query"]), "read")
	internal(ask.scoped(ask.service("x", []), ["query"]), "read")
	internal(ask.scoped(ask.service("x", []), ["query"]), "write") == false
}

actions(who, key) := {action | some action in ["read", "write", "delete", "other"]; ask.authorize(who, "storage", key, action, {}).allow}

test_storage[key] if {
	some key, want in {
		"users/pat/a.csv": {"read", "write", "delete"},
		"shared/risk/a": {"read", "write"},
		"projects/scoring/a": {"read", "write"},
		"projects/legacy/a": {"read"},
		"users/patrick/a": set(),
		"users/pat": set(),
		"shared/analyst/a": set(),
		"shared/scoring/a": set(),
		"projects/fraud/a": set(),
		"production/a": set(),
	}
	actions(ask.person(["analyst", "scoring", "legacy", "/risk"]), key) == want
}

test_production_is_for_service_accounts if {
	actions(ask.service("svc-scoring", []), "production/a") == {"read", "write", "delete"}
	actions(ask.service("svc-export", []), "production/a") == {"read"}
	actions(ask.service("unlisted", []), "production/a") == set()
	actions(ask.person(["admin"]), "production/a") == set()
	actions(ask.service("pat", []), "users/pat/a") == set()
}

test_an_ambiguous_key_is_refused[key] if {
	some key in ["users/pat/../bo/a", "users/pat/%2E%2e/bo", "users/pat/%252e", `users/pat/\a`, "users/pat//a", "users/pat/./a", "/users/pat/a", "users/pat/a\n"]
	actions(member, key) == set()
}

test_user_data_is_its_owner_s_alone if {
	ask.authorize(member, "userdata", "x", "write", {"owner": "pat"}).allow
	ask.authorize(member, "userdata", "x", "read", {}).allow == false
	ask.authorize(ask.person(["admin"]), "userdata", "x", "read", {"owner": "bo"}).allow == false
	ask.authorize(ask.anonymous, "userdata", "x", "read", {"owner": "anonymous"}).allow == false
}
