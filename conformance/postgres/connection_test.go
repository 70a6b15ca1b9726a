package postgres

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/audit"
	"sluice/internal/config"
	"sluice/internal/store"
	"sluice/internal/testbed"
)

// slow is a query that takes hours.
func slow(tag string) string {
	return "SELECT count(*) FROM tpch.sf10000.lineitem WHERE comment = '" + tag + "'"
}

// startSlow returns once Trino runs a slow query. The channel gives its error.
func (w *world) startSlow(t *testing.T, conn *pgx.Conn, tag string) <-chan error {
	ended := make(chan error, 1)
	go func() { ended <- conn.PgConn().Exec(context.Background(), slow(tag)).Close() }()
	testbed.Eventually(t, "Trino has the query", func() bool {
		return len(testbed.Direct(t).Must(t, "SELECT 1 FROM system.runtime.queries WHERE user <> 'testbed' AND query LIKE '%''"+tag+"''%'").Rows) > 0
	})
	return ended
}

// wantCancelled checks both the journal and Trino.
func (w *world) wantCancelled(t *testing.T, sql string) {
	t.Helper()
	end := w.completion(t, w.Decision(t, sql))
	inTrino := testbed.Direct(t).Must(t, "SELECT error_code FROM system.runtime.queries WHERE query_id = '"+end.QueryID+"'").Lines()
	if end.State != "cancelled" || !slices.Equal(inTrino, []string{"USER_CANCELED"}) {
		t.Errorf("%s: the journal says %s, and Trino %v", sql, end.State, inTrino)
	}
}

// lastWords returns the error with which the endpoint ends an idle connection.
func lastWords(t *testing.T, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	return conn.PgConn().WaitForNotification(ctx)
}

func TestSignIn(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "postgres: {max_connections: 6}")
	good := w.url("whoever", w.token("ann"))
	for _, url := range []string{good, good + "&sslnegotiation=direct&max_protocol_version=3.2", strings.Replace(good, "verify-full", "disable", 1)} {
		conn := connect(t, url)
		if _, encrypted := conn.PgConn().Conn().(*tls.Conn); encrypted == strings.Contains(url, "disable") {
			t.Errorf("encrypted is %v", encrypted)
		}
		converse(t, conn, "SELECT current_user", "ann; SELECT 1")
	}
	for url, want := range map[string][2]string{
		w.url("ann", "hunter2"):                                 {"28P01", "Authentication failed"},
		w.url("ann", testbed.NewIssuer().Token("ann", "admin")): {"28P01", "Authentication failed"},
		good + "&work_mem=1":                                    {"42704", "work_mem"},
		good + "&application_name=%0A":                          {"22023", "application_name"},
		good:                                                    {"53300", "your share of the gateway's 6 PostgreSQL connections"},
	} {
		_, err := pgx.Connect(t.Context(), url)
		failsWith(t, err, want[0], want[1])
	}
	testbed.Eventually(t, "both failures are recorded", func() bool { return len(w.Events(t, "auth_failure")) == 2 })
	if _, metrics := w.Get(t, "/metrics"); !strings.Contains(metrics, "sluice_postgres_connections 3") {
		t.Error("the metrics do not count three connections")
	}
}

