package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"sluice/internal/store"
	"sluice/internal/testbed"

	model "sluice/internal/governance"
)

// The author of the changes is not unrestricted, so each is checked for whether it widens their access.
const changedRules = `version: 1
two_person: true
roles:
  steward: {tier: ops, can: [select], scope: [lake.own.*]}
grants: [{grantee: "user:ada", privilege: admin, object: server}]
`

const rulesPerProject = 100

// storeRules stores masks and filters in turn, a table for each pair, and four tagged columns for each rule. They fill the first projects.
func storeRules(count, projects int) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		store.GeneralRules.Put(tx, "pii", store.Rule{Name: "pii", Rule: model.Rule{Reach: model.Reach{Masks: []model.MaskRule{{Tag: "PII", Mask: "redact"}}}}})
		for n := range projects {
			project := fmt.Sprint("p", n)
			store.Projects.Put(tx, project, store.Project{Name: project, Project: model.Project{Reach: model.Reach{Scope: []string{"lake." + project + ".*"}}}})
		}
		for n := range count {
			project := fmt.Sprint("p", n/rulesPerProject)
			table := fmt.Sprintf("lake.%s.t%d", project, n%rulesPerProject/2)
			if n%2 == 0 {
				store.Masks.Put(tx, store.NewID(), store.Mask{Project: project, MaskRule: model.MaskRule{Column: table + ".c0", Mask: "sha256"}})
			} else {
				store.Filters.Put(tx, store.NewID(), store.Filter{Project: project, FilterRule: model.FilterRule{Table: table, Where: fmt.Sprintf("c1 <> 'r%d'", n)}})
			}
			for c := range 4 {
				store.Tags.Put(tx, store.NewID(), store.Tag{Tag: "PII", On: fmt.Sprintf("%s.c%d", table, 2+n%2*4+c)})
			}
		}
		return tx.Err()
	}
}

// lakeMock stands for a catalog lake that has every table, with the columns c0 to c11. It leaves the rest to a real Trino.
func lakeMock(realURL string) (*httptest.Server, error) {
	target, err := url.Parse(realURL)
	if err != nil {
		return nil, err
	}
	trino := bareProxy(target)
	const text = `{"name":"a","type":"varchar","typeSignature":{"rawType":"varchar","arguments":[]}}`
	var columns []string
	for c := range 12 {
		columns = append(columns, fmt.Sprintf(`["c%d","varchar"]`, c))
	}
	return httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sql, _ := io.ReadAll(r.Body)
		const id = "20200101_000000_00000_lake0"
		switch answer, isOwn := strings.CutPrefix(r.URL.Path, "/v1/statement/lake/"); {
		case isOwn:
			rows := map[string]string{"true": strings.Join(columns, ","), "false": `["",""]`}[answer]
			fmt.Fprintf(w, `{"id":%q,"columns":[%s,%[2]s],"data":[%s],"stats":{"state":"FINISHED"}}`, id, text, rows)
		case strings.Contains(string(sql), "lake"):
			fmt.Fprintf(w, `{"id":%q,"nextUri":"http://%s/v1/statement/lake/%t","stats":{"state":"QUEUED"}}`, id, r.Host, strings.Contains(string(sql), "SHOW COLUMNS"))
		default:
			r.Body = io.NopCloser(strings.NewReader(string(sql)))
			trino.ServeHTTP(w, r)
		}
	})), nil
}

// steward changes the policy of one gateway through the API.
type steward struct {
	gateway *testbed.Gateway
	client  *testbed.Client
}

// call returns the id and version of the record in the reply, and how many milliseconds that took.
func (s steward) call(ctx context.Context, method, route, body string) (record struct {
	ID      string
	Version int64
}, took float64, err error) {
	start := time.Now()
	reply, err := s.client.Do(ctx, method, s.gateway.URL+"/api/"+route, body)
	took = float64(time.Since(start).Microseconds()) / 1000
	if err == nil && reply.Status != http.StatusOK && reply.Status != http.StatusCreated && reply.Status != http.StatusNoContent {
		err = fmt.Errorf("%s %s: %d %.300s", method, route, reply.Status, reply.Body)
	}
	if err == nil && method != http.MethodDelete {
		err = json.Unmarshal(reply.Body, &record)
	}
	return record, took, err
}

func (b *bench) changing(ctx context.Context) (err error) {
	trino, err := lakeMock(b.trino)
	if err != nil {
		return err
	}
	defer trino.Close()
	b.section("A change through the API at 50,000 stored rules and 200,000 tagged columns, against one at 500 and 2,000")
	var stewards []steward
	for _, size := range []struct{ rules, projects int }{{500, 5}, {500, 500}, {50_000, 500}} {
		g, err := b.newGateway(ctx, testbed.GatewayOptions{TrinoURL: trino.URL, Governance: changedRules, Config: "memory: 400MB"})
		if err == nil {
			err = fillStore(ctx, g.Path("gateway.yaml"), storeRules(size.rules, size.projects))
		}
		if err != nil {
			return err
		}
		start := time.Now()
		if err := g.Start(ctx); err != nil {
			return err
		}
		defer g.Kill()
		b.show(fmt.Sprint("starting with ", size.rules, " rules in ", size.projects, " projects"), time.Since(start).Seconds(), "s")
		stewards = append(stewards, steward{g, g.Client("ada", "steward")})
	}
	large := stewards[2]
	large.written("") // the start's own work: the import's events, and the first revision
	err = errors.Join(b.compareChanges(ctx, stewards), b.blockDuringBuilds(ctx, large), b.revisionsOfGrants(ctx, large), large.gateway.Stop())
	b.under("the larger gateway's peak resident memory", float64(large.gateway.PeakMemory())/1e6, 500, "MB")
	return err
}

