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
	"slices"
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
	return installRelease(ctx, progress, version)
}

func installRelease(ctx context.Context, progress io.Writer, version int) (*trinoInstall, error) {
	dir, err := cached(progress, fmt.Sprint("trino-", version), func(dir string) error {
		return downloadTrino(ctx, version, dir)
	})
	if err != nil {
		return nil, err
	}
	install := &trinoInstall{version: version, home: filepath.Join(dir, "opt", "trino-server"), java: filepath.Join(dir, "bin", "java")}
	if !exists(install.java) { // conda's package brings its own
		install.java, err = trinoJava(version)
	}
	return install, err
}

// downloadTrino tries each package manager that this machine has.
func downloadTrino(ctx context.Context, version int, dir string) error {
	var failures []error
	for _, tool := range slices.Concat(condaTools, []string{"mvn"}) {
		if _, err := exec.LookPath(tool); err != nil || tool != "mvn" && version != oldestTrino {
			continue
		}
		var err error
		if tool == "mvn" {
			err = unpackTrino(ctx, version, dir)
		} else {
			err = condaCreate(ctx, tool, dir, fmt.Sprint("trino-server=", version))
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
		"cannot install Trino %d. Install %s; or set TRINO_URL to a Trino that has the catalogs of internal/testbed/catalogs.go",
		version, tools))...)
}

// unpackTrino lays Trino's own archive out as conda's package is.
func unpackTrino(ctx context.Context, version int, dir string) error {
	if _, err := trinoJava(version); err != nil {
		return err // before the download, which is most of a gigabyte
	}
	return unpackFromMaven(ctx, "io.trino", "trino-server", strconv.Itoa(version), filepath.Join(dir, "opt", "trino-server"))
}

// unpackFromMaven puts what the top folder of an archive holds into home.
func unpackFromMaven(ctx context.Context, group, artifact, version, home string) error {
	if err := os.MkdirAll(home, 0o755); err != nil {
		return err
	}
	fetch := exec.Command("mvn", "--batch-mode", "--quiet", "dependency:copy", "-DoutputDirectory=.",
		fmt.Sprintf("-Dartifact=%s:%s:%s:tar.gz", group, artifact, version))
	fetch.Dir = home
	if err := run(ctx, fetch); err != nil {
		return err
	}
	archive := filepath.Join(home, artifact+"-"+version+".tar.gz")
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

// trinoJava returns the oldest Java on this machine that can run a Trino release.
func trinoJava(trino int) (string, error) {
	if found := findJavas(javaFor(trino)); len(found) > 0 {
		return found[0], nil
	}
	return "", fmt.Errorf("Trino %d needs Java %d or later: install it, or set JAVA_HOME", trino, javaFor(trino))
}
