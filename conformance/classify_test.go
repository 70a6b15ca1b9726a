package conformance

import (
	"flag"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"sluice/internal/governance"
	"sluice/internal/schema"
	"sluice/internal/testbed"
)

var classifyAll = flag.Bool("classify.all", false, "measure classify on every table of TPC-DS and TPC-H")

// classifyLabel says that a column or path holds a kind.
type classifyLabel struct{ name, kind string }

// covers reports whether masking what was found would hide what was labelled.
func (found classifyLabel) covers(label classifyLabel) bool {
	got, want := schema.SplitName(found.name), schema.SplitName(label.name)
	return found.kind == label.kind && len(got) <= len(want) && slices.EqualFunc(got, want[:len(got)], schema.PartMatches)
}

func classifyData(t *testing.T, name string) (lines []string) {
	text, err := os.ReadFile("testdata/classify/" + name)
	noError(t, err)
	return slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })
}

// createLabelled makes the table that generated.txt describes.
func createLabelled(t *testing.T, table string) (labels []classifyLabel) {
	var columns []string
	for _, line := range classifyData(t, "generated.txt") {
		cells := strings.SplitN(line, "|", 3)
		column := strings.TrimSpace(cells[0])
		columns = append(columns, cells[2]+" AS "+schema.QuoteName(column))
		for label := range strings.FieldsSeq(cells[1]) {
			name := table + "." + column
			if path, kind, nested := strings.Cut(label, "="); nested {
				name, label = name+"."+path, kind
			}
			labels = append(labels, classifyLabel{name, label})
		}
	}
	rows := strings.Join(classifyData(t, "rows.sql"), "\n")
	testbed.Direct(t).Must(t, fmt.Sprintf("CREATE TABLE %s AS SELECT %s FROM (%s)", table, strings.Join(columns, ","), rows))
	return labels
}

// countedGateway also returns the count of the statements that reach Trino.
func countedGateway(t *testing.T, files map[string]string) (*testbed.Gateway, *atomic.Int64) {
	var statements atomic.Int64
	relay := testbed.NewRelay(t, testbed.Trino(t)).Up(t)
	relay.Intercept(func(r *http.Request) {
		if r.Method == http.MethodPost {
			statements.Add(1)
		}
	})
	return testbed.PrepareGateway(t, testbed.GatewayOptions{TrinoURL: relay.URL, Governance: onlyAnAdmin, Files: files}), &statements
}

func measureClassify(t *testing.T, labels []classifyLabel, tables int, leastPrecision, leastRecall float64, patterns ...string) {
	g, statements := countedGateway(t, nil)
	output := succeeds(t, g.Command(append([]string{"classify", "--by-kind"}, patterns...)...))
	if got := statements.Load(); got != int64(tables)+1 {
		t.Errorf("%d statements for %d tables of one schema", got, tables)
	}
	var found []classifyLabel
	for _, m := range regexp.MustCompile(`(?m)^    - (\S+)  # (\w+)`).FindAllStringSubmatch(output, -1) {
		found = append(found, classifyLabel{m[1], m[2]})
	}
	labels = slices.DeleteFunc(slices.Clone(labels), func(l classifyLabel) bool {
		return !slices.ContainsFunc(patterns, func(p string) bool { return governance.Matches(p, schema.SplitName(l.name)[:3]...) })
	})
	wrong := slices.DeleteFunc(slices.Clone(found), func(f classifyLabel) bool { return slices.ContainsFunc(labels, f.covers) })
	missed := slices.DeleteFunc(slices.Clone(labels), func(l classifyLabel) bool {
		return slices.ContainsFunc(found, func(f classifyLabel) bool { return f.covers(l) })
	})
	right, hit := len(found)-len(wrong), len(labels)-len(missed)
	t.Logf("precision %d/%d, recall %d/%d\nwrong: %v\nmissed: %v", right, len(found), hit, len(labels), wrong, missed)
	if hit == 0 || float64(right)/float64(len(found)) < leastPrecision || float64(hit)/float64(len(labels)) < leastRecall {
		t.Errorf("want a precision of %.2f and a recall of %.2f", leastPrecision, leastRecall)
	}
}

// The floors are the figures of docs/classify.md.
func TestClassifyKeepsItsPrecisionAndRecall(t *testing.T) {
	var tpc []classifyLabel
	for _, line := range classifyData(t, "tpc.txt") {
		name, kind, _ := strings.Cut(line, " ")
		tpc = append(tpc, classifyLabel{name, kind})
	}
	t.Run("generated", func(t *testing.T) {
		table := "memory." + testbed.Schema(t, "memory") + ".records"
		measureClassify(t, createLabelled(t, table), 1, 44.0/48, 44.0/47, table)
	})
	if *classifyAll {
		t.Run("TPC-DS", func(t *testing.T) { measureClassify(t, tpc, 25, 1, 21.0/32, "tpcds.tiny.*") })
		t.Run("TPC-H", func(t *testing.T) { measureClassify(t, tpc, 8, 1, 4.0/6, "tpch.tiny.*") })
		return
	}
	t.Run("part of TPC-DS", func(t *testing.T) {
		measureClassify(t, tpc, 2, 1, 10.0/12, "tpcds.tiny.customer", "tpcds.tiny.store")
	})
}

