package rulesjson

import "sluice/internal/governance"

// section describes one of rules.json. It has the key of its list in first_match.
type section struct {
	// nameKey is what its rules call the key name or owner of an entry.
	nameKey string
	// canKey says what a rule gives: by one of words, a list of them, or true for the only privilege.
	canKey string
	words  map[string][]string
	// absent is what Trino goes by without the section, and last what it adds to one that is there.
	absent, last *governance.MatchEntry
}

func giving(can ...string) *governance.MatchEntry { return &governance.MatchEntry{Can: can} }

var sections = map[string]section{
	"queries": {
		nameKey: "queryOwner", canKey: "allow", words: map[string][]string{"execute": {"execute"}, "view": {"view"}, "kill": {"kill"}},
		absent: giving("execute", "view", "kill"),
	},
	"catalogs": {
		canKey: "allow",
		words:  map[string][]string{"owner": {"read", "write", "own"}, "all": {"read", "write"}, "read-only": {"read"}, "none": {}},
		absent: giving("read", "write"), last: &governance.MatchEntry{Catalog: []string{"system"}, Can: []string{"read", "write"}},
	},
	"schemas": {canKey: "owner", absent: giving("own")},
	"tables": {
		nameKey: "table", canKey: "privileges",
		words: map[string][]string{
			"select": {"select"}, "grant_select": {"grant_select"}, "insert": {"insert"}, "update": {"update"}, "delete": {"delete"}, "ownership": {"own"},
		},
		absent: giving("select", "grant_select", "insert", "update", "delete", "own"),
	},
	"functions": {
		nameKey: "function", canKey: "privileges",
		words:  map[string][]string{"execute": {"execute"}, "grant_execute": {"grant_execute"}, "ownership": {"own"}},
		absent: &governance.MatchEntry{Catalog: []string{"system"}, Schema: []string{"builtin"}, Can: []string{"execute", "grant_execute"}},
	},
	"procedures": {
		nameKey: "procedure", canKey: "privileges", words: map[string][]string{"execute": {"execute"}, "grant_execute": {"execute"}},
		absent: &governance.MatchEntry{Catalog: []string{"system"}, Schema: []string{"builtin"}, Can: []string{"execute"}},
	},
	"system_session_properties":  {nameKey: "property", canKey: "allow", absent: giving("set")},
	"catalog_session_properties": {nameKey: "property", canKey: "allow", absent: giving("set")},
	"system_information":         {canKey: "allow", words: map[string][]string{"read": {"read"}, "write": {"write"}}},
}

// inexpressible has the sections for which first_match has no list, each with its keys and with what to do instead.
var inexpressible = map[string]struct {
	keys   []string
	remedy string
}{
	"impersonation": {
		[]string{"original_user", "original_role", "new_user", "allow", "originalUser", "originalRole", "newUser"},
		"only a service account can act as another user; remove the section, and give such a service impersonate",
	},
	"principals": {
		[]string{"principal", "user", "principal_to_user", "allow"},
		"a caller's name comes from their token; remove the section, and choose the claim under auth.issuers",
	},
	"authorization": {
		[]string{"original_user", "original_group", "original_role", "new_user", "new_role", "allow"},
		"SET AUTHORIZATION changes the gateway's own owners, and not Trino's; remove the section, and grant manage_grants",
	},
}
