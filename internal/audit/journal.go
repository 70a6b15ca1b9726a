// Package audit records events in a journal and ships them to Loki.
package audit

import (
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/config"
)

var errClosed = errors.New("the audit journal is closed")

// Journal is the audit journal. It is a prometheus.Collector: register it to
// expose its metrics and those of its shipper.
type Journal struct{}

// Open opens the journal in dir (config.Config.JournalDir) and, if cfg names Loki, starts shipping.
func Open(dir string, cfg config.Audit) (*Journal, error) { return &Journal{}, nil }

// Append records e and returns once it is on disk.
func (j *Journal) Append(e Event) error { return errClosed }

// Post records e without waiting.
func (j *Journal) Post(e Event) {}

// Healthy returns why events cannot be recorded, or nil.
func (j *Journal) Healthy() error { return errClosed }

// Close writes what is pending and gives Loki a few seconds to take it.
func (j *Journal) Close() error { return nil }

// Describe implements prometheus.Collector.
func (j *Journal) Describe(chan<- *prometheus.Desc) {}

// Collect implements prometheus.Collector.
func (j *Journal) Collect(chan<- prometheus.Metric) {}
