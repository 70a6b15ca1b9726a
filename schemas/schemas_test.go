package schemas

import (
	"bytes"
	"encoding/json"
	"errors"
	"flag"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"

	"sluice/internal/classify"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/policy/cases"
	"sluice/internal/yamlfile"
)

const (
	gatewayFile    = "gateway.schema.json"
	governanceFile = "governance.schema.json"
	kindsFile      = "classify-kinds.schema.json"
	casesFile      = "policy-test.schema.json"
)

var update = flag.Bool("update", false, "rewrite the schemas")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// gatewaySchema also holds the manual's tables to the set of keys, both ways.
func gatewaySchema(t *testing.T) object {
	rows, unused := map[string]help{}, map[string]bool{}
	row := regexp.MustCompile("(?m)^\\| `(.+?)` \\|(.*?)\\| (.+) \\|$")
	for _, cells := range row.FindAllStringSubmatch(string(must(os.ReadFile("../docs/configuration.md"))), -1) {
		path, byDefault, text := cells[1], strings.TrimSpace(cells[2]), cells[3]
		if byDefault != "" && byDefault != "required" {
			text += " Default: " + byDefault + "."
		}
		rows[path], unused[path] = help{text, byDefault == "required"}, true
	}
	g := generator{environment: true, explain: func(k key) help {
		if k.owner == reflect.TypeFor[config.ClientTLS]() {
			k.path = "…." + k.Key
		}
		if rows[k.path].text == "" {
			t.Errorf("docs/configuration.md has no row for %s", k.path)
		}
		delete(unused, k.path)
		return rows[k.path]
	}}
	schema := g.schema("Sluice gateway configuration", reflect.TypeFor[config.Config]())
	for path := range unused {
		t.Errorf("docs/configuration.md describes %s, which is not a key", path)
	}
	return schema
}

// commentedSchema describes each key by the comment on its field, in the package in dir.
func commentedSchema(t *testing.T, title, dir string, file reflect.Type) object {
	comments := fieldComments(dir)
	g := generator{explain: func(k key) help {
		field := k.owner.Name() + "." + k.Name
		rest, ok := strings.CutPrefix(comments[field], k.Name)
		if !ok {
			t.Errorf("%s in %s needs a comment that starts with its name", field, dir)
		}
		return help{text: "`" + k.Key + "`" + rest, required: k.path == "version"}
	}}
	return g.schema(title, file)
}

// fieldComments returns the comment on each Type.Field of the package in dir.
func fieldComments(dir string) map[string]string {
	comments := map[string]string{}
	for _, path := range must(filepath.Glob(filepath.Join(dir, "*.go"))) {
		for node := range ast.Preorder(must(parser.ParseFile(token.NewFileSet(), path, nil, parser.ParseComments))) {
			spec, ok := node.(*ast.TypeSpec)
			if !ok {
				continue
			}
			if structure, ok := spec.Type.(*ast.StructType); ok {
				for _, field := range structure.Fields.List {
					for _, name := range field.Names {
						comments[spec.Name.Name+"."+name.Name] = strings.Join(strings.Fields(field.Doc.Text()), " ")
					}
				}
			}
		}
	}
	return comments
}

