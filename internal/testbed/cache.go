package testbed

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// cachePath returns where the part called name is kept between runs.
func cachePath(name string) (string, error) {
	cache, err := os.UserCacheDir()
	return filepath.Join(cache, "sluice", name), err
}

// cached returns the cache's folder called name, after filling it with install
// unless that was done before. An install that was cut short starts again.
func cached(progress io.Writer, name string, install func(dir string) error) (string, error) {
	dir, err := cachePath(name)
	if err != nil {
		return "", err
	}
	// The mark says what is unfinished, because conda's folders cannot be
	// built aside and then renamed.
	unfinished := dir + ".unfinished"
	return dir, locked(dir+".lock", func() error {
		if exists(dir) && !exists(unfinished) {
			return nil
		}
		if err := errors.Join(os.WriteFile(unfinished, nil, 0o600), os.RemoveAll(dir)); err != nil {
			return err
		}
		if err := Step(progress, "Installing "+name+" (once)", func() error { return install(dir) }); err != nil {
			return err
		}
		return os.Remove(unfinished)
	})
}

// Cached returns the cache's folder called name, which prepare fills the first time.
func Cached(t testing.TB, name string, prepare func(dir string) error) string {
	t.Helper()
	dir, err := cached(os.Stderr, name, prepare)
	check(t, err)
	return dir
}

// locked runs work while no other program holds the lock at path. The tests of
// several packages run at once, and may all want the same part.
func locked(path string, work func() error) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	lock, err := os.Create(path)
	if err != nil {
		return err
	}
	if err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err == nil {
		err = work()
	}
	return errors.Join(err, lock.Close())
}

// condaTools can each install from conda-forge. The fastest is first.
var condaTools = []string{"micromamba", "mamba", "conda"}

// condaCreate has one of condaTools install packages into dir.
func condaCreate(ctx context.Context, tool, dir string, packages ...string) error {
	args := []string{"create", "--yes", "--quiet", "--prefix", dir, "--override-channels", "--channel", "conda-forge"}
	return run(ctx, exec.Command(tool, append(args, packages...)...))
}

// Program returns this machine's program of that name, or else that of a package of conda-forge, such as "nginx" or "nginx=1.31".
func Program(t testing.TB, pkg, name string) string {
	t.Helper()
	path, err := program(t.Context(), pkg, name)
	check(t, err)
	return path
}

func program(ctx context.Context, pkg, name string) (string, error) {
	if path, err := exec.LookPath(name); err == nil {
		return path, nil
	}
	dir, err := cached(os.Stderr, strings.ReplaceAll(pkg, "=", "-"), func(dir string) error {
		for _, tool := range condaTools {
			if _, err := exec.LookPath(tool); err == nil {
				return condaCreate(ctx, tool, dir, pkg)
			}
		}
		return errors.New("install " + name + ", or micromamba, mamba or conda")
	})
	if path := filepath.Join(dir, "sbin", name); exists(path) {
		return path, err
	}
	return filepath.Join(dir, "bin", name), err
}
