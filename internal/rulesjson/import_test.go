package rulesjson

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"sluice/internal/governance"
)

const sample = `{
  "catalogs": [
    {"role": "admin", "allow": "all"},
    {"group": "finance|hr", "catalog": "pg", "allow": true},
    {"catalog": "hive", "allow": "read-only"}
  ],
  "tables": [
    {"user": "ext_\\d+", "privileges": []},
    {
      "schema": "^(?!raw_).*",
      "table": ".*",
      "privileges": ["insert", "SELECT"],
      "filter": "city <> 'Zürich ${x}'",
      "columns": [{"name": "ssn", "mask": "'***'"}, {"name": "iban", "allow": false}, {"name": "PIN", "allow": false}]
    }
  ]
}
`

const imported = heading + `
first_match:
  queries:
    - {can: [execute, view, kill]}  # Trino's default

  catalogs:
    # rule 1 is left out: it names a role, and under file-based access control no user has one
    - {group: [finance, hr], catalog: pg, can: [read, write]}  # rule 2
    - {catalog: hive, can: [read]}  # rule 3
    - {catalog: system, can: [read, write]}  # Trino adds this

  schemas:
    - {can: [own]}  # Trino's default

  tables:
    - {user: '/ext_\d+/', can: []}  # rule 1
    # In rule 2, the column "PIN" is left out: Trino compares it with names in lower case, so it hides nothing
    - schema: ["*", "!raw_*"]  # rule 2
      can: [select, insert]
      filter: "city <> 'Zürich $${x}'"
      masks: {ssn: ssn_mask}
      deny_columns: [iban]

  functions:
    - {catalog: system, schema: builtin, can: [execute, grant_execute]}  # Trino's default

  procedures:
    - {catalog: system, schema: builtin, can: [execute]}  # Trino's default

  system_session_properties:
    - {can: [set]}  # Trino's default

  catalog_session_properties:
    - {can: [set]}  # Trino's default

  system_information: []

masks:
  ssn_mask:
    expression: "'***'"

# end
`

func TestAFileGivesTheSameHoweverItIsSaved(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(sample)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"clean":       sample,
		"BOM, CRLF":   "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"),
		"UTF-16":      string(wide),
		"tabs":        strings.ReplaceAll(sample, "  ", "\t"),
		"escapes":     strings.NewReplacer("ü", `\u00fc`, "<>", `\u003c\u003e`).Replace(sample),
		"null values": strings.Replace(sample, `"table": ".*"`, `"table": null`, 1),
	} {
		got, warnings, err := Import("rules.json", []byte(text))
		if err != nil || string(got) != imported || len(warnings) != 2 || warnings[0].Line != 3 || warnings[1].Line != 14 {
			t.Errorf("%s: %v\n%v\n%s", name, err, warnings, got)
		}
	}
}

func TestARefusalGivesThePlaceAndCause(t *testing.T) {
	table := func(keys string) string { return `{"tables": [{"privileges": ["SELECT"], ` + keys + `}]}` }
	for text, want := range map[string]string{
		"":                                  "1:1: the file is empty",
		"[]":                                "1:1: the file must be an object",
		"{\n\"tables\": [\n":                "2:12: the file ends before its last bracket",
		"{\r\n\"tables\": [{},\r\n]}":       "3:1: not valid JSON: remove the comma before this ]",
		"{\n// all\n}":                      "2:1: not valid JSON: JSON has no comments",
		"{“tables”: []}":                    `1:2: not valid JSON: write " in place of “`,
		"{} {}":                             "1:4: not valid JSON",
		"{\"a\": \"\xe9\"}":                 "1:8: the byte 0xE9 is not UTF-8",
		`{"tabels": []}`:                    `1:2: unknown key "tabels" in the file; did you mean "tables"?`,
		"{\"tables\": [],\n\"tables\": []}": `2:1: duplicate key "tables"; it is already set on line 1`,
		`{"tables": {}}`:                    `"tables" must be a list`,
		`{"tables": [null]}`:                "rule 1 of tables must be an object",
		`{"tables": [{"user": "a"}]}`:       `1:13: rule 1 of tables needs "privileges"`,
		`{"tables": [{"privileges": ["SELCT"]}]}`:                                    `1:29: "privileges" cannot have "SELCT"; did you mean "select"?`,
		`{"catalogs": [{"allow": "readonly"}]}`:                                      `did you mean "read-only"?`,
		`{"catalogs": [{"allow": ["all"]}]}`:                                         `"allow" must be a text`,
		`{"schemas": [{"owner": "yes"}]}`:                                            `"owner" must be true or false`,
		`{"session_properties": []}`:                                                 "a catalog's own rules",
		`{"principals": []}`:                                                         "lets nobody in",
		`{"queries": [{"queryOwner": ".*", "allow": ["execute"]}]}`:                  "cannot allow execute",
		`{"impersonation": [{"new_user": "a", "allow": false}, {"new_user": ".*"}]}`: "rule 2 of impersonation cannot be expressed",
		`{"authorization": [{"new_user": "a"}]}`:                                     "rule 1 of authorization cannot be expressed",
		`{"tables": [` + strings.Repeat("{},", governance.MaxEntries) + `{}]}`:       "more than 10000 rules",

		table(`"user": "a\d"`):           `a backslash must be doubled, as in \\d`,
		table(`"user": ["a"]`):           `"user" must be a text`,
		table(`"User": "a"`):             `did you mean "user"?`,
		table(`"user": "(a"`):            "missing closing )",
		table(`"user": "*"`):             "missing argument to repetition operator",
		table(`"user": "(a)\\1"`):        `rule 1 of tables cannot be expressed: in the user "(a)\\1", \1 is not supported`,
		table(`"user": "a(?!b).*"`):      "(?! is not supported",
		table(`"user": "(?!a).*|b"`):     "only one of its alternatives",
		table(`"user": "[a-z&&[^b]]"`):   "a character class inside another",
		table(`"user": "[[:alpha:]]"`):   "a character class inside another",
		table(`"user": "a*+"`):           "invalid nested repetition",
		table(`"user": "(?i)é"`):         "only with ASCII",
		table(`"schema": "home_{user}"`): "{user} is not supported",

		table(`"filter": "a = 1; DROP"`):                                             "its filter is not one SQL expression",
		table(`"filter": ""`):                                                        "its filter is not one SQL expression",
		table(`"filter": "c.s.f(a)"`):                                                "not built in",
		table(`"filter": "a IN (SELECT a FROM t)"`):                                  "write its full name",
		table(`"filter": "a IN (SELECT a FROM c.s.t)"`):                              "may deny, filter or mask for its callers (see rule 1 of tables)",
		table(`"columns": [{"name": "a", "mask": "col"}]`):                           "has the name col",
		table(`"columns": [{"name": "a*", "allow": false}]`):                         "has a *",
		table(`"columns": [{"name": "a"}, {"name": "a"}]`):                           `the column "a" twice`,
		table(`"filter": "a = 1", "columns": [{"name": "a", "allow": false}]`):       "reads columns that Trino may deny",
		table(`"user": "a", "filter": "b = 1", "filter_environment": {"user": "x"}`): "the user x (no rule of tables is sure to match)",
	} {
		if file, _, err := Import("rules.json", []byte(text)); file != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.200s\ngot  %v\nwant %s", text, err, want)
		}
	}
}

