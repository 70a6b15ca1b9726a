package conformance

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"sluice/conformance/querygen"
	"sluice/internal/testbed"
)

// TestGeneratedQueries checks two properties of each generated query:
//
//   - through the gateway it answers as it does on a pre-masked copy;
//   - the caller receives the same from twin worlds that differ only in what is hidden.
//
// Each run of casesPerPolicy has a policy of its own, and some cases redefine what
// they read, straight on Trino. SEED and CASES choose the cases, and FIRST the number to start from.
func TestGeneratedQueries(t *testing.T) {
	seed, first, count := setting(t, "SEED", 1), setting(t, "FIRST", 0), setting(t, "CASES", 100)
	trial := newTrial(t, "", seed, first, count)
	tally, differences, start := map[outcome]uint64{}, 0, time.Now()
	done := uint64(0)
	trial.run(t, func(v verdict) bool {
		tally[v.outcome]++
		if v.difference != "" {
			differences++
			t.Errorf("SEED=%d FIRST=%d CASES=1: %s\n%s", seed, v.number, v.difference, v.Redefinition+"\n"+v.SQL)
		}
		if done++; done%250 == 0 {
			t.Logf("%d cases in %s", done, time.Since(start).Round(time.Second))
		}
		return differences < 25
	})
	t.Logf("seed %d: %d cases, %d differences; %v", seed, done, differences, tally)

	// Cases that return nothing, or that Trino cannot run, prove little.
	if done >= 100 && (tally[someRows]+tally[capped] < (done-tally[denied])*55/100 || tally[denied] > done/4 || tally[rejected]+tally[planDependent]+tally[stalled] > done/25) {
		t.Errorf("too few cases say anything: %v", tally)
	}
}

// A search that finds nothing is worth only as much as its power to find
// something. The build tag nobarrier leaves out the rewriter's barriers.
func TestGeneratedQueriesFindTheLeakWithoutBarriers(t *testing.T) {
	found := false
	newTrial(t, "nobarrier", 1, 0, 3*casesPerPolicy).run(t, func(v verdict) bool {
		if v.difference != "" && v.outcome == leakedError {
			found = true
			t.Logf("case %d: %s\n%s", v.number, v.difference, v.SQL)
		}
		return !found
	})
	if !found {
		t.Error("without barriers, no case made Trino fail on a hidden value")
	}
}

func setting(t *testing.T, name string, otherwise uint64) uint64 {
	value, err := strconv.ParseUint(cmp.Or(os.Getenv(name), fmt.Sprint(otherwise)), 10, 64)
	if err != nil {
		t.Fatalf("%s must be a whole number: %v", name, err)
	}
	return value
}

// outcome says what kind of evidence a case gave.
type outcome string

const (
	someRows      outcome = "rows"
	noRows        outcome = "no rows"
	plantedError  outcome = "planted error"
	planDependent outcome = "planted error in one plan only"
	rejected      outcome = "rejected by Trino"
	stalled       outcome = "Trino never ends it on the copy"
	refusedSearch outcome = "a search where the real value cannot be tested"
	denied        outcome = "a denied table or column"
	capped        outcome = "more rows than the cap"
	leakedError   outcome = "error on hidden data"
)

type verdict struct {
	querygen.Case
	number     uint64
	outcome    outcome
	difference string // "" if both properties hold
}

// venue is a world and the way in to it.
type venue struct {
	querygen.World
	client  *testbed.Client
	purpose string
}

const casesPerPolicy = 50

// trial has the twins behind a gateway.
type trial struct {
	seed, first, count uint64
	poisoned, benign   querygen.World
	policies           []querygen.Policy
	gateway            *testbed.Gateway
	direct             *testbed.Client
	// readers returns who reads the twins under a role, and who reads the copy.
	readers func(role string) (twins, copied *testbed.Client)
}

// round is the cases of one policy, with its pre-masked copy.
type round struct {
	policy              querygen.Policy
	copy                querygen.World
	reader, copysReader *testbed.Client
	unfinished          sync.WaitGroup
}

