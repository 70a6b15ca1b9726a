//go:build clients

package clients

import (
	"bufio"
	"bytes"
	"database/sql"
	"fmt"
	"hash/crc32"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"sluice/internal/testbed"
)

// digest stands for a large result: its rows, and the sum of the CRCs of its first column.
type digest struct{ rows, sum int64 }

func (d *digest) add(value []byte) {
	d.rows++
	d.sum += int64(crc32.ChecksumIEEE(value))
}

// server is a gateway or a Trino. With a token it has TLS, and ca is its certificate's file.
type server struct{ url, token, ca string }

// digesters has each client read a query in an encoding of the spooling protocol.
var digesters = []struct {
	name      string
	read      func(t *testing.T, at server, encoding, query string) digest
	encodings []string // to test; the Java clients have the same decoders, and are slow to start
}{
	{"Go", digestByGo, []string{"json", "json+zstd", "json+lz4"}},
	{"Python", digestByPython, []string{"json", "json+zstd", "json+lz4"}},
	{"CLI", digestByCLI, []string{"json+zstd"}},
	{"JDBC", digestByJDBC, []string{"json+lz4"}},
}

func digestByCLI(t *testing.T, at server, encoding, query string) (d digest) {
	words := []string{filepath.Join(installCLI(t), "trino"), "--server", at.url, "--user", "ann", "--encoding", encoding, "--output-format", "TSV", "--execute", query}
	if at.token != "" {
		words = append(words, "--access-token", at.token, "--truststore-path", at.ca)
	}
	for lines := bufio.NewScanner(outputOf(t, command(words...))); lines.Scan(); {
		first, _, _ := bytes.Cut(lines.Bytes(), []byte("\t"))
		d.add(first)
	}
	return d
}

func digestByJDBC(t *testing.T, at server, encoding, query string) digest {
	_, address, _ := strings.Cut(at.url, "://")
	settings, forAcknowledgements := "?user=ann&encoding="+encoding, "0"
	if at.token != "" { // it is not being timed
		forAcknowledgements = "3000"
		settings += "&SSL=true&SSLTrustStorePath=" + at.ca + "&accessToken=" + at.token
	}
	return printedDigest(t, jdbc(t, "Digest.java", "jdbc:trino://"+address+settings, query, forAcknowledgements))
}

func digestByPython(t *testing.T, at server, encoding, query string) digest {
	return printedDigest(t, command(testbed.Python(t), "testdata/python/digest.py", at.url, at.token, at.ca, encoding, query))
}

func digestByGo(t *testing.T, at server, encoding, query string) (d digest) {
	source := strings.Replace(at.url, "://", "://ann@", 1)
	if at.token != "" {
		source += "?" + url.Values{"accessToken": {at.token}, "SSLCertPath": {at.ca}}.Encode()
	}
	db, err := sql.Open("trino", source)
	noError(t, err)
	defer db.Close()
	rows, err := db.QueryContext(t.Context(), query, sql.Named("encoding", encoding))
	noError(t, err)
	defer rows.Close()
	for first, other := "", any(nil); rows.Next(); d.add([]byte(first)) {
		noError(t, rows.Scan(&first, &other, &other))
	}
	noError(t, rows.Err())
	return d
}

func printedDigest(t *testing.T, cmd *exec.Cmd) (d digest) {
	_, err := fmt.Fscan(outputOf(t, cmd), &d.rows, &d.sum)
	noError(t, err)
	return d
}

func outputOf(t *testing.T, cmd *exec.Cmd) *bytes.Buffer {
	t.Helper()
	var output, complaints bytes.Buffer
	cmd.Stdout, cmd.Stderr, cmd.Env = &output, &complaints, append(os.Environ(), "REQUESTS_CA_BUNDLE=", "CURL_CA_BUNDLE=")
	if err := cmd.Run(); err != nil {
		t.Fatalf("%v\n%s", err, &complaints)
	}
	return &output
}
