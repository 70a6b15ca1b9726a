package testbed

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"
)

func catalogFile(catalog string) string { return "etc/catalog/" + catalog + ".properties" }

// lake returns the properties of a catalog whose metastore is a folder, given as a URL.
func (i *trinoInstall) lake(connector, folder string) string {
	properties := "connector.name=" + connector + "\nhive.metastore.catalog.dir=" + folder + "\n"
	if i.version >= 458 { // from then on no file system is on by default
		properties += "fs.hadoop.enabled=true\n"
	}
	if connector == "iceberg" {
		return properties + "iceberg.catalog.type=TESTING_FILE_METASTORE\n"
	}
	return properties + "hive.metastore=file\n"
}

// baseCatalogs need no server but Trino.
func (i *trinoInstall) baseCatalogs(dir string) map[string]string {
	return map[string]string{
		catalogFile("tpcds"):   "connector.name=tpcds\n",
		catalogFile("iceberg"): i.lake("iceberg", "file://"+filepath.Join(dir, "warehouse")),
	}
}

// startBackends starts PostgreSQL, MongoDB and S3, and returns the files of the
// further catalogs that tests share.
func (i *trinoInstall) startBackends(ctx context.Context, progress io.Writer) (files map[string]string, stop func(), err error) {
	dir, remove, err := TempDir("catalogs")
	if err != nil {
		return nil, nil, err
	}
	var postgres *PostgresServer
	var mongo, s3 string
	stops := []func(){remove, nil, nil, nil}
	stop = func() {
		for _, stop := range slices.Backward(stops) {
			if stop != nil {
				stop()
			}
		}
	}
	var starts errgroup.Group
	starts.Go(func() (err error) { postgres, stops[1], err = StartPostgres(ctx); return err })
	starts.Go(func() (err error) { mongo, stops[2], err = startMongo(ctx, dir); return err })
	starts.Go(func() (err error) { s3, stops[3], err = startS3(ctx, dir); return err })
	if err := Step(progress, "Starting PostgreSQL, MongoDB and S3", starts.Wait); err != nil {
		stop()
		return nil, nil, err
	}

	lake := func(connector, folder string) string { return i.lake(connector, "file://"+filepath.Join(dir, folder)) }
	const writable = "hive.security=allow-all\n"
	return map[string]string{
		// It lists the storage of materialized views.
		catalogFile("exposed"): lake("iceberg", "exposed") + "iceberg.materialized-views.hide-storage-table=false\n",
		catalogFile("hive"):    lake("hive", "hive") + writable,
		// These two share a metastore, and redirect to each other. An INSERT replaces a partition of the first.
		catalogFile("shared_hive"): lake("hive", "shared") + writable +
			"hive.iceberg-catalog-name=shared_iceberg\nhive.insert-existing-partitions-behavior=OVERWRITE\n",
		catalogFile("shared_iceberg"): lake("iceberg", "shared") + "iceberg.hive-catalog-name=shared_hive\n",
		// On local files, Delta Lake takes no write but a table's first.
		catalogFile("delta"): i.lake("delta_lake", "s3://"+bucket+"/delta") + "delta.enable-non-concurrent-writes=true\n" + i.s3Properties(s3),
		catalogFile("postgresql"): "connector.name=postgresql\nconnection-user=sluice\n" +
			"connection-url=jdbc:postgresql://127.0.0.1:" + postgres.port + "/postgres\n",
		catalogFile("mongodb"): "connector.name=mongodb\nmongodb.connection-url=mongodb://" + mongo + "\n",
		// It takes patterns for the names of tables.
		catalogFile("jmx"): "connector.name=jmx\n",
	}, stop, nil
}

func (i *trinoInstall) s3Properties(url string) string {
	properties := "%[1]s.endpoint=" + url + "\n%[1]s.region=us-east-1\n%[1]s.path-style-access=true\n%[1]s.aws-access-key=testbed\n%[1]s.aws-secret-key=testbed\n"
	if i.version >= 458 {
		return "fs.native-s3.enabled=true\n" + fmt.Sprintf(properties, "s3")
	}
	return fmt.Sprintf(properties, "hive.s3")
}
