package policy

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"sluice/internal/identity"
	"sluice/internal/policy/policytest"
	"sluice/internal/schema"
	"sluice/internal/store"
)

// platform is a policy with ten users and twenty rules for each project.
type platform struct {
	snapshot *Snapshot
	users    []*identity.Principal
	reads    []Read // one for each user, of a table with a mask and a filter
}

func newPlatform(b *testing.B, projects int, cached bool) *platform {
	cfg := withGovernance(b, policytest.Platform(projects))
	cfg.Cache.Disabled, cfg.Cache.Entries = !cached, 50_000
	p := &platform{snapshot: open(b, cfg).Snapshot()}
	columns := columnsOf("id bigint", "email", "region", "amount double", "day date", "note", "ssn", "status")
	for u := range projects * policytest.UsersPerProject {
		name, groups, table := policytest.Member(u, projects)
		user := person(name, groups...)
		user.Claims = map[string]any{"sub": user.Name, "iss": "https://idp.example/realms/demo", "aud": "gateway", "exp": 1.8e9, "country": "FR"}
		p.users = append(p.users, user)
		p.reads = append(p.reads, Read{Table: named(table), Columns: columns})
	}
	return p
}

// decide asks all that reading one table takes: may I, which rows, which masks.
func decide(b *testing.B, a *Evaluator, read Read, used []string) {
	verdict := must(a.Allow(b.Context(), Action{Operation: SelectFromColumns, Resource: Resource{Kind: Table, Name: read.Table, Columns: used}}))
	filters := must(a.RowFilters(b.Context(), read))
	masks := must(a.Masks(b.Context(), read, read.Columns))
	if !verdict.Allowed || len(filters) != 1 || masks[1].SQL == "" {
		b.Fatalf("got %v, %v, %v", verdict, filters, masks[1])
	}
}

// Targets: under 0.5 ms at full size, and at most twice the time at a tenth.
func BenchmarkUncachedDecision(b *testing.B) {
	for _, projects := range []int{policytest.Projects, policytest.Projects / 10} {
		b.Run(fmt.Sprint("projects=", projects), func(b *testing.B) {
			p, used := newPlatform(b, projects, false), []string{"id", "email"}
			for i := 0; b.Loop(); i++ {
				u := i % len(p.users)
				decide(b, p.snapshot.For(p.users[u]), p.reads[u], used)
			}
		})
	}
}

// Target: under 0.5 ms.
func BenchmarkGranted(b *testing.B) {
	p, used, tx := newPlatform(b, policytest.Projects, false), []string{"id", "email"}, store.Begin(store.NewState())
	check(b, policytest.AddGrants(tx))
	snapshot := p.snapshot.with(tx.After())
	for u, user := range p.users {
		user.Groups = slices.DeleteFunc(user.Groups, func(group string) bool { return group == "user" }) // whose scope has every table
		p.reads[u].Table = policytest.Granted(u, u%policytest.GrantsPerUser)
	}
	for i := 0; b.Loop(); i++ {
		u := i % len(p.users)
		decide(b, snapshot.For(p.users[u]), p.reads[u], used)
	}
}

// Target: under 10 µs.
func BenchmarkCachedDecision(b *testing.B) {
	p, used := newPlatform(b, policytest.Projects, true), []string{"id", "email"}
	for u, user := range p.users {
		decide(b, p.snapshot.For(user), p.reads[u], used)
	}
	for i := 0; b.Loop(); i++ {
		u := i % len(p.users)
		decide(b, p.snapshot.For(p.users[u]), p.reads[u], used)
	}
}

// Target: under 20 ms.
func BenchmarkWideTableDecision(b *testing.B) {
	for _, masked := range []int{100, 1000} {
		b.Run(fmt.Sprint("masked=", masked), func(b *testing.B) {
			read := Read{Table: named("lake.wide.t")}
			var used, rules []string
			for i := range 1000 {
				name := fmt.Sprint("c", i)
				read.Columns, used = append(read.Columns, schema.Column{Name: name, Type: "varchar"}), append(used, name)
				if i < masked {
					rules = append(rules, "{column: lake.wide.t."+name+", mask: sha256}")
				}
			}
			wide := "  wide: {scope: lake.wide.*, filters: {table: lake.wide.t, where: c0 <> ''}, masks: [" + strings.Join(rules, ",\n    ") + "]}\n"
			cfg := withGovernance(b, strings.Replace(policytest.Platform(policytest.Projects), "projects:\n", "projects:\n"+wide, 1))
			cfg.Cache.Disabled = true
			snapshot := open(b, cfg).Snapshot()
			for b.Loop() {
				decide(b, snapshot.For(person("pat", "analyst", "wide")), read, used)
			}
		})
	}
}

func BenchmarkListing(b *testing.B) {
	p := newPlatform(b, policytest.Projects, false)
	tables := make([]Resource, 5000)
	for i := range tables {
		tables[i] = table(fmt.Sprintf("lake.s%d.t%d", i/50, i%50))
	}
	for b.Loop() {
		if kept := must(p.snapshot.For(person("pat", "analyst", "project-0")).Filter(b.Context(), FilterTables, tables)); !kept[0] || kept[50] {
			b.Fatal("the wrong tables were kept")
		}
	}
}

func BenchmarkAuthorize(b *testing.B) {
	for _, cached := range []bool{true, false} {
		b.Run(fmt.Sprint("cached=", cached), func(b *testing.B) {
			p := newPlatform(b, policytest.Projects, cached)
			request := authorizing("dataset", p.reads[0].Table.String(), "read", nil)
			for b.Loop() {
				if !must(p.snapshot.Authorize(b.Context(), p.users[0], request)).Allow {
					b.Fatal("denied")
				}
			}
		})
	}
}

// An edit must be in force within 2 s, of which reading the files twice takes 0.4.
func BenchmarkLoad(b *testing.B) {
	cfg := withGovernance(b, policytest.Platform(policytest.Projects))
	for b.Loop() {
		open(b, cfg)
	}
}
