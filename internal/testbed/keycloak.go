package testbed

import (
	"context"
	"errors"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

const (
	keycloakVersion = "26.7.3"
	// keycloakAdmin is the id, and the secret, of the master realm's client that may do anything.
	keycloakAdmin = "testbed"
)

// sharedKeycloak is the server at KEYCLOAK_URL, or else one that ends with the test binary.
var sharedKeycloak = sync.OnceValues(func() (url string, err error) {
	if url = os.Getenv("KEYCLOAK_URL"); url != "" {
		return strings.TrimRight(url, "/"), nil
	}
	ctx := context.Background()
	home, err := cached(os.Stderr, "keycloak-"+keycloakVersion, func(home string) error { return installKeycloak(ctx, home) })
	if err != nil {
		return "", err
	}
	dir, _, err := TempDir("keycloak")
	if err != nil {
		return "", err
	}
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(home, "first-start"))); err != nil {
		return "", err
	}
	err = Step(os.Stderr, "Starting Keycloak "+keycloakVersion, func() (err error) {
		url, _, err = startKeycloak(ctx, home, dir)
		return err
	})
	return url, err
})

// installKeycloak also does the two things that make a first start slow: it
// builds the server, and keeps a new database for later starts to copy.
func installKeycloak(ctx context.Context, home string) error {
	firstStart := filepath.Join(home, "first-start")
	if err := os.MkdirAll(firstStart, 0o755); err != nil {
		return err
	}
	if err := unpackFromMaven(ctx, "org.keycloak", "keycloak-quarkus-dist", keycloakVersion, home); err != nil {
		return err
	}
	// The SSSD provider would look for this machine's accounts on its system bus.
	build, err := keycloakCommand(home, "build", "--db=dev-file", "--spi-storage--sssd--enabled=false")
	if err != nil {
		return err
	}
	if err := run(ctx, build); err != nil {
		return err
	}
	_, server, err := startKeycloak(ctx, home, firstStart)
	if err != nil {
		return err
	}
	_ = server.Stop() // its status is that of the signal
	return os.Remove(filepath.Join(firstStart, "log"))
}

func startKeycloak(ctx context.Context, home, dir string) (url string, server *Process, err error) {
	address, err := FreeAddress()
	if err != nil {
		return "", nil, err
	}
	host, port, _ := strings.Cut(address, ":")
	cmd, err := keycloakCommand(home, "start", "--optimized", "--cache=local", "--hostname-strict=false",
		"--http-enabled=true", "--http-host="+host, "--http-port="+port,
		"--db-url=jdbc:h2:file:"+filepath.Join(dir, "keycloak")+";NON_KEYWORDS=VALUE")
	if err != nil {
		return "", nil, err
	}
	if server, err = StartProcess(cmd, filepath.Join(dir, "log")); err != nil {
		return "", nil, err
	}
	url = "http://" + address
	return url, server, server.await(ctx, func(ctx context.Context) bool {
		status, _, err := get(ctx, plainHTTP, url+"/realms/master")
		return err == nil && status == http.StatusOK && strings.Contains(server.Log(), "Listening on")
	})
}

func keycloakCommand(home string, args ...string) (*exec.Cmd, error) {
	javas := findJavas(17)
	if len(javas) == 0 {
		return nil, errors.New("Keycloak needs Java 17 or later: install it, or set JAVA_HOME")
	}
	cmd := exec.Command(filepath.Join(home, "bin", "kc.sh"), args...)
	cmd.Env = append(os.Environ(), "JAVA="+javas[len(javas)-1], "JAVA_OPTS=-Xmx1G -XX:+UseSerialGC -XX:TieredStopAtLevel=1",
		"KC_BOOTSTRAP_ADMIN_CLIENT_ID="+keycloakAdmin, "KC_BOOTSTRAP_ADMIN_CLIENT_SECRET="+keycloakAdmin)
	return cmd, nil
}