func TestQueriesAreStopped(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "")
	t.Run("by a cancel request", func(t *testing.T) {
		conn := w.connect(t, "ann")
		ended := w.startSlow(t, conn, w.schema+"a")
		wrong, _ := (&pgproto3.CancelRequest{ProcessID: conn.PgConn().PID(), SecretKey: []byte("guess")}).Encode(nil)
		if reply := w.sendRaw(t, wrong); reply != nil || len(ended) > 0 {
			t.Errorf("a request with the wrong key had an effect: %v", reply)
		}
		noError(t, conn.PgConn().CancelRequest(t.Context()))
		failsWith(t, <-ended, "57014", "user request")
		w.wantCancelled(t, slow(w.schema+"a"))
		converse(t, conn, "VALUES 1", "1; SELECT 1")
	})
	t.Run("by a timeout", func(t *testing.T) {
		converse(t, w.connect(t, "ann"), "SET statement_timeout = '1s'; "+slow("b"), "SET; error 57014")
	})
	t.Run("when the client vanishes", func(t *testing.T) {
		conn := w.connect(t, "ann")
		ended := w.startSlow(t, conn, w.schema+"c")
		_ = conn.PgConn().Conn().Close()
		<-ended
		w.wantCancelled(t, slow(w.schema+"c"))
	})
	t.Run("when the token expires", func(t *testing.T) {
		expiry := time.Now().Add(5 * time.Second).Truncate(time.Second)
		conn := connect(t, w.url("ann", w.Issuer.Sign(testbed.Claims{"sub": "1", "preferred_username": "ann", "exp": expiry.Unix()})))
		failsWith(t, lastWords(t, conn), "28000", "expired")
		if late := time.Since(expiry); late < 0 || late > 20*time.Second {
			t.Errorf("the connection ended %s after its token", late)
		}
	})
	t.Run("when the user is deactivated", func(t *testing.T) {
		idle, busy, other := w.connect(t, "bob"), w.connect(t, "bob"), w.connect(t, "ann")
		ended := w.startSlow(t, busy, w.schema+"d")
		w.deactivate(t, "bob")
		failsWith(t, lastWords(t, idle), "28000", "deactivated")
		if err := <-ended; err == nil || !strings.Contains(err.Error(), "deactivated") {
			t.Errorf("the query gave %v", err)
		}
		w.completion(t, w.Decision(t, slow(w.schema+"d")))
		converse(t, other, "VALUES 1", "1; SELECT 1")
	})
	t.Run("at shutdown", func(t *testing.T) {
		idle := w.connect(t, "ann")
		noError(t, w.Stop())
		failsWith(t, lastWords(t, idle), "57P01", "shutting down")
	})
}

// deactivate changes the gateway's store from outside, as another replica would.
func (w *world) deactivate(t *testing.T, user string) {
	cfg, err := config.Load(w.Path("gateway.yaml"))
	noError(t, err)
	records, err := store.Open(t.Context(), cfg, nil)
	noError(t, err)
	noError(t, records.Update(t.Context(), audit.AdminChange{Action: "deactivate"}, func(tx *store.Tx) error {
		store.Users.Put(tx, store.UserID(user), store.User{Name: user, Deactivated: true})
		return nil
	}))
	noError(t, records.Close())
}

