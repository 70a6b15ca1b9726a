package policy

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path"
	"strings"
	"sync"

	"github.com/open-policy-agent/opa/v1/ast"

	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/yamlfile"
	"sluice/policies"
)

// program is the Rego and the data of one revision, parsed but not compiled.
type program struct {
	builtIn bool
	entries entries
	modules map[string]*ast.Module // the built-in ones too
	own     []*ast.Module          // the user's
	tests   map[string]*ast.Module
	data    ast.Object
	model   *governance.Model // nil without governance files
	digests digests

	problems, warnings yamlfile.Problems
}

// builtInFolder starts the name of each built-in module.
const builtInFolder = "built-in/"

// builtInModules are parsed once. The compiler works on copies.
var builtInModules = sync.OnceValues(func() (map[string]*ast.Module, [sha256.Size]byte) {
	modules, all := map[string]*ast.Module{}, []byte{}
	err := fs.WalkDir(policies.Files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := policies.Files.ReadFile(name)
		if err != nil {
			return err
		}
		all = append(all, text...)
		modules[builtInFolder+name], err = ast.ParseModule(builtInFolder+name, string(text))
		return err
	})
	if err != nil {
		panic(err) // it is in the binary, and tested
	}
	return modules, sha256.Sum256(all)
})

func isTest(name string) bool { return strings.HasSuffix(name, "_test.rego") }

func isBuiltIn(rule *ast.Rule) bool { return strings.HasPrefix(rule.Location.File, builtInFolder) }

// calls reports whether the user's Rego names a built-in function.
func (p *program) calls(builtin *ast.Builtin) (found bool) {
	for _, module := range p.own {
		ast.WalkRefs(module, func(ref ast.Ref) bool {
			found = found || ref.Equal(builtin.Ref())
			return found
		})
	}
	return found
}

func regoVersion(cfg config.Policy) ast.RegoVersion {
	if cfg.RegoVersion == "v0" {
		return ast.RegoV0
	}
	return ast.RegoV1
}

// parse reads all the inputs, and leaves their mistakes in problems. It updates the model of earlier rules, which may be nil.
func (e *Engine) parse(in inputs, from *rules) *program {
	cfg := e.cfg
	p := &program{
		entries: e.entries,
		builtIn: !cfg.ReplacesBuiltIn(),
		modules: map[string]*ast.Module{},
		tests:   map[string]*ast.Module{},
		data:    ast.NewObject(),
		digests: digests{},
	}
	for _, f := range in.files {
		switch {
		case f.inFolder == "":
		case extension(f.path) == ".rego":
			p.parseModule(f, regoVersion(cfg))
		default:
			p.parseData(f)
		}
	}
	if in.bundle != nil {
		p.addBundle(in.bundle)
	}
	if sources := in.files.governance(); sources != nil && from != nil {
		p.addGovernance(sources, in.stored, from.model)
	} else if sources != nil {
		p.addGovernance(sources, in.stored, governance.Empty(governance.Options{SyncsTags: in.syncsTags, KeyTable: cfg.Keys()}))
	}
	if p.builtIn {
		modules, digest := builtInModules()
		maps.Copy(p.modules, modules)
		p.digests["built-in Rego"] = digest
	}
	// The same Rego decides otherwise under these. The values of policy.env are left out: a hash would confirm a guess.
	for _, rule := range entryPoints {
		if at, on := p.entries[rule]; at.configured || !on {
			p.digest(rule.setting(), []byte(at.path.String()))
		}
	}
	if cfg.BuiltinErrors != config.BuiltinErrorsStrict {
		p.digest("policy.builtin_errors", []byte(cfg.BuiltinErrors))
	}
	return p
}

func (p *program) fail(name, format string, args ...any) {
	p.problems = append(p.problems, yamlfile.Problem{Path: name, Message: fmt.Sprintf(format, args...)})
}

func problemAt(at *ast.Location, format string, args ...any) yamlfile.Problem {
	if at == nil {
		return yamlfile.Problem{Path: "Rego", Message: fmt.Sprintf(format, args...)}
	}
	return yamlfile.Problem{Path: at.File, Line: at.Row, Column: at.Col, Message: fmt.Sprintf(format, args...)}
}

