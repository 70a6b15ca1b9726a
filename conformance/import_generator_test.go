package conformance

import (
	"encoding/json"
	"math/rand/v2"
	"strings"
)

// ruleChoices has, for each key of a rule in rules.json, expressions that split the users and tables of TestImportedRules.
var ruleChoices = map[string][]string{
	"user": {
		"alice", "alice|guest", "bob", "Bob", "(?i)BOB|ADMIN", "a.*", ".*_user", ".*", `[a-g]\w{4}`, "(?!guest$).*", "^(admin|alice)$", "ali",
	},
	"group":      {"finance", "finance|human_resources", ".*", `ext-\d+`, "ext-.*", "(?!finance).*", "Finance", ".+_.+"},
	"role":       {"admin", ".*"},
	"catalog":    {"hive", "postgres", "hive|lake", "(default|system)", ".*", "[hp].*", "(?!hive).*", "system", "lake", "HIVE", "postgres(ql)?"},
	"schema":     {"hr", "default", "sales_.*", "sales_(eu|us)", ".*", "hr|default", `[a-z]+_\w\w`, "((?!a).)*", "^(?!hr$)(?!jdbc).*", "jdbc|runtime", "system"},
	"table":      {"employee", "orders", "orders.*", ".*", "e.*|.*s", `[^$]+`, "new_.*", "(?!new_).*", "(orders|employee)(_v)?", `.*\$.*`},
	"function":   {"double_it", ".*", "double_.*|new_.*", "(?!double).*"},
	"procedure":  {"unregister_table", ".*", "kill_query", "rollback.*"},
	"property":   {"query_max_.*", ".*", "resource_overcommit", "join_distribution_type|statistics_enabled", "(?!query).*"},
	"queryOwner": {"alice", ".*", "guest|Bob"},
}

var (
	filterChoices = []string{"region = 'EU'", "user = current_user", "id > 1 AND region <> 'US'", "false", "contains(current_groups(), 'finance') OR id = 1", "ssn LIKE '1%'"}
	maskChoices   = map[string][]string{
		"ssn":     {"'***'", "'x' || substr(ssn, -2)", "IF(user = current_user, ssn)", "address"},
		"address": {"NULL", "upper(address)", "region"},
		"id":      {"id * 10", "NULL"},
		"SSN":     {"'never'"},
	}
)

// ruleGenerator writes random files, in which rules that give outnumber those that take away.
type ruleGenerator struct{ *rand.Rand }

func (g ruleGenerator) one(choices []string) string { return choices[g.IntN(len(choices))] }

func (g ruleGenerator) some(words string, percent int) []string {
	picked := []string{}
	for word := range strings.FieldsSeq(words) {
		if g.IntN(100) < percent {
			picked = append(picked, word)
		}
	}
	return picked
}

func (g ruleGenerator) file() string {
	type object = map[string]any
	file := object{}
	for _, s := range []struct {
		key, keys string
		percent   int // of the files that have the section
		give      func(rule object)
	}{
		{"catalogs", "catalog", 70, func(r object) {
			r["allow"] = []any{"all", "all", "all", true, "read-only", "READ-ONLY", "none", false}[g.IntN(8)]
		}},
		{"schemas", "catalog schema", 70, func(r object) { r["owner"] = g.IntN(3) > 0 }},
		{"tables", "catalog schema table", 95, g.giveTable},
		{"functions", "catalog schema function", 50, func(r object) { r["privileges"] = g.some("EXECUTE GRANT_EXECUTE OWNERSHIP", 50) }},
		{"procedures", "catalog schema procedure", 50, func(r object) { r["privileges"] = g.some("EXECUTE GRANT_EXECUTE", 50) }},
		{"system_session_properties", "property", 50, func(r object) { r["allow"] = g.IntN(3) > 0 }},
		{"catalog_session_properties", "catalog property", 60, func(r object) { r["allow"] = g.IntN(3) > 0 }},
		{"queries", "queryOwner", 30, func(r object) {
			if r["allow"] = g.some("view kill", 50); r["queryOwner"] == nil {
				r["allow"] = append(g.some("execute", 85), g.some("view kill", 50)...)
			}
		}},
	} {
		if g.IntN(100) >= s.percent {
			continue
		}
		rules := make([]object, 1+g.IntN(4+len(s.keys)/4))
		for i := range rules {
			rules[i] = object{}
			if isCatchAll := i == len(rules)-1 && g.IntN(4) > 0; !isCatchAll {
				for _, key := range append(g.some("user group "+s.keys, 40), g.some("role", 5)...) {
					rules[i][key] = g.one(ruleChoices[key])
				}
			}
			s.give(rules[i])
		}
		file[s.key] = rules
	}
	text, _ := json.Marshal(file)
	return string(text)
}

func (g ruleGenerator) giveTable(rule map[string]any) {
	if rule["privileges"] = []string{}; g.IntN(7) == 0 {
		return
	}
	rule["privileges"] = append(g.some("SELECT", 80), g.some("INSERT update DELETE OWNERSHIP GRANT_SELECT", 40)...)
	if g.IntN(4) == 0 {
		if rule["filter"] = g.one(filterChoices); g.IntN(4) == 0 {
			rule["filter_environment"] = map[string]string{"user": g.one([]string{"admin", "guest", "nobody"})}
		}
	}
	var columns []map[string]any
	for _, name := range g.some("ssn address id SSN", 15) {
		if g.IntN(3) == 0 {
			columns = append(columns, map[string]any{"name": name, "allow": false})
		} else {
			columns = append(columns, map[string]any{"name": name, "mask": g.one(maskChoices[name])})
		}
	}
	if columns != nil {
		rule["columns"] = columns
	}
}
