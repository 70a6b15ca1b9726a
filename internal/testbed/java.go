package testbed

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// jdkRelease can run the libraries of every Trino release that Sluice supports.
const jdkRelease = 25

// JDK returns the launcher of a Java that can run a source file, and Trino's
// libraries of any release.
func JDK(t testing.TB) string {
	t.Helper()
	java, err := findJDK(t.Context())
	check(t, err)
	return java
}

func findJDK(ctx context.Context) (string, error) {
	for _, java := range findJavas(jdkRelease) {
		if exists(filepath.Join(filepath.Dir(java), "javac")) {
			return java, nil
		}
	}
	return condaJavaTool(ctx, "java")
}

// Jars returns a class path with a library of Trino's, such as "trino-parser",
// and with those that it needs.
func Jars(t testing.TB, artifact string, release int) string {
	t.Helper()
	dir := Cached(t, fmt.Sprint(artifact, "-", release), func(dir string) error {
		if err := writeFiles(dir, map[string]string{"pom.xml": fmt.Sprintf(jarsProject, artifact, release)}); err != nil {
			return err
		}
		return fetchFromMaven(t.Context(), dir, "dependency:copy-dependencies")
	})
	return filepath.Join(dir, "*")
}

// Jar returns one file from Maven Central, without those that it needs. Its
// classifier, if it has one, is a word such as "executable".
func Jar(t testing.TB, group, artifact, version string, classifier ...string) string {
	t.Helper()
	path, err := fetchJar(t.Context(), group, artifact, version, classifier...)
	check(t, err)
	return path
}

func fetchJar(ctx context.Context, group, artifact, version string, classifier ...string) (string, error) {
	name := strings.Join(append([]string{artifact, version}, classifier...), "-")
	coordinates := strings.Join(append([]string{group, artifact, version, "jar"}, classifier...), ":")
	dir, err := cached(os.Stderr, group+"-"+name, func(dir string) error {
		if err := os.MkdirAll(dir, 0o755); err != nil {
			return err
		}
		return fetchFromMaven(ctx, dir, "dependency:copy", "-Dartifact="+coordinates)
	})
	return filepath.Join(dir, name+".jar"), err
}

func fetchFromMaven(ctx context.Context, dir string, goal ...string) error {
	maven, err := exec.LookPath("mvn")
	if err != nil {
		maven, err = condaJavaTool(ctx, "mvn")
	}
	if err != nil {
		return err
	}
	java, err := findJDK(ctx)
	if err != nil {
		return err
	}
	fetch := exec.Command(maven, append([]string{"--batch-mode", "--quiet", "-DoutputDirectory=."}, goal...)...)
	fetch.Dir = dir
	fetch.Env = append(os.Environ(), "JAVA_HOME="+filepath.Dir(filepath.Dir(java)))
	return run(ctx, fetch)
}

const jarsProject = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>sluice</groupId><artifactId>jars</artifactId><version>1</version><packaging>pom</packaging>
  <dependencies>
    <dependency><groupId>io.trino</groupId><artifactId>%s</artifactId><version>%d</version></dependency>
  </dependencies>
</project>`

// condaJavaTool returns a program of conda-forge's JDK or Maven.
func condaJavaTool(ctx context.Context, name string) (string, error) {
	dir, err := cached(os.Stderr, fmt.Sprint("jdk-", jdkRelease), func(dir string) error { return installJDK(ctx, dir) })
	if err != nil {
		return "", err
	}
	// The link's target is in the JDK's own folder, which Maven needs to know.
	return filepath.EvalSymlinks(filepath.Join(dir, "bin", name))
}

func installJDK(ctx context.Context, dir string) error {
	for _, tool := range condaTools {
		if _, err := exec.LookPath(tool); err == nil {
			return condaCreate(ctx, tool, dir, fmt.Sprint("openjdk=", jdkRelease), "maven")
		}
	}
	return fmt.Errorf("this test needs JDK %d and Maven: install them, or else micromamba, mamba or conda", jdkRelease)
}

var javaVersion = regexp.MustCompile(`version "(\d+)`)

// findJavas returns this machine's launchers of a Java release or a later one, oldest first.
func findJavas(oldest int) []string {
	candidates := []string{filepath.Join(os.Getenv("JAVA_HOME"), "bin", "java"), "java"}
	for _, pattern := range []string{"/usr/lib/jvm/*/bin/java", "/Library/Java/JavaVirtualMachines/*/Contents/Home/bin/java"} {
		found, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		candidates = append(candidates, found...)
	}
	releases := map[string]int{}
	for _, java := range candidates {
		java, err := exec.LookPath(java)
		if err == nil {
			java, err = filepath.EvalSymlinks(java)
		}
		if _, seen := releases[java]; err != nil || seen {
			continue
		}
		releases[java] = 0
		banner, _ := exec.Command(java, "-version").CombinedOutput() // a broken one prints no version
		if match := javaVersion.FindSubmatch(banner); match != nil {
			releases[java], _ = strconv.Atoi(string(match[1]))
		}
	}
	maps.DeleteFunc(releases, func(_ string, release int) bool { return release < oldest })
	return slices.SortedFunc(maps.Keys(releases), func(a, b string) int {
		return cmp.Or(cmp.Compare(releases[a], releases[b]), cmp.Compare(a, b))
	})
}
