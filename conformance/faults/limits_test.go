//go:build faults

package faults

import (
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"sluice/internal/testbed"
)

// memoryCap is what a gateway may have resident at any moment of a test of one limit.
const memoryCap = 256e6

// attempt is one request to a site, and its error or that of its statement.
type attempt func() error

func statement(client *testbed.Client, sql string) attempt {
	return func() error {
		_, err := client.Exec(context.Background(), sql)
		return err
	}
}

// admits is for a statement that is too much for Trino: the gateway
// has decided on it and sent it, and it is never started.
func admits(t *testing.T, client *testbed.Client, sql string) {
	t.Helper()
	page, err := client.Submit(t.Context(), sql)
	if noError(t, err); page.Error != nil {
		t.Fatal(page.Error)
	}
}

// refuses logs the time that a refusal takes, for `make bench` to judge.
func refuses(t *testing.T, what string, try attempt, want string) {
	t.Helper()
	start := time.Now()
	err := try()
	t.Logf("%s: refused in %s", what, time.Since(start).Round(100*time.Microsecond))
	mentions(t, err, want)
}

// limited starts a site that must still answer after the test, and have stayed under the cap.
// Under the default budget the collector would let garbage grow past that.
func limited(t *testing.T, options testbed.GatewayOptions, test func(*site)) {
	options.Config = "memory: 400MB\n" + options.Config
	s := startSite(t, 1, options)
	test(s)
	s.answers(t, s.as("zed", "reader"))
	s.Kill()
	if t.Logf("peak memory: %d MB", s.PeakMemory()/1e6); s.PeakMemory() > memoryCap {
		t.Errorf("that is above the cap of %v MB", memoryCap/1e6)
	}
}

func TestLimitOnLength(t *testing.T) {
	limited(t, testbed.GatewayOptions{}, func(s *site) {
		ann := s.as("ann", "reader")
		ofLength := func(n int) string {
			const frame = "SELECT length('')"
			return "SELECT length('" + strings.Repeat("é", n-len(frame)) + "')"
		}
		const want = "QUERY_TEXT_TOO_LARGE: Query text is longer than the limit of 1000000 characters"
		refuses(t, "1,000,001 characters", statement(ann, ofLength(1_000_001)), want)
		refuses(t, "60 MB", statement(ann, ofLength(30_000_000)), want)
		noError(t, statement(ann, ofLength(1_000_000))())
		admits(t, ann, "SELECT 1 IN (1"+strings.Repeat(",1", 499_990)+")") // the most nodes that fit
	})
}

func TestLimitOnNesting(t *testing.T) {
	limited(t, testbed.GatewayOptions{}, func(s *site) {
		ann := s.as("ann", "reader")
		nested := func(n int) string { return "SELECT " + strings.Repeat("(", n) + "1" + strings.Repeat(")", n) }
		for _, n := range []int{1000, 499_000} {
			refuses(t, fmt.Sprint(n, " parentheses"), statement(ann, nested(n)), "statement is too large: it nests more than 1000 levels deep")
		}
		admits(t, ann, nested(995))
		noError(t, statement(ann, nested(200))()) // Trino's own stack ends before the gateway's limit
	})
}