func TestClassifyLetsNoValueOutOfTrino(t *testing.T) {
	in := "memory." + testbed.Schema(t, "memory")
	trino := testbed.Direct(t)
	trino.Must(t, `CREATE TABLE `+in+`."it's ""odd"": #1" AS SELECT
		'zelda@hyrule.example' AS "a.b', --", 'E123456' AS staff, '{"zelda' AS broken,
		MAP(ARRAY['zelda@hyrule.example'], ARRAY[1]) AS by_address,
		'{"zelda": {"workEmail": "zelda@hyrule.example"}, "user": [{"zelda_phone": "0170 5550123"}]}' AS doc,
		CAST(ROW('zelda@hyrule.example', 1) AS row("reply to" varchar, n integer)) AS letter`)
	trino.Must(t, "CREATE VIEW "+in+`.failing AS SELECT CAST(broken AS integer) AS n FROM `+in+`."it's ""odd"": #1"`)
	g, statements := countedGateway(t, map[string]string{"kinds.yaml": `{version: 1, kinds: {Staff: {values: 'E\d{6}'}}}`})

	said := fails(t, g.Command("classify", in+".*", in+".absent", "--tag", "Secret", "--kinds", g.Path("kinds.yaml"), "--out", g.Path("tags.yaml")))
	mentions(t, said, in+".failing: INVALID_CAST_ARGUMENT", in+".absent: matches no table")
	written, err := os.ReadFile(g.Path("tags.yaml"))
	noError(t, err)
	mentions(t, string(written), "# NOT EXAMINED "+in+".failing", "# Staff: 1 of 1 sampled values, by value")
	neverMentions(t, said+string(written), "zelda", "hyrule", "123456")
	if statements.Load() != 3 {
		t.Errorf("%d statements for two tables", statements.Load())
	}
	var file governance.File
	_, err = governance.Decode("tags.yaml", written, &file)
	noError(t, err)
	var want []string
	for _, path := range []string{`"a.b', --"`, "by_address", "doc.*.workemail", "doc.user.*_phone", `letter."reply to"`, "staff"} {
		want = append(want, in+`."it's ""odd"": #1".`+path)
	}
	if !slices.Equal(file.Tags["Secret"], want) {
		t.Errorf("got\n%s", written)
	}
	mentions(t, fails(t, g.Command("classify", in+".*", "--out", g.Path("tags.yaml"))), "tags.yaml exists")
}

// Each check gets numbers that pass it and, under a name that promises them, numbers one digit off.
func TestClassifyChecksDigitsInATableOfAThousandColumns(t *testing.T) {
	samples := map[string]string{
		"Card":                 "4111111111111111 5555555555554444 378282246310005",
		"IBAN":                 "DE89370400440532013000 GB82WEST12345698765432 FR1420041010050500013M02606",
		"French NIR":           "185057512300143 185057512300242 185057512300341",
		"Brazilian CPF":        "529.982.247-25 111.444.777-35 123.456.789-09",
		"Polish PESEL":         "90010110019 90010110026 90010110033 90010110040 90010110057",
		"Dutch BSN":            "111222333 123456782 999999990 999990019 999990032",
		"Canadian SIN":         "130-692-544 130-692-551 130-692-569 130-692-577 130-692-585",
		"Swedish personnummer": "811218-9876 811218-9868 811218-9850 811218-9843 811218-9835",
	}
	var columns []string
	for _, numbers := range samples {
		list := strings.Fields(numbers)
		value := fmt.Sprintf("ARRAY['%s'][i %% %d + 1]", strings.Join(list, "', '"), len(list))
		columns = append(columns, fmt.Sprintf("%s AS good_%d", value, len(columns)),
			fmt.Sprintf(`regexp_replace(%s, '(\d)$', x -> translate(x[1], '0123456789', '1234567890')) AS card_%d`, value, len(columns)))
	}
	for len(columns) < 1000 {
		columns = slices.Insert(columns, 0, fmt.Sprintf("%s AS c%d", []string{"i", "'text'"}[len(columns)%2], len(columns)))
	}
	table := "memory." + testbed.Schema(t, "memory") + ".wide"
	testbed.Direct(t).Must(t, "CREATE TABLE "+table+" AS SELECT "+strings.Join(columns, ", ")+" FROM UNNEST(sequence(1, 5)) AS t(i)")
	g, _ := countedGateway(t, nil)
	output, err := g.Command("classify", table).Output()
	noError(t, err)
	mentions(t, string(output), slices.Collect(maps.Keys(samples))...)
	neverMentions(t, string(output), "wide.c")
	_, err = governance.Load([]governance.Source{{Path: "roles.yaml", Text: []byte(onlyAnAdmin)}, {Path: "tags.yaml", Text: output}}, governance.Options{})
	noError(t, err)
}
