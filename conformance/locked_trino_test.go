package conformance

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"maps"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/crypto/bcrypt"

	"sluice/internal/testbed"
)

const (
	trinoPassword  = "pass: wörd"
	filteredNation = `version: 1
roles:
  admin: {level: 5, unrestricted: true}
  reader: {level: 1, can: [select], scope: [tpch.tiny.*], filters: [{table: tpch.tiny.nation, where: regionkey = 3}]}
`
)

// lockedTrino is set up as docs/trino.md says, with every way of signing in at once.
type lockedTrino struct {
	url, plainURL string
	files         map[string]string // for a gateway: sluice's credentials, and ann's
	token         func(subject string) string
}

func startLockedTrino(t *testing.T) *lockedTrino {
	address, err := testbed.FreeAddress()
	noError(t, err)
	l := &lockedTrino{url: "https://" + address, files: map[string]string{"trino.password": trinoPassword + "\n"}}
	for _, name := range []string{"trino-ca", "sluice", "ann", "signer"} {
		l.files[name+".pem"], l.files[name+".key"], err = testbed.SelfSigned(name, time.Hour)
		noError(t, err)
	}
	signer, err := jwt.ParseECPrivateKeyFromPEM([]byte(l.files["signer.key"]))
	noError(t, err)
	l.token = func(subject string) string {
		token, err := jwt.NewWithClaims(jwt.SigningMethodES256, jwt.MapClaims{"sub": subject, "aud": "trino", "exp": time.Now().Add(time.Hour).Unix()}).SignedString(signer)
		noError(t, err)
		return token
	}
	l.files["trino.token"], l.files["ann.token"] = l.token("sluice"), l.token("ann")
	public, err := x509.MarshalPKIXPublicKey(signer.Public())
	noError(t, err)
	hash, err := bcrypt.GenerateFromPassword([]byte(trinoPassword), 10)
	noError(t, err)
	entry := strings.Replace(string(hash), "$2a$", "$2y$", 1) // as htpasswd writes it

	files := filesInTheManual(t)
	files["etc/config.properties"] += "http-server.authentication.type=CERTIFICATE,JWT,PASSWORD\nhttp-server.https.port=" + strings.Split(address, ":")[1]
	// A user who may name nobody else, and for whom the lock has a hole.
	files["etc/config.properties"] = strings.Replace(files["etc/config.properties"], "jwt.user-mapping.pattern=(sluice)", "jwt.user-mapping.pattern=(sluice|lone)", 1)
	maps.Copy(files, map[string]string{
		"etc/trino.pem":   l.files["trino-ca.key"] + l.files["trino-ca.pem"],
		"etc/clients.pem": l.files["sluice.pem"] + l.files["ann.pem"],
		"etc/signer.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})),
		"etc/password.db": "sluice:" + entry + "\nann:" + entry + "\n",
	})
	t.Setenv("TRINO_SHARED_SECRET", "known to the nodes alone")
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(l.files["trino-ca.pem"]))
	l.plainURL = testbed.OwnTrino(t, files, &testbed.Client{
		URL: l.url, Token: l.token("sluice"), HTTP: &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}},
	}).URL
	return l
}

// filesInTheManual leaves out the two properties that the test sets itself.
func filesInTheManual(t *testing.T) map[string]string {
	page, err := os.ReadFile("../docs/trino.md")
	noError(t, err)
	page = regexp.MustCompile(`(?m)^http-server\.(authentication\.type|https\.port)=.*\n`).ReplaceAll(page, nil)
	files := map[string]string{"etc/rules.json": string(regexp.MustCompile("(?s)```json\n(.*?)```").FindSubmatch(page)[1])}
	for _, block := range regexp.MustCompile("(?s)```properties\n# (\\S+)\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		files[block[1]] += block[2]
	}
	return files
}

func (l *lockedTrino) gateway(t *testing.T, keys string) *testbed.Gateway {
	return testbed.PrepareGateway(t, testbed.GatewayOptions{
		TrinoURL: l.url, Governance: filteredNation, Files: l.files, TLS: true, Config: "trino: {ca_file: trino-ca.pem, " + keys + "}",
	})
}

