package whatif

import (
	"context"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/governance"
	"sluice/internal/plan"
	"sluice/internal/policy"
)

const (
	// At most this much waits for the shadow policy. The rest is passed over,
	// so that a slow candidate costs a query nothing.
	maxShadowed      = 1024
	maxShadowedBytes = 32 << 20

	shadowPoll = time.Second
)

// Shadow decides the live statements under a candidate policy too, one at a
// time and after the fact, and records the differences. It is a prometheus.Collector.
type Shadow struct {
	cfg     *config.Config
	opts    policy.Options
	live    *policy.Engine
	planner *plan.Planner
	archive *Archive

	queue       chan observed
	queuedBytes atomic.Int64
	engine      atomic.Pointer[policy.Engine] // nil while the candidate does not load
	revision    atomic.Value                  // the last that an event cites
	statements  *prometheus.CounterVec
	loaded      prometheus.GaugeFunc

	// What the engine was made from. Used by Run alone.
	fingerprint string
	model       *governance.Model
}

type observed struct {
	request plan.Request
	subject audit.Subject
	live    *policy.Snapshot
}

func (o observed) bytes() int64 {
	n := len(o.request.SQL)
	for _, sql := range o.request.Session.Prepared {
		n += len(sql)
	}
	return int64(n)
}

// NewShadow returns the shadow that cfg.Audit.Shadow describes. Its Run must be called.
func NewShadow(cfg *config.Config, opts policy.Options, live *policy.Engine, planner *plan.Planner, archive *Archive) *Shadow {
	s := &Shadow{cfg: cfg, opts: opts, live: live, planner: planner, archive: archive, queue: make(chan observed, maxShadowed)}
	s.statements = prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "sluice_shadow_statements_total", Help: "Statements that the shadow policy decided the same or otherwise, or passed over.",
	}, []string{"result"})
	for _, result := range []string{"same", "different", "passed_over"} {
		s.statements.WithLabelValues(result)
	}
	s.loaded = prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: "sluice_shadow_loaded", Help: "1 if the shadow policy loads."}, func() float64 {
		if s.engine.Load() == nil {
			return 0
		}
		return 1
	})
	return s
}

// Observe is for execute.Pipeline.Observe. It never waits.
func (s *Shadow) Observe(req plan.Request, planned *plan.Plan) {
	o := observed{req, planned.Decision.Subject, planned.Snapshot}
	o.request.Session.Prepared, o.request.Session.Properties = maps.Clone(req.Session.Prepared), maps.Clone(req.Session.Properties) // an endpoint may go on to change them
	if s.queuedBytes.Add(o.bytes()) <= maxShadowedBytes {
		select {
		case s.queue <- o:
			return
		default:
		}
	}
	s.queuedBytes.Add(-o.bytes())
	s.statements.WithLabelValues("passed_over").Inc()
}

// Revision returns the last one that a difference cites, or "".
func (s *Shadow) Revision() string {
	revision, _ := s.revision.Load().(string)
	return revision
}

// Run decides the statements, and follows the candidate's files, until ctx ends.
func (s *Shadow) Run(ctx context.Context) {
	s.load(s.live.Snapshot())
	for poll := time.Tick(shadowPoll); ; {
		select {
		case <-ctx.Done():
			return
		case <-poll:
			s.load(s.live.Snapshot())
		case o := <-s.queue:
			s.statements.WithLabelValues(s.decide(ctx, o)).Inc()
			s.queuedBytes.Add(-o.bytes())
		}
	}
}

func (s *Shadow) decide(ctx context.Context, o observed) (result string) {
	// The live policy's last change must not pass for a difference.
	if now := s.live.Snapshot(); now.Model() != s.model {
		s.load(now)
	}
	engine := s.engine.Load()
	if engine == nil || o.live.Model() != s.model {
		return "passed_over"
	}
	candidate, err := engine.Candidate(o.live.State())
	if err != nil {
		return "passed_over"
	}
	differences, whyNot := policyPair{s.planner, o.live, candidate}.run(ctx, statement{Request: o.request})
	switch {
	case whyNot != "" || ctx.Err() != nil:
		return "passed_over"
	case len(differences) == 0:
		return "same"
	}
	if s.revision.Swap(candidate.Revision()) != candidate.Revision() {
		s.archive.Keep(candidate)
	}
	s.archive.journal.Post(&audit.ShadowDifference{
		Subject: o.subject, PolicyRevision: o.live.Revision(), ShadowRevision: candidate.Revision(), Differences: differences,
	})
	return "different"
}

// load opens the candidate again if its files have changed, or what it shares
// with the live policy: tags, stored rules, and the sources that it does not
// replace. It cannot watch those itself, since a sync of tags has one reader.
func (s *Shadow) load(live *policy.Snapshot) {
	fingerprint := fingerprintOf(s.cfg.Audit.Shadow)
	if live.Model() == nil {
		fingerprint += live.Revision()
	}
	if fingerprint == s.fingerprint && live.Model() == s.model {
		return
	}
	s.fingerprint, s.model, s.opts.State = fingerprint, live.Model(), live.State()
	var engine *policy.Engine
	cfg, err := Substitute(s.cfg.Policy, s.cfg.Audit.Shadow)
	if err == nil {
		engine, err = policy.Open(cfg, s.opts)
	}
	if s.engine.Store(engine); err != nil {
		s.archive.log.Error("the shadow policy cannot be loaded, so nothing is compared with it", "error", err)
		return
	}
	s.archive.log.Info("shadow policy loaded", "revision", engine.Snapshot().Revision())
}

// fingerprintOf changes when one of the files, or one in the folders, is written.
func fingerprintOf(paths []string) string {
	var fingerprint strings.Builder
	add := func(path string) {
		if info, err := os.Stat(path); err == nil {
			fmt.Fprintln(&fingerprint, path, info.Size(), info.ModTime().UnixNano())
		}
	}
	for _, path := range paths {
		fingerprint.WriteString(path)
		add(path)
		_ = fs.WalkDir(os.DirFS(path), ".", func(name string, _ fs.DirEntry, _ error) error { // loading reports a failure
			add(filepath.Join(path, name))
			return nil
		})
	}
	return fingerprint.String()
}

// Describe implements prometheus.Collector.
func (s *Shadow) Describe(out chan<- *prometheus.Desc) { prometheus.DescribeByCollect(s, out) }

// Collect implements prometheus.Collector.
func (s *Shadow) Collect(out chan<- prometheus.Metric) {
	s.statements.Collect(out)
	s.loaded.Collect(out)
}
