package main

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/governance"
	"sluice/internal/periodic"
	"sluice/internal/policy"
	"sluice/internal/schema"
	"sluice/internal/upstream"
)

// A rule that matches nothing protects nothing. This file compares the rules
// with Trino in the background, and tells of such rules in the log and the metrics.

const (
	// comparisonTimeout is enough for 70,000 tables.
	comparisonTimeout = time.Hour
	// minRest is the least wait, so that a burst of changes and the first callers after a start go by.
	minRest = 15 * time.Second
	// restFactor is how many times as long as a comparison took the gateway waits to repeat it.
	restFactor = 20
)

type comparer struct {
	engine  *policy.Engine
	trino   *upstream.Client
	catalog *upstream.Catalog
	ttl     time.Duration // of what is known of Trino's tables
	log     *slog.Logger

	unmatched *prometheus.GaugeVec
	unchecked prometheus.Gauge
	logged    map[string]bool
}

// backgroundEstate shares its samples with the callers' statements, so that a table's values are read once.
type backgroundEstate struct {
	*upstream.Survey
	catalog *upstream.Catalog
}

func (e backgroundEstate) ValuesWithout(ctx context.Context, table schema.Name, column, condition string) (int, error) {
	if err := e.Pace(ctx); err != nil {
		return 0, err
	}
	return e.catalog.ValuesWithout(ctx, table, column, condition)
}

func newComparer(engine *policy.Engine, trino *upstream.Client, catalog *upstream.Catalog, ttl time.Duration, log *slog.Logger) *comparer {
	c := &comparer{
		engine: engine, trino: trino, catalog: catalog, ttl: ttl, log: log,
		unmatched: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "sluice_policy_unmatched_rules", Help: "Rules that match no table or column in Trino, or do not fit one.",
		}, []string{"if_exists"}),
		unchecked: prometheus.NewGauge(prometheus.GaugeOpts{
			Name: "sluice_policy_unchecked_rules", Help: "Rules that the last comparison with Trino did not finish.",
		}),
	}
	c.publish(nil)
	return c
}

// watch compares soon after the rules change, and otherwise now and then, since tables change too.
func (c *comparer) watch(ctx context.Context) {
	var compared *governance.Model
	var took time.Duration
	ended := time.Now()
	periodic.Every(ctx, time.Second, func(ctx context.Context) {
		snapshot, rest := c.engine.Snapshot(), max(min(c.ttl, minRest), took)
		if snapshot.Model() == compared {
			rest = max(c.ttl, restFactor*took)
		}
		if snapshot.Model() == nil || time.Since(ended) < rest {
			return
		}
		start := time.Now()
		limited, cancel := context.WithTimeout(ctx, comparisonTimeout)
		findings := verify(limited, snapshot, governance.Comparison{Estate: backgroundEstate{upstream.NewSurvey(c.trino).InBackground(), c.catalog}})
		cancel()
		compared, ended, took = snapshot.Model(), time.Now(), time.Since(start)
		if ctx.Err() == nil {
			c.publish(findings)
		}
	})
}

// publish sets the metrics, and logs what is new since the last comparison.
func (c *comparer) publish(findings []governance.Finding) {
	counts := map[governance.FindingKind]float64{}
	for _, finding := range findings {
		counts[finding.Kind]++
	}
	c.unmatched.WithLabelValues("false").Set(counts[governance.Missing] + counts[governance.Misfit] + counts[governance.NoMatch])
	c.unmatched.WithLabelValues("true").Set(counts[governance.Absent])
	c.unchecked.Set(counts[governance.Unchecked] + counts[governance.Unvalidated])

	before := c.logged
	c.logged = map[string]bool{}
	mistakes, warnings := sortFindings(findings)
	for _, problem := range append(mistakes, warnings...) {
		text := problem.Error()
		if !before[text] {
			c.log.Warn("the rules were compared with Trino", "finding", text)
		}
		c.logged[text] = true
	}
}
