package opa

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/loader"
	"github.com/open-policy-agent/opa/v1/plugins"
	"github.com/open-policy-agent/opa/v1/runtime/info"
	"github.com/open-policy-agent/opa/v1/server"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"sluice/internal/testbed"
)

// This file sets up Trino's side: its OPA plugin, once for each policy, and OPA's server.

// pluginTrino is the release that is compared with, unless TRINO_VERSION names a later one.
const pluginTrino = 476

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// policy is a folder of Rego, and how the plugin and the gateway are set up for it.
type policy struct {
	folder string
	v0     bool
	// rules are by their keys under policy.entry_points.
	rules map[string]string
	// config has the gateway's further keys under policy.
	config string

	url      string // of its OPA
	enforced atomic.Bool
	asked    sync.Map // the operations, while it is not enforced
}

var pluginProperties = map[string]string{
	"allow": "uri", "batch": "batched-uri", "row_filters": "row-filters-uri",
	"column_mask": "column-masking-uri", "batch_column_masks": "batch-column-masking-uri",
}

// uri is what both the plugin and the gateway are given for an entry point.
func (p *policy) uri(key string) string { return p.url + "/v1/data/" + p.rules[key] }

// opaServer returns OPA's own server on a folder, as `opa run --server` would start it.
func opaServer(t *testing.T, folder string, version ast.RegoVersion) http.Handler {
	files, err := loader.NewFileLoader().WithRegoVersion(version).Filtered([]string{folder}, loader.GlobExcludeName("*_test.rego", 1))
	check(t, err)
	runtime, err := info.New()
	check(t, err)
	store := inmem.New()
	manager, err := plugins.New(nil, "test", store, plugins.InitFiles(*files), plugins.WithParserOptions(ast.ParserOptions{RegoVersion: version}))
	check(t, err)
	check(t, manager.Init(t.Context()))
	s, err := server.New().WithStore(store).WithManager(manager).WithRuntime(runtime).Init(t.Context())
	check(t, err)
	return s.Handler
}

// serve starts the policy's OPA. While the policy is not enforced, open answers in its place,
// so that one Trino serves every policy, and the gateway too.
func (p *policy) serve(t *testing.T, open http.Handler) {
	version := ast.RegoV1
	if p.v0 {
		version = ast.RegoV0
	}
	own := opaServer(t, p.folder, version)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p.enforced.Load() {
			own.ServeHTTP(w, r)
			return
		}
		body, err := io.ReadAll(r.Body)
		var question struct {
			Input struct{ Action struct{ Operation string } }
		}
		if err != nil || json.Unmarshal(body, &question) != nil {
			return // Trino has given the query up
		}
		p.asked.Store(question.Input.Action.Operation, true)
		r.Body = io.NopCloser(bytes.NewReader(body))
		for key, rule := range p.rules {
			if r.URL.Path == "/v1/data/"+rule {
				r.URL.Path = "/v1/data/open/" + key
			}
		}
		open.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	p.url = front.URL
}

type trino struct {
	url            string
	hasCleanTables bool
}

// startTrino returns a Trino that has the plugin for each policy, and the users' groups.
func startTrino(t *testing.T, groups map[string][]string, policies ...*policy) *trino {
	if testing.Short() {
		t.Skip("it needs a real server")
	}
	if version, _ := strconv.Atoi(os.Getenv("TRINO_VERSION")); version < pluginTrino {
		t.Setenv("TRINO_VERSION", strconv.Itoa(pluginTrino))
	}
	files := map[string]string{"etc/group-provider.properties": "group-provider.name=file\nfile.group-file=etc/groups.txt\n"}
	members := map[string][]string{}
	for user, names := range groups {
		for _, group := range names {
			members[group] = append(members[group], user)
		}
	}
	for group, users := range members {
		files["etc/groups.txt"] += group + ":" + strings.Join(users, ",") + "\n"
	}
	open := opaServer(t, "testdata/open", ast.RegoV1)
	var names []string
	for i, p := range policies {
		p.serve(t, open)
		name := fmt.Sprintf("etc/opa-%d.properties", i)
		names, files[name] = append(names, name), "access-control.name=opa\n"
		for _, key := range slices.Sorted(maps.Keys(p.rules)) {
			files[name] += "opa.policy." + pluginProperties[key] + "=" + p.uri(key) + "\n"
		}
	}
	files["etc/config.properties"] = "access-control.config-files=" + strings.Join(names, ",")
	files["etc/catalog/iceberg.properties"] = "connector.name=iceberg\niceberg.catalog.type=TESTING_FILE_METASTORE\nfs.hadoop.enabled=true\n" +
		"hive.metastore.catalog.dir=file://" + t.TempDir()
	return &trino{url: testbed.OwnTrino(t, files, nil).URL}
}