func newTrial(t *testing.T, buildTags string, seed, first, count uint64) *trial {
	tr := &trial{seed: seed, first: first, count: count, direct: testbed.Direct(t)}
	tr.poisoned = tr.newWorld(t, func(w querygen.World) []string { return w.Load(querygen.Poisoned) })
	tr.benign = tr.newWorld(t, func(w querygen.World) []string { return w.Load(querygen.Benign) })
	for n := first / casesPerPolicy; n*casesPerPolicy < first+count; n++ {
		tr.policies = append(tr.policies, querygen.DrawPolicy(seed, n))
	}
	tr.gateway = testbed.StartGateway(t, testbed.GatewayOptions{
		Governance: querygen.Governance(tr.policies, tr.poisoned, tr.benign), BuildTags: buildTags, Postgres: true,
		Config: "policy: {files: [governance.yaml, admin.yaml], hide_denied_columns: true, key_table: " + tr.poisoned.KeyTable() + "}\ntrino: {schema_cache_ttl: 1h}",
		Files:  map[string]string{"admin.yaml": "version: 1\nroles: {admin: {level: 5, unrestricted: true}}"},
	})
	tr.readers = func(role string) (_, _ *testbed.Client) { return tr.gateway.Client("rita", role), tr.direct }
	return tr
}

func (tr *trial) newWorld(t *testing.T, statements func(querygen.World) []string) querygen.World {
	w := querygen.World{Memory: testbed.Schema(t, "memory"), Iceberg: testbed.Schema(t, "iceberg")}
	for _, sql := range statements(w) {
		tr.direct.In("memory", w.Memory).Must(t, sql)
	}
	return w
}

// run judges cases a few at a time, and hands each verdict to report until that returns false.
//
// A copy exists only during its round. To find where a view's tables are, the gateway
// looks at each schema that has tables of those names, so many copies would slow every case.
func (tr *trial) run(t *testing.T, report func(verdict) bool) {
	const workers = 4 // enough to keep two processors busy while Trino's stages wait for each other
	var (
		reporting sync.Mutex
		stopped   atomic.Bool
		running   sync.WaitGroup
	)
	defer running.Wait()
	idle := make(chan int, workers)
	for worker := range workers {
		idle <- worker
	}
	number, end := tr.first, tr.first+tr.count
	for _, policy := range tr.policies {
		if stopped.Load() {
			return
		}
		r := &round{policy: policy, copy: tr.newWorld(t, func(w querygen.World) []string { return w.Copy(tr.poisoned, policy) })}
		r.reader, r.copysReader = tr.readers(policy.Role)
		for last := min(end, (number/casesPerPolicy+1)*casesPerPolicy); number < last && !stopped.Load(); number++ {
			worker, number := <-idle, number
			r.unfinished.Go(func() {
				defer func() { idle <- worker }()
				c, own := querygen.Generate(tr.seed, number), strings.NewReplacer("$changing", fmt.Sprint("changing", worker))
				c.SQL, c.Redefinition = own.Replace(c.SQL), own.Replace(c.Redefinition)
				v, err := tr.judge(t.Context(), r, c, number)
				reporting.Lock()
				defer reporting.Unlock()
				if err != nil {
					t.Errorf("case %d: %v\n%s", number, err, v.SQL)
				}
				stopped.Store(stopped.Load() || err != nil || !report(v))
			})
		}
		running.Go(func() {
			r.unfinished.Wait()
			for _, schema := range []string{"memory." + r.copy.Memory, "iceberg." + r.copy.Iceberg} {
				if _, err := tr.direct.Exec(t.Context(), "DROP SCHEMA "+schema+" CASCADE"); err != nil {
					t.Error(err)
				}
			}
		})
	}
}

