package testbed

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
)

// PostgresBin returns the folder of PostgreSQL's programs, psql among them:
// Debian's if its server is installed, or else conda-forge's.
func PostgresBin(ctx context.Context) (string, error) {
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 {
		return filepath.Dir(found[len(found)-1]), nil
	}
	dir, err := cached(os.Stderr, "postgresql-17", func(dir string) error {
		for _, tool := range condaTools {
			if _, err := exec.LookPath(tool); err == nil {
				return condaCreate(ctx, tool, dir, "postgresql=17")
			}
		}
		return errors.New("install PostgreSQL's server, or micromamba, mamba or conda")
	})
	return filepath.Join(dir, "bin"), err
}

// PostgresServer is a real PostgreSQL with an empty database. It may be
// stopped and started again, on the same address and with the same data.
type PostgresServer struct {
	URL string

	process        *Process
	bin, dir, port string
	account        *syscall.Credential // PostgreSQL refuses to run as root
}

// Postgres returns a running server, which ends with the test.
func Postgres(t testing.TB) *PostgresServer {
	t.Helper()
	skipIfShort(t)
	s, stop, err := StartPostgres(t.Context())
	check(t, err)
	t.Cleanup(stop)
	return s
}

// StartPostgres returns a server that runs until stop is called or this program ends.
func StartPostgres(ctx context.Context) (s *PostgresServer, stop func(), err error) {
	bin, err := PostgresBin(ctx)
	if err != nil {
		return nil, nil, err
	}
	address, err := FreeAddress()
	if err != nil {
		return nil, nil, err
	}
	// Not t.TempDir, which another account cannot enter.
	dir, remove, err := TempDir("postgres")
	if err != nil {
		return nil, nil, err
	}
	s = &PostgresServer{URL: "postgres://sluice@" + address + "/postgres?sslmode=disable", bin: bin, dir: dir}
	_, s.port, _ = net.SplitHostPort(address)
	if os.Geteuid() == 0 {
		err = s.leaveRoot()
	}
	if err == nil {
		err = run(ctx, s.command("initdb", "--no-sync", "--no-locale", "--encoding=UTF8", "--auth=trust", "--username=sluice"))
	}
	if err == nil {
		err = s.start(ctx)
	}
	if err != nil {
		remove()
		return nil, nil, err
	}
	return s, func() { s.Stop(); remove() }, nil
}

func (s *PostgresServer) leaveRoot() error {
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return err
	}
	id, err := strconv.ParseUint(nobody.Uid, 10, 32)
	if err != nil {
		return err
	}
	s.account = &syscall.Credential{Uid: uint32(id), Gid: uint32(id)}
	if err := os.Chown(s.dir, int(id), int(id)); err != nil || s.command("postgres", "--version").Run() == nil {
		return err
	}
	// The programs lie under root's home, which is closed to others.
	copied := filepath.Join(s.dir, "programs")
	if out, err := exec.Command("cp", "-a", filepath.Dir(s.bin), copied).CombinedOutput(); err != nil {
		return fmt.Errorf("copy PostgreSQL: %w: %s", err, out)
	}
	s.bin = filepath.Join(copied, "bin")
	return nil
}

func (s *PostgresServer) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(s.bin, program), args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "PGDATA="+filepath.Join(s.dir, "data"))
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: s.account}
	return cmd
}

// Start waits until the server takes connections.
func (s *PostgresServer) Start(t testing.TB) {
	t.Helper()
	check(t, s.start(t.Context()))
}

func (s *PostgresServer) start(ctx context.Context) (err error) {
	if s.process, err = StartProcess(s.command("postgres", "-h", "127.0.0.1", "-p", s.port, "-k", ""), filepath.Join(s.dir, "log")); err != nil {
		return err
	}
	return s.process.await(ctx, func(context.Context) bool {
		return s.command("pg_isready", "-h", "127.0.0.1", "-p", s.port, "-U", "sluice").Run() == nil
	})
}

// Stop ends the server at once, as a crash would.
func (s *PostgresServer) Stop() {
	_ = s.command("pg_ctl", "stop", "--mode=immediate").Run()
	s.process.Kill()
}