// sendRaw sends bytes, and returns the last error that comes before the endpoint closes the connection.
func (w *world) sendRaw(t *testing.T, parts ...[]byte) (last error) {
	socket, err := net.Dial("tcp", w.Postgres)
	noError(t, err)
	defer func() { _ = socket.Close() }()
	noError(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	frontend := pgproto3.NewFrontend(socket, nil)
	for i := 0; ; {
		if i < len(parts) {
			_, err := socket.Write(parts[i])
			noError(t, err)
			i++
		}
		for waiting := true; waiting; {
			reply, err := frontend.Receive()
			switch m := reply.(type) {
			case nil:
				if pgconn.Timeout(err) || strings.Contains(err.Error(), "timeout") {
					t.Error("the connection stayed open")
				}
				return last
			case *pgproto3.ErrorResponse:
				last = pgconn.ErrorResponseToPgError(m)
			case *pgproto3.AuthenticationCleartextPassword, *pgproto3.ReadyForQuery:
				waiting = false
			}
		}
	}
}

func TestBadInputEndsOnlyItsConnection(t *testing.T) {
	t.Parallel()
	w := newWorld(t, "postgres: {startup_timeout: 3s}")
	bystander := w.connect(t, "ann")
	startup, _ := (&pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{"user": "ann"}}).Encode(nil)
	password, _ := (&pgproto3.PasswordMessage{Password: w.token("ann")}).Encode(nil)
	message := func(kind byte, length int, body string) []byte {
		return append(binary.BigEndian.AppendUint32([]byte{kind}, uint32(length)), body...)
	}
	for name, c := range map[string]struct {
		sent       [][]byte
		code, text string
	}{
		"silence":                    {nil, "57014", "took too long"},
		"half a start-up":            {[][]byte{startup[:10]}, "57014", "took too long"},
		"no password":                {[][]byte{startup}, "57014", "took too long"},
		"HTTP":                       {[][]byte{[]byte("GET / HTTP/1.1\r\n\r\n")}, "08P01", "malformed"},
		"protocol 2":                 {[][]byte{{0, 0, 0, 8, 0, 2, 0, 0}}, "0A000", "unsupported frontend protocol 2.0"},
		"a query for a password":     {[][]byte{startup, message('Q', 5, "\x00")}, "08P01", "expected a password"},
		"a long password":            {[][]byte{startup, message('p', 1<<20, "")}, "54000", "over the limit"},
		"a long message":             {[][]byte{startup, password, message('Q', 9<<20, strings.Repeat("x", 1<<20))}, "54000", "over the limit"},
		"a negative length":          {[][]byte{startup, password, message('Q', -1, "")}, "08P01", "malformed"},
		"an unknown message":         {[][]byte{startup, password, message('z', 4, "")}, "08P01", "malformed"},
		"a query that does not end":  {[][]byte{startup, password, message('Q', 5, "x")}, "08P01", "malformed"},
		"a bind that lacks a value":  {[][]byte{startup, password, message('B', 14, "\x00\x00\x00\x00\x00\x01\x7f\xff\xff\xff")}, "08P01", "malformed"},
		"a password after signed in": {[][]byte{startup, password, password}, "08P01", "not asked for"},
	} {
		t.Run(name, func(t *testing.T) { failsWith(t, w.sendRaw(t, c.sent...), c.code, c.text) })
	}
	converse(t, bystander, "VALUES 1", "1; SELECT 1")
	t.Run("an unknown minor version", func(t *testing.T) { negotiates(t, w) })
}

func negotiates(t *testing.T, w *world) {
	const major = 3 << 16
	for _, c := range []struct {
		minor  uint32
		option string
		want   string
	}{
		{0, "application_name", "a key of 4"}, {2, "application_name", "a key of 32"},
		{1, "application_name", "3.0 without [], a key of 4"}, {3, "application_name", "3.2 without [], a key of 32"},
		{9999, "_pq_.new", "3.2 without [_pq_.new], a key of 32"}, {0, "_pq_.new", "3.0 without [_pq_.new], a key of 4"},
	} {
		socket, err := net.Dial("tcp", w.Postgres)
		noError(t, err)
		noError(t, socket.SetDeadline(time.Now().Add(time.Minute)))
		frontend := pgproto3.NewFrontend(socket, socket)
		frontend.Send(&pgproto3.StartupMessage{ProtocolVersion: major + c.minor, Parameters: map[string]string{"user": "ann", c.option: "x"}})
		var got []string
		for ready := false; !ready; {
			noError(t, frontend.Flush())
			reply, err := frontend.Receive()
			noError(t, err)
			switch m := reply.(type) {
			case *pgproto3.NegotiateProtocolVersion:
				got = append(got, fmt.Sprintf("3.%d without %v", m.NewestMinorProtocol-major, m.UnrecognizedOptions))
			case *pgproto3.AuthenticationCleartextPassword:
				frontend.Send(&pgproto3.PasswordMessage{Password: w.token("ann")})
			case *pgproto3.BackendKeyData:
				got = append(got, fmt.Sprint("a key of ", len(m.SecretKey)))
			case *pgproto3.ReadyForQuery:
				ready = true
			}
		}
		if _ = socket.Close(); strings.Join(got, ", ") != c.want {
			t.Errorf("3.%d with %s: got %v, want %s", c.minor, c.option, got, c.want)
		}
	}
}
