package console

import (
	"strings"
	"testing"

	"sluice/internal/testbed"
)

func TestAdoptingASchemaAndAcknowledgingWhatThatOpens(t *testing.T) {
	schema := testbed.Schema(t, "iceberg")
	s := startSite(t)
	s.signIn("otto")
	s.click("Masks and filters")
	s.click("New project")
	s.enter("Name", strings.ReplaceAll(schema, "_", "-"))
	s.enter("Tables", "tpch.tiny.customer")
	s.click("Create")
	s.sees("The schema iceberg." + schema + " exists already")

	s.tick("Adopt its schema if that exists, with all that it holds")
	for range 2 { // sending it again is not yet an acknowledgement
		s.click("Create")
		s.sees("would read the column tpch.tiny.customer.address without the protection that project sales gives")
	}
	s.photograph("acknowledge")
	s.tick("Open this data all the same")
	s.submit("Create")
	s.sees("iceberg." + schema + ".*")
}

func (s *site) tick(label string) {
	s.t.Helper()
	s.await("labelled(a)?.click(); return !!labelled(a)?.checked", label)
}