// Every other test signs in to Trino in the fourth way, which is not at all.
func TestALockedTrino(t *testing.T) {
	trino := startLockedTrino(t)
	const seen = "SELECT current_user, n FROM (SELECT count(*) AS n FROM tpch.tiny.nation)"

	for way, keys := range map[string]string{
		"password": "password_file: trino.password", "JWT": "token_file: trino.token", "certificate": "cert_file: sluice.pem, key_file: sluice.key",
	} {
		t.Run("by "+way, func(t *testing.T) {
			g := trino.gateway(t, keys)
			noError(t, g.Start(t.Context()))
			if row := fmt.Sprint(g.Client("carol", "reader").Must(t, seen).Rows); row != `[["carol",5]]` {
				t.Errorf("got %s", row)
			}

			alice := g.Client("alice", "admin")
			page, err := alice.Submit(t.Context(), "SELECT count(*) FROM tpch.sf1000.lineitem")
			for range 2 {
				noError(t, err)
				page, err = alice.Fetch(t.Context(), page.NextURI)
			}
			noError(t, err)
			_, err = alice.Do(t.Context(), http.MethodDelete, page.NextURI, "")
			noError(t, err)
			testbed.Eventually(t, "Trino has cancelled the query", func() bool {
				return fmt.Sprint(alice.Must(t, "SELECT user, error_code FROM system.runtime.queries WHERE query_id = '"+page.ID+"'").Rows) == `[["alice","USER_CANCELED"]]`
			})

			report := succeeds(t, g.Command("doctor", "--strict", "--also", trino.plainURL))
			mentions(t, report, "may name other users", trino.url+" refuses strangers", trino.plainURL+" refuses strangers")
			neverMentions(t, g.Log()+report, trinoPassword, trino.files["trino.token"])
		})
	}

	t.Run("the rules leave decisions to the gateway", func(t *testing.T) {
		g := trino.gateway(t, "token_file: trino.token")
		noError(t, g.Start(t.Context()))
		alice := g.Client("alice", "admin")
		alice.Must(t, "CREATE TABLE memory.default.t AS SELECT 1 AS x")
		alice.Must(t, "CREATE VIEW memory.default.v AS SELECT * FROM memory.default.t")
		alice.Must(t, "CREATE FUNCTION memory.default.twice(x integer) RETURNS integer RETURN 2 * x")
		if row := fmt.Sprint(g.Client("bob", "admin").Must(t, "SELECT memory.default.twice(x) FROM memory.default.v").Rows); row != "[[2]]" {
			t.Errorf("got %s", row)
		}
	})

	t.Run("a token file is renewed without a restart", func(t *testing.T) {
		g := trino.gateway(t, "token_file: trino.token")
		g.Replace(t, "trino.token", "stale")
		noError(t, g.Start(t.Context()))
		carol := g.Client("carol", "reader")
		failsWith(t, carol.Query(t, seen), "GENERIC_INTERNAL_ERROR", "did not accept the gateway's credentials")
		noError(t, os.Remove(g.Path("trino.token")))
		failsWith(t, carol.Query(t, seen), "GENERIC_INTERNAL_ERROR", "cannot read its credentials")
		g.Replace(t, "trino.token", trino.token("sluice"))
		carol.Must(t, seen)
	})

	t.Run("nobody else gets in, and doctor says why", func(t *testing.T) {
		const signIn = "that Trino knows as"
		for keys, want := range map[string]string{
			"user: sluice":    signIn,
			"password: wrong": signIn,
			"user: ann, password_file: trino.password":         signIn,
			"user: ann, token_file: ann.token":                 signIn,
			"user: ann, cert_file: ann.pem, key_file: ann.key": signIn,
			"user: lone, token: " + trino.token("lone"):        "give lone an impersonation rule",
		} {
			mentions(t, fails(t, trino.gateway(t, keys).Command("doctor")), "FAIL  Sign-in", want)
		}
		mentions(t, fails(t, trino.gateway(t, "password: 100€").Command("doctor")), "only Latin-1", "correct the gateway's password")
		g := trino.gateway(t, "token_file: trino.token")
		mentions(t, fails(t, g.Command("doctor", "--token", trino.token("lone"))), "FAIL  Bypass", "accepts this token")
		mentions(t, succeeds(t, g.Command("doctor", "--token", g.Issuer.Token("ann", "reader"))), "ann (user), in 1 group", "refuses strangers and this token")
		g.Replace(t, "trino-ca.pem", trino.files["ann.pem"])
		mentions(t, fails(t, g.Command("doctor")), "FAIL  Trino", "trino.ca_file")
	})
}
