package testbed

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// TestMain lets the test binary play a parent and its server.
func TestMain(m *testing.M) {
	switch role, address := os.Getenv("TESTBED_ROLE"), os.Getenv("TESTBED_ADDRESS"); role {
	case "server":
		time.AfterFunc(patience, func() { os.Exit(1) })
		panic(http.ListenAndServe(address, nil))
	case "parent":
		dir, _, err := TempDir("orphan")
		if err != nil {
			panic(err)
		}
		server := exec.Command(os.Args[0])
		server.Env = append(os.Environ(), "TESTBED_ROLE=server")
		if _, err := StartProcess(server, filepath.Join(dir, "log")); err != nil {
			panic(err)
		}
		fmt.Println(dir)
		time.Sleep(patience)
	default:
		m.Run()
	}
}

func TestNothingOutlivesAKilledProgram(t *testing.T) {
	address, err := FreeAddress()
	check(t, err)
	listening := func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	}
	parent := exec.Command(os.Args[0])
	parent.Env = append(os.Environ(), "TESTBED_ROLE=parent", "TESTBED_ADDRESS="+address)
	output, err := parent.StdoutPipe()
	check(t, err)
	check(t, parent.Start())
	dir, err := bufio.NewReader(output).ReadString('\n')
	check(t, err)
	dir = strings.TrimSpace(dir)
	Eventually(t, "the server listens in its folder", func() bool { return listening() && exists(dir) })

	check(t, parent.Process.Kill())
	_ = parent.Wait()
	Eventually(t, "the server and its folder are gone", func() bool { return !listening() && !exists(dir) })
}

func TestAFailedCommandShowsItsOutput(t *testing.T) {
	err := run(t.Context(), exec.Command("sh", "-c", "echo no such package; exit 3"))
	if err == nil || !strings.Contains(err.Error(), "exit status 3\nno such package") {
		t.Errorf("got %v", err)
	}
}

func TestAnInterruptedInstallStartsAgain(t *testing.T) {
	useEmptyCache(t)
	installs := 0
	install := func(outcome error) (string, error) {
		return cached(io.Discard, "part", func(dir string) error {
			installs++
			return errors.Join(writeFiles(dir, map[string]string{fmt.Sprint(installs): ""}), outcome)
		})
	}
	if _, err := install(context.Canceled); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v, want the install's error", err)
	}
	for range 2 {
		dir, err := install(nil)
		check(t, err)
		if installs != 2 || exists(filepath.Join(dir, "1")) || !exists(filepath.Join(dir, "2")) {
			t.Fatalf("after %d installs the folder must hold the second one's file alone", installs)
		}
	}
}

func useEmptyCache(t *testing.T) {
	t.Setenv("HOME", t.TempDir())
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
}
