package testbed

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
)

// oldestTrino is the oldest release that Sluice supports, and the one that
// conda-forge has. Maven has later ones as well.
const oldestTrino = 434

// trinoInstall is an unpacked Trino and a Java that can run it.
type trinoInstall struct {
	version    int
	home, java string
}

// installTrino finds the release that TRINO_VERSION names in the cache, or puts it there.
func installTrino(ctx context.Context, progress io.Writer) (*trinoInstall, error) {
	version, err := strconv.Atoi(cmp.Or(os.Getenv("TRINO_VERSION"), strconv.Itoa(oldestTrino)))
	if err != nil || version < oldestTrino {
		return nil, fmt.Errorf("TRINO_VERSION must be a release number, %d or later", oldestTrino)
	}
	dir, err := cached(progress, fmt.Sprint("trino-", version), func(dir string) error {
		return downloadTrino(ctx, version, dir)
	})
	if err != nil {
		return nil, err
	}
	install := &trinoInstall{version: version, home: filepath.Join(dir, "opt", "trino-server"), java: filepath.Join(dir, "bin", "java")}
	if !exists(install.java) { // conda's package brings its own
		install.java, err = findJava(version)
	}
	return install, err
}

// downloadTrino tries each package manager that this machine has.
func downloadTrino(ctx context.Context, version int, dir string) error {
	var failures []error
	for _, tool := range []string{"micromamba", "mamba", "conda", "mvn"} {
		if _, err := exec.LookPath(tool); err != nil || tool != "mvn" && version != oldestTrino {
			continue
		}
		var err error
		if tool == "mvn" {
			err = unpackFromMaven(ctx, version, dir)
		} else {
			err = run(ctx, exec.Command(tool, "create", "--yes", "--quiet", "--prefix", dir,
				"--override-channels", "--channel", "conda-forge", fmt.Sprint("trino-server=", version)))
		}
		if err == nil || ctx.Err() != nil {
			return err
		}
		failures = append(failures, err, os.RemoveAll(dir))
	}
	tools := fmt.Sprintf("Maven and Java %d", javaFor(version))
	if version == oldestTrino {
		tools = "micromamba, mamba or conda, or else " + tools
	}
	return errors.Join(append(failures, fmt.Errorf(
		"cannot install Trino %d. Install %s; or set TRINO_URL to a Trino that has the catalogs tpch, tpcds, memory and iceberg",
		version, tools))...)
}

// unpackFromMaven lays Trino's own archive out as conda's package is.
func unpackFromMaven(ctx context.Context, version int, dir string) error {
	if _, err := findJava(version); err != nil {
		return err // before the download, which is most of a gigabyte
	}
	home := filepath.Join(dir, "opt", "trino-server")
	if err := os.MkdirAll(home, 0o755); err != nil {
		return err
	}
	fetch := exec.Command("mvn", "--batch-mode", "--quiet", "dependency:copy", "-DoutputDirectory=.",
		fmt.Sprintf("-Dartifact=io.trino:trino-server:%d:tar.gz", version))
	fetch.Dir = dir
	if err := run(ctx, fetch); err != nil {
		return err
	}
	archive := filepath.Join(dir, fmt.Sprintf("trino-server-%d.tar.gz", version))
	if err := run(ctx, exec.Command("tar", "-xzf", archive, "-C", home, "--strip-components=1")); err != nil {
		return err
	}
	return os.Remove(archive)
}

// javaFor returns the Java release that a Trino release asks for.
func javaFor(trino int) int {
	switch {
	case trino < 436:
		return 17
	case trino <= 476:
		return 24
	}
	return 25
}

var javaVersion = regexp.MustCompile(`version "(\d+)`)

// findJava returns the oldest Java on this machine that can run a Trino release.
func findJava(trino int) (string, error) {
	candidates := []string{filepath.Join(os.Getenv("JAVA_HOME"), "bin", "java"), "java"}
	for _, pattern := range []string{"/usr/lib/jvm/*/bin/java", "/Library/Java/JavaVirtualMachines/*/Contents/Home/bin/java"} {
		found, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		candidates = append(candidates, found...)
	}
	best, bestRelease := "", 0
	for _, java := range candidates {
		banner, _ := exec.Command(java, "-version").CombinedOutput() // a missing one prints no version
		if match := javaVersion.FindSubmatch(banner); match != nil {
			release, _ := strconv.Atoi(string(match[1]))
			if release >= javaFor(trino) && (best == "" || release < bestRelease) {
				best, bestRelease = java, release
			}
		}
	}
	if best == "" {
		return "", fmt.Errorf("Trino %d needs Java %d or later: install it, or set JAVA_HOME", trino, javaFor(trino))
	}
	return best, nil
}