// compareChanges has the three gateways take turns, of which the last is the large one. Each record is removed again, so that the policies keep their sizes.
func (b *bench) compareChanges(ctx context.Context, stewards []steward) error {
	const turns = 41
	for _, change := range []struct{ name, route, body string }{
		{"a mask", "masks", `{"project": "p1", "column": "lake.p1.t1.c10", "mask": "md5"}`},
		{"a filter", "filters", `{"project": "p1", "table": "lake.p1.t1", "where": "c11 = 'a'"}`},
		{"a tag", "tags", `{"tag": "Public", "on": "lake.p1.t1.c11"}`},
		{"a role", "roles", `{"name": "new"}`},
	} {
		var added, removed [3][]float64
		for turn := range 3 * turns {
			s := stewards[turn%3]
			record, adding, err := s.call(ctx, http.MethodPost, change.route, change.body)
			if err != nil {
				return err
			}
			_, removing, err := s.call(ctx, http.MethodDelete, change.route+"/"+record.ID, "")
			if err != nil {
				return err
			}
			added[turn%3], removed[turn%3] = append(added[turn%3], adding), append(removed[turn%3], removing)
		}
		b.show("adding "+change.name+", median", median(added[2]), "ms")
		smaller, name := 0, "  against 500 rules in 5 projects"
		if change.route == "roles" { // it has all roles and projects read again
			b.show(name, median(added[2])/median(added[0]), "×")
			smaller, name = 1, "  against 500 rules in as many projects"
		}
		b.under(name, median(added[2])/median(added[smaller]), 2, "×")
		b.under("  the same for removing it", median(removed[2])/median(removed[smaller]), 2, "×")
	}
	return nil
}

// blockDuringBuilds blocks one table after another while a draft is applied, and while a large file is loaded.
func (b *bench) blockDuringBuilds(ctx context.Context, s steward) error {
	var changes []string
	for p := range 100 { // each has its project's rules read again
		project, _, err := s.call(ctx, http.MethodGet, fmt.Sprint("projects/p", p), "")
		if err != nil {
			return err
		}
		changes = append(changes, fmt.Sprintf(`{"kind": "project", "id": "p%d", "version": %d, "value": {"name": "p%[1]d", "scope": ["lake.p%[1]d.t*"]}}`, p, project.Version))
	}
	draft, _, err := s.call(ctx, http.MethodPost, "drafts", `{"name": "narrow", "changes": [`+strings.Join(changes, ",")+`]}`)
	if err != nil {
		return err
	}
	blocks := 0
	for _, build := range []struct {
		name string
		run  func() error
	}{
		{"a draft", func() error {
			_, _, err := s.call(ctx, http.MethodPost, "drafts/"+draft.ID+"/apply", fmt.Sprintf(`{"version": %d}`, draft.Version))
			return err
		}},
		{"a reload", func() error { return s.reload(ctx) }},
	} {
		var took []float64
		start, built := time.Now(), make(chan error, 1)
		go func() { built <- build.run() }()
		for ; len(built) == 0; time.Sleep(20 * time.Millisecond) {
			blocks++
			_, one, err := s.call(ctx, http.MethodPost, "blocks", fmt.Sprintf(`{"kind": "table", "name": "lake.leaked.t%d", "reason": "bench"}`, blocks))
			if took = append(took, one); err != nil {
				return errors.Join(err, <-built)
			}
		}
		whole := time.Since(start).Seconds() * 1000
		if err := <-built; err != nil {
			return err
		}
		b.show(build.name+" that is slow to build", whole, "ms")
		b.show(fmt.Sprintf("  the slowest of %d blocks meanwhile", len(took)), slices.Max(took), "ms")
		b.under("  as a share of that time", slices.Max(took)/whole, 0.25, "×")
	}
	return nil
}

// reload adds 10,000 tagged columns and a role to the file, and returns once that is in force.
func (s steward) reload(ctx context.Context) error {
	text := []byte(strings.Replace(changedRules, "roles:\n", "roles:\n  reloaded: {can: [select]}\n", 1) + "tags:\n  Public:\n")
	for n := range 10_000 {
		text = fmt.Appendf(text, "    - lake.p%d.t%d.c10\n", n/50, n%50)
	}
	if err := os.WriteFile(s.gateway.Path("governance.yaml"), text, 0o600); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	return testbed.Poll(ctx, func() bool {
		_, _, err := s.call(ctx, http.MethodGet, "roles/reloaded", "")
		return err == nil
	})
}

// written waits for the gateway to stop writing in the background, and measures the files whose paths hold a word.
func (s steward) written(word string) (files, bytes int64) {
	for before := int64(-1); bytes != before; time.Sleep(3 * time.Second) {
		before, files, bytes = bytes, 0, 0
		_ = filepath.Walk(s.gateway.Path("data"), func(path string, file os.FileInfo, err error) error {
			if err == nil && !file.IsDir() && strings.Contains(path, word) {
				files, bytes = files+1, bytes+file.Size()
			}
			return nil
		})
	}
	return files, bytes
}

func (b *bench) revisionsOfGrants(ctx context.Context, s steward) error {
	const grants = 3000
	files, bytes := s.written("revisions")
	for n := range grants {
		if _, _, err := s.call(ctx, http.MethodPost, "grants", fmt.Sprintf(`{"grantee": "user:u%d", "privilege": "select", "object": "project:p1"}`, n)); err != nil {
			return err
		}
	}
	moreFiles, moreBytes := s.written("revisions")
	if moreBytes == bytes {
		return errors.New("no revision was kept")
	}
	b.under("revisions of 3,000 grants, one at a time", float64(moreBytes-bytes)/1e6, 2, "MB")
	b.under("  in new files", float64(moreFiles-files), 10, "")
	return nil
}