func TestLimitsOnViews(t *testing.T) {
	views := "memory." + testbed.Schema(t, "memory") + "."
	create := func(name, definition string) { testbed.Direct(t).Must(t, "CREATE VIEW "+views+name+" AS "+definition) }
	union := func(view string, n int) string {
		return strings.Join(slices.Repeat([]string{"TABLE " + views + view}, n), " UNION ALL ")
	}
	create("one", "SELECT name FROM tpch.tiny.nation")
	create("hundred", union("one", 49)+" UNION ALL SELECT name FROM tpch.tiny.nation") // references, with itself
	create("long", "SELECT name FROM tpch.tiny.nation WHERE nationkey IN (0"+strings.Repeat(", 12345678", 10_000)+")")
	create("escaped", "SELECT name FROM tpch.tiny.nation WHERE comment <> '"+strings.Repeat(`\`, 100_000)+"'")

	limited(t, testbed.GatewayOptions{}, func(s *site) {
		ann := s.as("ann", "reader")
		admits(t, ann, union("hundred", 100))
		refuses(t, "10,001 references", statement(ann, union("hundred", 100)+" UNION ALL SELECT name FROM tpch.tiny.nation"), "more than 10000 tables")
		refuses(t, "a million references", statement(ann, union("hundred", 10_000)), "more than 10000 tables")

		admits(t, s.as("root", "admin"), union("long", 160))
		for _, n := range []int{170, 4900} {
			refuses(t, fmt.Sprint("a view of 100 KB, ", n, " times"), statement(ann, union("long", n)), "views expand to more than 16 MB")
		}
		refuses(t, "9 MB that double in JSON", statement(ann, union("escaped", 90)), "the statement is too large to record")
		if s.Decision(t, union("escaped", 90)).Allowed {
			t.Error("it is recorded as allowed")
		}
	})
}

func TestLimitsOnHeaders(t *testing.T) {
	encoder, err := zstd.NewWriter(nil)
	noError(t, err)
	ofLength := func(n int) string { return "SELECT" + strings.Repeat(" ", n-len("SELECT1")) + "1" }
	packed := func(n int) string {
		return "$zstd:" + base64.URLEncoding.EncodeToString(encoder.EncodeAll([]byte(ofLength(n)), nil))
	}
	limited(t, testbed.GatewayOptions{}, func(s *site) {
		with := func(statements ...string) attempt {
			ann := s.as("ann", "reader")
			ann.Prepared = map[string]string{}
			for i, sql := range statements {
				ann.Prepared[fmt.Sprint("p", i)] = sql
			}
			return statement(ann, "EXECUTE p0")
		}
		const megabyte = 1 << 20
		plain := ofLength(megabyte/2 - 500)
		refuses(t, "2 MB and a little", with(plain, plain, plain, ofLength(megabyte/2+2000)), "HTTP 431: The request's headers are larger than 2 MB")
		refuses(t, "3 MB and a little", with(ofLength(3*megabyte+8192)), "HTTP 431")
		noError(t, with(plain, plain, plain, plain)())

		const want = "the prepared statements are larger than 8 MB"
		full := slices.Repeat([]string{packed(megabyte / 2)}, 16)
		refuses(t, "8 MB and a little, unpacked", with(append(full, "SELECT 1")...), want)
		refuses(t, "256 MB, unpacked", with(packed(256*megabyte)), want)
		refuses(t, "a thousand times 8 MB, unpacked", with(slices.Repeat([]string{packed(8 * megabyte)}, 1000)...), want)
		noError(t, with(full...)())
	})
}

func TestLimitOnTokens(t *testing.T) {
	limited(t, testbed.GatewayOptions{}, func(s *site) {
		padded := func(n int) string {
			return s.Issuer.Sign(testbed.Claims{"sub": "ann", "groups": []string{"reader"}, "note": strings.Repeat("x", n)})
		}
		most := (64<<10-len(padded(0)))*3/4 - 1
		for _, token := range []string{padded(most + 3), padded(1 << 20)} {
			refuses(t, fmt.Sprint(len(token), " bytes"), statement(s.WithToken(token), "SELECT 1"), "HTTP 401: Authentication failed: the token is longer than 64 KiB")
		}
		s.answers(t, s.WithToken(padded(most)))
	})
}

func TestLimitOnEvaluation(t *testing.T) {
	const rego = `package trino

steps := numbers.range(1, object.get(input.context.identity.claims, "steps", 1))

allow if every a in steps { every b in steps { a + b > 0 } }

rowFilters contains {"expression": "regionkey = 1"}

columnMask := {"expression": "'***REDACTED***'"}
`
	options := testbed.GatewayOptions{Config: "policy: {files: null, rego: [rules], timeout: 800ms}", Files: map[string]string{"rules/trino.rego": rego}}
	limited(t, options, func(s *site) {
		taking := func(steps int) *testbed.Client {
			return s.WithToken(s.Issuer.Sign(testbed.Claims{"sub": "ann", "steps": steps}))
		}
		refuses(t, "ten billion steps, under a limit of 800 ms", statement(taking(100_000), "SELECT 1"), "could not be evaluated within its time limit")
		s.answers(t, taking(50))
	})
}