// addError records the mistakes that err stands for, which were found in name.
func (p *program) addError(name string, err error) {
	if problems, ok := errors.AsType[yamlfile.Problems](err); ok {
		p.problems = append(p.problems, problems...)
		return
	}
	mistakes, ok := errors.AsType[ast.Errors](err)
	if !ok {
		p.fail(name, "%v", err)
	}
	for _, mistake := range mistakes {
		message := mistake.Message
		if strings.Contains(message, "keyword is required") {
			message += "; for Rego written before OPA 1.0, set policy.rego_version to v0"
		}
		p.problems = append(p.problems, problemAt(mistake.Location, "%s", message))
	}
}

// digest adds content to the fingerprint of name, which two folders may share.
func (p *program) digest(name string, content []byte) {
	before := p.digests[name]
	p.digests[name] = sha256.Sum256(append(before[:], content...))
}

var byteOrderMark = []byte("\ufeff")

func (p *program) parseModule(f file, version ast.RegoVersion) {
	text := string(bytes.TrimPrefix(f.content, byteOrderMark))
	module, err := ast.ParseModuleWithOpts(f.path, text, ast.ParserOptions{RegoVersion: version})
	switch {
	case err != nil:
		p.addError(f.path, err)
	case isTest(f.path):
		p.tests[f.path] = module
	default:
		p.addModule(f.path, module)
		p.digest("file "+f.inFolder, f.content)
	}
}

var columnRef = ast.MustParseRef("input.action.resource.column")

func (p *program) addModule(name string, module *ast.Module) {
	p.modules[name] = module
	p.own = append(p.own, module)
	if !p.builtIn {
		return
	}
	ast.WalkRefs(module, func(ref ast.Ref) bool {
		if ref.HasPrefix(columnRef) {
			p.problems = append(p.problems, problemAt(ref[0].Location,
				`a hook is asked about a table, never a column; name the column in its answer, as in masks contains {"column": "ssn", "mask": "null"}`))
		}
		return false
	})
	// A second definition of allow would leave batch, and so the listings, disagreeing with it.
	for _, reserved := range []string{"data.trino", "data.sluice", "data.governance"} {
		if module.Package.Path.HasPrefix(ast.MustParseRef(reserved)) {
			p.problems = append(p.problems, problemAt(module.Package.Location,
				"%s belongs to the built-in Rego; put your rules in package hooks, or list the folder under policy.rego to replace it", reserved))
		}
	}
}

// parseData puts a file's content at the path of its folder, as `opa run` does.
func (p *program) parseData(f file) {
	var value any
	var err error
	if extension(f.path) == ".json" {
		var whole json.RawMessage // taking all of the file, so that trailing text is an error
		err = json.Unmarshal(bytes.TrimPrefix(f.content, byteOrderMark), &whole)
		value = whole
	} else {
		var mapping map[string]any
		_, err = yamlfile.Decode(f.path, f.content, &mapping)
		value = mapping
	}
	if err != nil {
		p.addError(f.path, err)
		return
	}
	for folder := path.Dir(f.inFolder); folder != "."; folder = path.Dir(folder) {
		value = map[string]any{path.Base(folder): value}
	}
	p.addData(f.path, value)
	p.digest("file "+f.inFolder, f.content)
}

// addData merges value into the root of data, and returns it as JSON.
func (p *program) addData(name string, value any) (encoded []byte) {
	encoded, err := json.Marshal(value)
	if err != nil {
		p.addError(name, err)
		return nil
	}
	parsed, err := ast.ValueFromReader(bytes.NewReader(encoded))
	object, isObject := parsed.(ast.Object)
	if err != nil || !isObject {
		p.fail(name, "data at the top of a folder must be an object")
		return nil
	}
	if merged, ok := p.data.Merge(object); ok {
		p.data = merged
	} else {
		p.fail(name, "it sets data that another file sets too")
	}
	return encoded
}

func (p *program) addBundle(b *bundled) {
	for _, f := range b.Modules {
		if name := path.Join("bundle", f.Path); !isTest(name) {
			p.addModule(name, f.Parsed)
			p.digest(name, f.Raw)
		}
	}
	if len(b.Data) > 0 {
		p.digest("bundle data", p.addData("the bundle", b.Data))
	}
}

func (p *program) addGovernance(sources []governance.Source, stored governance.Records, from *governance.Model) {
	if p.data.Get(ast.StringTerm("governance")) != nil {
		p.fail(sources[0].Path, "data.governance is made from this file, and a folder or the bundle sets it too")
	}
	model, err := from.Update(sources, stored)
	if err != nil {
		p.addError(sources[0].Path, err)
		return
	}
	p.model = model
	p.addData(sources[0].Path, json.RawMessage(governanceOutline))
}