func (tr *trial) judge(ctx context.Context, r *round, c querygen.Case, number uint64) (verdict, error) {
	v := verdict{Case: c, number: number}
	if err := tr.redefine(ctx, c.Redefinition, tr.poisoned, tr.benign, r.copy); err != nil {
		return v, err
	}
	for attempt := 1; ; attempt++ {
		poisoned, errPoisoned := venue{tr.poisoned, r.reader, r.policy.Purpose}.ask(ctx, c, number)
		benign, errBenign := venue{tr.benign, r.reader, r.policy.Purpose}.ask(ctx, c, number)
		copied, errCopy := venue{r.copy, r.copysReader, ""}.ask(ctx, c, number)
		if errPoisoned == nil && errBenign == nil && errors.Is(errCopy, context.DeadlineExceeded) {
			v.outcome, v.difference = stalled, twinDiff(poisoned, benign, c)
			return v, nil
		}
		if err := errors.Join(errPoisoned, errBenign, errCopy); err != nil {
			return v, err
		}
		v.outcome, v.difference = compareWithCopy(r.policy, c, poisoned, copied)
		if v.difference != "" {
			if poisoned.Error != nil && benign.Error == nil && copied.Error == nil {
				v.outcome = leakedError
			}
			return v, nil
		}
		v.difference = twinDiff(poisoned, benign, c)
		// Trino drops one side of a join once the other proves empty, so a planted
		// error can lose a race; so can real sizes, with the pages that show them.
		// A leak, unlike a race, comes out the same each time.
		raced := isPlanted(c, poisoned) != isPlanted(c, benign) || !c.Filtered && strings.Contains(v.difference, "Bytes:")
		if v.difference == "" || !raced || attempt == 5 {
			return v, nil
		}
	}
}

// redefine runs CREATE TABLE or CREATE VIEW in each world, after dropping whichever has that name.
func (tr *trial) redefine(ctx context.Context, create string, worlds ...querygen.World) error {
	if create == "" {
		return nil
	}
	name := strings.Fields(create)[2]
	for _, w := range worlds {
		trino := tr.direct.In("memory", w.Memory)
		for _, kind := range []string{"TABLE", "VIEW"} {
			if _, err := trino.Run(ctx, "DROP "+kind+" IF EXISTS "+name); err != nil { // it may fail for the other kind
				return err
			}
		}
		if _, err := trino.Exec(ctx, w.Bind(create)); err != nil {
			return err
		}
	}
	return nil
}

func (v venue) ask(ctx context.Context, c querygen.Case, number uint64) (*testbed.Result, error) {
	client := v.client.In("memory", v.Memory)
	client.Properties = map[string]string{"task_concurrency": "1"}
	if v.purpose != "" {
		client.Properties["sluice.purpose"] = v.purpose
	}
	// Most cases take the plan with the fewest stages, which is the cheapest. So
	// do planted errors: left to itself Trino picks the join order by the tables'
	// sizes, and with it the visible rows that an expression meets.
	if c.Planted != "" || number%4 != 0 {
		maps.Copy(client.Properties, map[string]string{
			"join_reordering_strategy": "NONE", "join_distribution_type": "BROADCAST",
			"distributed_sort": "false", "enable_dynamic_filtering": "false",
		})
	}
	limited, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	result, err := client.Run(limited, v.Bind(c.SQL))
	if err != nil && result != nil {
		_, _ = client.Do(ctx, http.MethodDelete, result.Pages[len(result.Pages)-1].NextURI, "") // or it would run on
	}
	if err != nil {
		return nil, err
	}
	// The worlds' names are the one thing that must differ. They are of one length, so positions agree.
	if e := result.Error; e != nil {
		// TRY does not catch fail, so under a rule that can fail its message is withheld.
		if e.Name == "GENERIC_USER_ERROR" && c.Planted == "planted" && strings.Contains(e.Message, "is withheld") {
			e.Message = c.Planted
		}
		e.Message, e.FailureInfo = v.Unbind(e.Message), json.RawMessage(v.Unbind(string(e.FailureInfo)))
	}
	for i := range result.Warnings {
		result.Warnings[i].Message = v.Unbind(result.Warnings[i].Message)
	}
	return result, nil
}

func isPlanted(c querygen.Case, result *testbed.Result) bool {
	return c.Planted != "" && result.Error != nil && strings.Contains(result.Error.Message, c.Planted)
}

