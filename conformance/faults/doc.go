// Package faults breaks what the built gateway depends on, and passes each of
// its limits. Its tests wait for real timeouts, so they need the build tag
// faults: see make test-faults and make test-soak.
package faults