func TestSchemasAreCurrent(t *testing.T) {
	for file, schema := range map[string]object{
		gatewayFile:    gatewaySchema(t),
		governanceFile: commentedSchema(t, "Sluice governance file", "../internal/governance", reflect.TypeFor[governance.File]()),
		kindsFile:      commentedSchema(t, "Sluice kinds of personal data", "../internal/classify", reflect.TypeFor[classify.KindsFile]()),
		casesFile:      commentedSchema(t, "Sluice policy test cases", "../internal/policy/cases", reflect.TypeFor[cases.File]()),
	} {
		var want bytes.Buffer
		encoder := json.NewEncoder(&want)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		err := encoder.Encode(schema)
		if err == nil && *update {
			err = os.WriteFile(file, want.Bytes(), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(must(os.ReadFile(file)), want.Bytes()) {
			t.Errorf("%s is out of date; run: go generate ./schemas", file)
		}
	}
}

func validate(schema, name string, text []byte) error {
	var content object
	if _, err := yamlfile.Decode(name, text, &content); err != nil {
		return err
	}
	return must(jsonschema.NewCompiler().Compile(schema)).Validate(content)
}

func TestExamplesFitTheSchemas(t *testing.T) {
	governanceFiles := 0
	for _, path := range must(filepath.Glob("../examples/*/gateway.yaml")) {
		text := must(os.ReadFile(path))
		if err := validate(gatewayFile, path, text); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		tests := filepath.Join(filepath.Dir(path), "policy_test.yaml")
		if err := validate(casesFile, tests, must(os.ReadFile(tests))); err != nil {
			t.Errorf("%s: %v", tests, err)
		}
		var cfg config.Config
		must(yamlfile.Decode(path, text, &cfg))
		for _, name := range cfg.Policy.Files {
			path := filepath.Join(filepath.Dir(path), name)
			if err := validate(governanceFile, path, must(os.ReadFile(path))); err != nil {
				t.Errorf("%s: %v", path, err)
			}
			governanceFiles++
		}
	}
	if governanceFiles == 0 {
		t.Error("found no examples")
	}
}

func TestSamplesInTheManualLoad(t *testing.T) {
	t.Setenv("LOKI_PASSWORD", "x")
	t.Setenv("OPENMETADATA_TOKEN", "x")
	t.Setenv("KEYCLOAK_SECRET", "x")
	t.Setenv("LOGIN_SECRET", "x")
	t.Setenv("PROXY_SECRET", "x")
	sample := regexp.MustCompile("(?s)```yaml\n(.*?)```")
	for _, page := range []string{"configuration", "tags", "governance", "policy", "cli", "signin", "okta", "auth0", "projects", "tls", "import"} {
		page = "../docs/" + page + ".md"
		samples := sample.FindAllSubmatch(must(os.ReadFile(page)), -1)
		if len(samples) == 0 {
			t.Errorf("found no samples in %s", page)
		}
		for _, match := range samples {
			if err := checkSample(t, match[1]); err != nil {
				t.Errorf("%s: %v", page, err)
			}
		}
	}
}

func checkSample(t *testing.T, text []byte) error {
	if bytes.HasPrefix(text, []byte("# governance.yaml")) {
		return validate(governanceFile, "sample", text)
	}
	if bytes.HasPrefix(text, []byte("# policy_test.yaml")) {
		_, err := cases.Load("sample", text)
		return errors.Join(err, validate(casesFile, "sample", text))
	}
	path := filepath.Join(t.TempDir(), "gateway.yaml")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		return err
	}
	if _, err := config.Load(path); err != nil {
		return err
	}
	return validate(gatewayFile, path, text)
}

func TestSchemasTellRightFromWrong(t *testing.T) {
	const trino, version = "trino: {url: 'http://a'}\n", "version: 1\n"
	for _, test := range []struct {
		schema, text string
		valid        bool
	}{
		{gatewayFile, trino + "policy: {files: one.yaml, warn: '${WARN}', timeout: 1m30s}", true},
		{gatewayFile, "listen: a", false},
		{gatewayFile, trino + "lisen: a", false},
		{gatewayFile, trino + "policy: {timeout: 60}", false},
		{gatewayFile, trino + "auth: {issuers: [{issuer: a}]}", false},
		{governanceFile, version + "projects: {p: {masks: {column: a.b.c.d, mask: null}}}", true},
		{governanceFile, version + "projects: {p: {filers: []}}", false},
		{governanceFile, version + "roles: {r: {level: high}}", false},
		{governanceFile, version + "rules: {r: {to: 'group:x', deny: [a.b.*, {tag: T}], deny_columns: [a.b.c.d, {tag: T}], max_rows: 5}}", true},
		{governanceFile, version + "rules: {r: {deny: {tga: T}}}", false},
		{governanceFile, version + "released: [a.b.*, {table: a.b.c, column: d, reason: counts}]", true},
		{governanceFile, version + "released: [{tabel: a.b.c}]", false},
		{governanceFile, version + "rules: {r: {masks: {tag: T, mask: pseudonym, key: k, searchable: maybe}}}", false},
		{casesFile, version + "cases: {user: u, client: c, purpose: p, sql: SELECT 1, expect: allow, max_rows: 0}", true},
		{kindsFile, version + "kinds: {Staff: {values: 'E[0-9]+', in_text: true}}", true},
		{kindsFile, version + "kinds: {Staff: {value: x}}", false},
	} {
		if err := validate(test.schema, "sample", []byte(test.text)); (err == nil) != test.valid {
			t.Errorf("%s: got %v", test.text, err)
		}
	}
}
