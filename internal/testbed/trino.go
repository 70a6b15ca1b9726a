package testbed

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

var sharedTrino = sync.OnceValues(func() (string, error) {
	url, _, err := StartTrino(context.Background(), os.Stderr) // it ends with the test binary
	return url, err
})

// Trino returns the URL of a real Trino with the catalogs of catalogs.go. Other
// tests use it too, so work in a Schema of your own. Without a Trino the test
// fails; only -short skips it.
func Trino(t testing.TB) string {
	t.Helper()
	skipIfShort(t)
	url, err := sharedTrino()
	check(t, err)
	return url
}

// Direct returns a client that goes straight to Trino, past any gateway.
func Direct(t testing.TB) *Client {
	t.Helper()
	return &Client{URL: Trino(t), User: "testbed"}
}

// Schema creates an empty schema in a catalog, and returns its name, which is
// unique. It is dropped with all that it holds when the test ends.
func Schema(t testing.TB, catalog string) string {
	t.Helper()
	name := "t_" + strings.ToLower(rand.Text()[:10])
	trino := Direct(t)
	trino.Must(t, "CREATE SCHEMA "+catalog+"."+name)
	t.Cleanup(func() { trino.Must(t, "DROP SCHEMA IF EXISTS "+catalog+"."+name+" CASCADE") })
	return name
}

// StartTrino returns TRINO_URL if that is set. Otherwise it installs Trino and
// the servers behind its catalogs if need be, and starts them on loopback, until
// stop is called or this program ends.
func StartTrino(ctx context.Context, progress io.Writer) (url string, stop func(), err error) {
	if url, err = GivenTrino(ctx); url != "" || err != nil {
		return url, func() {}, err
	}
	return StartWholeTrino(ctx, progress, nil)
}

// StartWholeTrino starts a Trino with all the catalogs whatever TRINO_URL says, and more files in its folder.
func StartWholeTrino(ctx context.Context, progress io.Writer, more map[string]string) (url string, stop func(), err error) {
	install, err := installTrino(ctx, progress)
	if err != nil {
		return "", nil, err
	}
	files, stopBackends, err := install.startBackends(ctx, progress)
	if err != nil {
		return "", nil, err
	}
	maps.Copy(files, more)
	url, stopTrino, err := StartTrinoWith(ctx, progress, files)
	if err != nil {
		stopBackends()
		return "", nil, err
	}
	return url, func() { stopTrino(); stopBackends() }, nil
}

// GivenTrino returns TRINO_URL, which may be unset.
func GivenTrino(ctx context.Context) (string, error) {
	url := strings.TrimRight(os.Getenv("TRINO_URL"), "/")
	if url == "" {
		return "", nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if _, err := (&Client{URL: url, User: "testbed"}).Exec(ctx, "SELECT 1"); err != nil {
		return "", fmt.Errorf("TRINO_URL is set, but the Trino there does not run queries: %w", err)
	}
	return url, nil
}

// StartTrinoWith starts a Trino whatever TRINO_URL says. It has the catalogs
// tpch, tpcds, memory and iceberg, and more files in its folder.
func StartTrinoWith(ctx context.Context, progress io.Writer, files map[string]string) (url string, stop func(), err error) {
	install, err := installTrino(ctx, progress)
	if err != nil {
		return "", nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return "", nil, err
	}
	dir, remove, err := TempDir("trino")
	if err != nil {
		return "", nil, err
	}
	var server *Process
	err = Step(progress, fmt.Sprint("Starting Trino ", install.version), func() (err error) {
		if err = errors.Join(configure(dir, address), writeFiles(dir, install.baseCatalogs(dir)), writeFiles(dir, files)); err == nil {
			server, err = install.start(ctx, dir, &Client{URL: "http://" + address, User: "testbed"})
		}
		return err
	})
	if err != nil {
		remove()
		return "", nil, err
	}
	return "http://" + address, func() { server.Kill(); remove() }, nil
}

// start runs the server that is configured in dir, and waits until client can read a table.
func (i *trinoInstall) start(ctx context.Context, dir string, client *Client) (*Process, error) {
	if err := i.linkPlugins(dir); err != nil {
		return nil, err
	}
	cmd := exec.Command(i.java, "-Xmx4G", "-XX:+ExitOnOutOfMemoryError", "-XX:ReservedCodeCacheSize=512M", "-XX:+UseParallelGC",
		// Small queries spend their time in code that runs only a few times,
		// which the optimising compiler would only take processors from.
		"-XX:TieredStopAtLevel=1",
		"-Djdk.attach.allowAttachSelf=true", "-Djava.io.tmpdir="+dir, "-Duser.timezone=UTC", "-Dfile.encoding=UTF-8",
		"-Dconfig=etc/config.properties", "-cp", filepath.Join(i.home, "lib", "*"), "io.trino.server.TrinoServer")
	cmd.Dir = dir
	server, err := StartProcess(cmd, filepath.Join(dir, "log"))
	if err != nil {
		return nil, err
	}
	return server, server.await(ctx, func(ctx context.Context) bool {
		if !strings.Contains(server.Log(), "SERVER STARTED") {
			return false
		}
		// A table can be read only once the server has found itself as a worker.
		ctx, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		_, err := client.Exec(ctx, "SELECT count(*) FROM tpch.tiny.region")
		return err == nil
	})
}

// configure writes the files of a Trino that has the catalogs tpch and memory.
func configure(dir, address string) error {
	host, port, _ := strings.Cut(address, ":")
	return writeFiles(dir, map[string]string{
		"etc/config.properties": strings.Join([]string{
			"coordinator=true",
			"node.environment=test",
			"node.bind-ip=" + host,
			"node.internal-address=" + host,
			"http-server.http.port=" + port,
			"http-server.log.enabled=false",
			"discovery.uri=http://" + address,
			"plugin.dir=" + filepath.Join(dir, "plugin"),
			"query.min-expire-age=1m",
			"task.info.max-age=1m", // each finished task costs time until then
		}, "\n"),
		catalogFile("tpch"):   "connector.name=tpch\n",
		catalogFile("memory"): "connector.name=memory\nmemory.max-data-per-node=1GB\n",
	})
}

var connectorName = regexp.MustCompile(`(?m)^connector\.name=(\w+)`)

// linkPlugins gives the server the connectors of its catalogs, and the password
// authenticators. Loading every plugin would take longer than all the rest of the start.
func (i *trinoInstall) linkPlugins(dir string) error {
	catalogs, err := filepath.Glob(filepath.Join(dir, catalogFile("*")))
	if err := errors.Join(err, os.MkdirAll(filepath.Join(dir, "plugin"), 0o700)); err != nil {
		return err
	}
	plugins := []string{"password-authenticators"}
	for _, file := range catalogs {
		text, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		if name := connectorName.FindSubmatch(text); name != nil {
			plugins = append(plugins, strings.ReplaceAll(string(name[1]), "_", "-"))
		}
	}
	if exists(filepath.Join(dir, "etc", "opa-0.properties")) { // the first of several access controls
		plugins = append(plugins, "opa")
	}
	if slices.Contains(plugins, "postgresql") { // later releases of it need the type Geometry
		plugins = append(plugins, "geospatial")
	}
	for _, plugin := range plugins {
		err := os.Symlink(filepath.Join(i.home, "plugin", plugin), filepath.Join(dir, "plugin", plugin))
		if err != nil && !errors.Is(err, os.ErrExist) {
			return err
		}
	}
	return nil
}