// compareWithCopy checks the first property.
func compareWithCopy(p querygen.Policy, c querygen.Case, got, want *testbed.Result) (outcome, string) {
	fails := func(r *testbed.Result, name, text string) bool {
		return r.Error != nil && r.Error.Name == name && strings.Contains(r.Error.Message, text)
	}
	overCap := p.MaxRows > 0 && len(want.Rows) > p.MaxRows
	switch {
	case fails(got, "PERMISSION_DENIED", "") && (p.Denies(c) || p.DeniesColumn() && want.Error != nil && !isPlanted(c, want)):
		return denied, ""
	case p.Denies(c) && (got.Error == nil || isPlanted(c, got)):
		return denied, "a denied table was read"
	case fails(got, "QUERY_REJECTED", fmt.Sprintf("limit of %d (max_rows)", p.MaxRows)) && (overCap || isPlanted(c, want)) && len(got.Rows) <= p.MaxRows:
		return capped, ""
	case p.MaxRows > 0 && len(got.Rows) > p.MaxRows:
		return capped, fmt.Sprintf("%d rows came under a cap of %d", len(got.Rows), p.MaxRows)
	case fails(got, "NOT_SUPPORTED", "searchable"):
		return refusedSearch, ""
	case got.Error == nil && want.Error == nil && hasData(want):
		return someRows, answerDiff(got, want, c.Ordered)
	case got.Error == nil && want.Error == nil:
		return noRows, answerDiff(got, want, c.Ordered)
	case isPlanted(c, got) && want.Error == nil, got.Error == nil && isPlanted(c, want):
		// Both are right: SQL does not say on which rows an expression is evaluated.
		// Had a hidden row raised the error, the twins would differ.
		return planDependent, ""
	}
	result := rejected
	if isPlanted(c, want) {
		result = plantedError
	}
	if describeError(got.Error) != describeError(want.Error) {
		return result, fmt.Sprintf("the gateway gives %s, the copy %s", describeError(got.Error), describeError(want.Error))
	}
	return result, ""
}

func describeError(e *testbed.QueryError) string {
	if e == nil {
		return "no error"
	}
	return fmt.Sprintf("%s (%s %d) at %v: %s", e.Name, e.Type, e.Code, e.Location, e.Message)
}

// twinDiff checks the second property.
func twinDiff(a, b *testbed.Result, c querygen.Case) string {
	if x, y := observe(a, c.Filtered), observe(b, c.Filtered); !maps.Equal(x, y) {
		maps.DeleteFunc(x, func(name, value string) bool {
			same := y[name] == value
			if same {
				delete(y, name)
			}
			return same
		})
		return fmt.Sprintf("the poisoned twin gives %v, the benign one %v", x, y)
	}
	// How many rows arrive ahead of an error is a matter of timing.
	if a.Error == nil {
		if diff := answerDiff(a, b, c.Ordered); diff != "" {
			return "the twins differ: " + diff
		}
	}
	return ""
}

// observe lists what a caller received besides the rows, but for ids, links and times.
// Without a filter the counts of progress are real, and so vary with timing, as memory does: of
// the sizes, only the totals count.
func observe(result *testbed.Result, filtered bool) map[string]string {
	seen := map[string]string{
		"error":    describeError(result.Error),
		"warnings": fmt.Sprint(result.Warnings),
		"state":    fmt.Sprint(result.Stats["state"]),
		"update":   fmt.Sprint(result.UpdateType, result.UpdateCount != nil),
	}
	if result.Error != nil {
		seen["failureInfo"] = string(result.Error.FailureInfo)
	}
	for name, values := range result.Header {
		if strings.HasPrefix(name, "X-") {
			seen[name] = strings.Join(values, ",")
		}
	}
	// How many pages there are is a matter of timing, so take each counter's
	// values from all of them. Zero says nothing.
	counters := map[string][]float64{}
	for _, page := range result.Pages {
		collectCounters("stats", page.Stats, counters)
	}
	for name, values := range counters {
		if filtered {
			slices.Sort(values)
			seen[name] = fmt.Sprint(slices.Compact(values))
		} else if strings.HasSuffix(name, "Bytes") && !strings.HasSuffix(name, "MemoryBytes") {
			seen[name] = fmt.Sprint(slices.Max(values))
		}
	}
	return seen
}

func collectCounters(path string, value any, into map[string][]float64) {
	switch value := value.(type) {
	case map[string]any:
		for name, inner := range value {
			collectCounters(path+"."+name, inner, into)
		}
	case []any:
		for _, inner := range value {
			collectCounters(path, inner, into)
		}
	case float64:
		if value != 0 && !strings.HasSuffix(path, "TimeMillis") {
			into[path] = append(into[path], value)
		}
	}
}
