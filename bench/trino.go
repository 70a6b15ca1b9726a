package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"sluice/internal/testbed"
)

// besideTrino runs work on a Trino that is set up for speed, and has more files.
// Its catalog is in Iceberg, and its tables are kept from run to run.
// The client goes straight to it, as the user "direct"; the gateway has the rules.
func (b *bench) besideTrino(ctx context.Context, catalog, rules string, files map[string]string, work func(direct *testbed.Client, g *testbed.Gateway) error) error {
	files["etc/catalog/"+catalog+".properties"] = "connector.name=iceberg\niceberg.catalog.type=TESTING_FILE_METASTORE\n" +
		"hive.metastore.catalog.dir=file://" + filepath.Join(b.data, catalog) + "\n"
	// The testbed turns Java's optimising compiler off, and keeps the heap small.
	if err := os.Setenv("_JAVA_OPTIONS", "-XX:TieredStopAtLevel=4 -Xms8G -Xmx8G"); err != nil {
		return err
	}
	url, stop, err := testbed.StartTrinoWith(ctx, os.Stderr, files)
	if err := errors.Join(err, os.Unsetenv("_JAVA_OPTIONS")); err != nil {
		return err
	}
	defer stop()
	gateway, err := b.startGateway(ctx, testbed.GatewayOptions{TrinoURL: url, Governance: rules})
	if err != nil {
		return err
	}
	return errors.Join(work(&testbed.Client{URL: url, User: "direct"}, gateway), gateway.Stop())
}
