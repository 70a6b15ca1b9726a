package testbed

import (
	"context"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

// bucket is the one that the S3 server has.
const bucket = "lake"

// startMongo returns the address of a real MongoDB, which keeps its files in dir.
func startMongo(ctx context.Context, dir string) (address string, stop func(), err error) {
	mongod, err := program(ctx, "mongodb=8.0", "mongod")
	if err != nil {
		return "", nil, err
	}
	if address, err = FreeAddress(); err != nil {
		return "", nil, err
	}
	host, port, _ := net.SplitHostPort(address)
	server, err := startIn(filepath.Join(dir, "mongodb"), mongod, "--dbpath=.", "--bind_ip="+host, "--port="+port, "--nounixsocket",
		"--wiredTigerCacheSizeGB=0.25", "--setParameter=diagnosticDataCollectionEnabled=false")
	if err != nil {
		return "", nil, err
	}
	return address, server.Kill, server.await(ctx, func(context.Context) bool { return strings.Contains(server.Log(), "Waiting for connections") })
}

// startS3 returns the URL of a real S3 server, SeaweedFS, whose keys are both "testbed".
func startS3(ctx context.Context, dir string) (url string, stop func(), err error) {
	weed, err := program(ctx, "seaweedfs=4.18", "weed")
	if err != nil {
		return "", nil, err
	}
	args := []string{"server", "-dir=.", "-ip=127.0.0.1", "-s3", "-s3.config=s3.json", "-s3.port.iceberg=0", "-master.telemetry=false",
		"-master.volumeSizeLimitMB=256", "-volume.max=100", "-volume.minFreeSpace=0", "-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"}
	urls := map[string]string{}
	for _, part := range []string{"master", "volume", "filer", "s3"} {
		for _, flag := range []string{part + ".port", part + ".port.grpc"} {
			address, err := FreeAddress()
			if err != nil {
				return "", nil, err
			}
			_, port, _ := net.SplitHostPort(address)
			args, urls[flag] = append(args, "-"+flag+"="+port), "http://"+address
		}
	}
	dir = filepath.Join(dir, "s3")
	err = writeFiles(dir, map[string]string{"s3.json": `{"identities": [{"name": "testbed", "actions": ["Admin"],
		"credentials": [{"accessKey": "testbed", "secretKey": "testbed"}]}]}`})
	if err != nil {
		return "", nil, err
	}
	server, err := startIn(dir, weed, args...)
	if err != nil {
		return "", nil, err
	}
	// A bucket is a folder of the filer, which takes requests that are not signed.
	return urls["s3.port"], server.Kill, server.await(ctx, func(ctx context.Context) bool {
		made, err := (&Client{}).Do(ctx, http.MethodPut, urls["filer.port"]+"/buckets/"+bucket+"/ready", "yes")
		if err != nil || made.Status != http.StatusCreated {
			return false
		}
		_, _, err = get(ctx, plainHTTP, urls["s3.port"])
		return err == nil
	})
}

// startIn starts a server in a folder of its own.
func startIn(dir, program string, args ...string) (*Process, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	return StartProcess(cmd, filepath.Join(dir, "log"))
}