func TestAFilterMayReadATableThatItsCallersSeeWhole(t *testing.T) {
	const rules = `{"tables": [{"user": "banned", "privileges": []}, %s
		{"catalog": "c", "schema": "s", "table": "grants", "privileges": ["SELECT"]},
		{"catalog": "c", "schema": "s", "privileges": ["SELECT"], "filter": "a IN (SELECT a FROM grants)"}]}`
	for before, refused := range map[string]bool{
		``: false,
		`{"group": "x", "table": "other", "privileges": []},`:                            false,
		`{"group": "x", "table": "gr.*", "privileges": []},`:                             true,
		`{"user": "x", "table": "grants", "privileges": ["SELECT"], "filter": "false"},`: true,
	} {
		if _, _, err := Import("rules.json", fmt.Appendf(nil, rules, before)); (err != nil) != refused {
			t.Errorf("after %s: %v", before, err)
		}
	}
}

func TestExpressionsBecomeNamesWhereThoseSayTheSame(t *testing.T) {
	for java, want := range map[string]string{
		"a|b|ab":              "a b ab",
		"^sales_(eu|us).*$":   "sales_eu* sales_us*",
		`first\.last@x\.org`:  "first.last@x.org",
		"first.last":          "/first.last/",
		`a\..*`:               `/a\..*/`,
		`a\*`:                 `/a\*/`,
		"Sales":               "/Sales/",
		"!a":                  "/!a/",
		"/a/":                 "//a//",
		"(?!a$)(?!b|c)[a-z]+": "/[a-z]+/ !a !b* !c*",
		"^((?!tmp).)*$":       "* !*tmp*",
		`\Qa|b\E`:             `/\Qa|b\E/`,
	} {
		if got, err := translate(java, true); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s gives %q, %v; want %s", java, got, err, want)
		}
	}
}

func TestTranslationKeepsTheMeaning(t *testing.T) {
	random, compared := rand.New(rand.NewPCG(1, 0)), 0
	join := func(pieces []string, most int) (text string) {
		for range random.IntN(most + 1) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	pieces := strings.Fields(`a b A / ! . .* .* | | ( ) (a|b) ? ^ $ \. \* [ab] [^a] + (?i)`)
	for range 5000 {
		java, lookahead := join(pieces, 5), join(pieces[:11], 3)
		_, err := regexp.Compile(java)
		_, lookaheadErr := regexp.Compile(lookahead)
		if err != nil || lookaheadErr != nil {
			continue
		}
		whole, start := regexp.MustCompile("^(?:"+java+")$"), regexp.MustCompile("^(?:"+lookahead+")")
		if lookahead != "" {
			java = "(?!" + lookahead + ")(?:" + java + ")"
		}
		items, err := translate(java, true)
		if err != nil {
			continue
		}
		names, err := governance.ParseNames(items, true)
		if err != nil {
			t.Fatalf("%s gives %q: %v", java, items, err)
		}
		for range 30 {
			name := join(strings.Split("aab/!.*", ""), 4)
			if compared++; names.Matches(name) != (whole.MatchString(name) && (lookahead == "" || !start.MatchString(name))) {
				t.Fatalf("%s and %q differ on %q", java, items, name)
			}
		}
	}
	if compared < 30_000 {
		t.Errorf("only %d names were compared", compared)
	}
}
