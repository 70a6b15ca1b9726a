package postgres

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"maps"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/plan"
	"sluice/internal/protocol/postgres/sqlstate"
	"sluice/internal/syntax"
)

const (
	applicationProtocol = "postgresql"
	tlsHandshakeByte    = 0x16

	maxStarting      = 1000
	maxPasswordBytes = 64 << 10
	maxNameBytes     = 1000
)

var (
	errStalled  = sqlstate.New(sqlstate.Canceled, "the start-up took too long")
	errNeedsTLS = sqlstate.New(sqlstate.InvalidAuthorization, "a connection from another machine must use TLS").Try("Connect with sslmode=verify-full.")
	// errNoSession ends a connection in silence.
	errNoSession = errors.New("the client wants no session")
)

// peeked is a socket whose first bytes have been looked at.
type peeked struct {
	net.Conn
	reader *bufio.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.reader.Read(b) }

// start takes a connection from its first byte to its first ReadyForQuery.
func (c *connection) start() error {
	select {
	case c.endpoint.starting <- struct{}{}:
		defer func() { <-c.endpoint.starting }()
	default:
		return sqlstate.New(sqlstate.TooManyConnections, "too many connections are starting; try again later")
	}
	deadline := time.Now().Add(c.endpoint.cfg.StartupTimeout)
	ctx, cancel := context.WithDeadline(c.life, deadline)
	defer cancel()
	_ = c.socket.SetDeadline(deadline)

	backend, startup, err := c.negotiate(ctx)
	if err != nil {
		return err
	}
	peer, _ := netip.ParseAddrPort(c.socket.RemoteAddr().String()) // a TCP socket has one
	address := peer.Addr().Unmap().WithZone("")
	if _, encrypted := c.socket.(*tls.Conn); !encrypted && !address.IsLoopback() {
		return errNeedsTLS // before the client is asked for its password
	}
	c.clientIP = address.String()
	if err := c.readParameters(startup); err != nil {
		return err
	}

	c.send(&pgproto3.AuthenticationCleartextPassword{})
	c.flush()
	backend.SetMaxBodyLen(maxPasswordBytes)
	message, err := receive(backend.Receive)
	if err != nil {
		return err
	}
	password, ok := message.(*pgproto3.PasswordMessage)
	if !ok {
		return sqlstate.New(sqlstate.ProtocolViolation, "expected a password")
	}
	c.password = password.Password
	if c.caller, err = c.endpoint.gate.Password(ctx, c.clientIP, c.user, c.password); err != nil {
		return sqlstate.New(sqlstate.InvalidPassword, "Authentication failed: %v", err)
	}
	_ = c.socket.SetDeadline(time.Time{})

	keyBytes := 4
	if startup.ProtocolVersion >= pgproto3.ProtocolVersion32 {
		keyBytes = 32
	}
	return c.endpoint.admit(c, keyBytes)
}

// negotiate answers the requests that can come before the start-up message.
func (c *connection) negotiate(ctx context.Context) (*pgproto3.Backend, *pgproto3.StartupMessage, error) {
	reader := bufio.NewReader(c.socket)
	backend := pgproto3.NewBackend(reader, nil)
	if first, err := reader.Peek(1); err != nil {
		_, err = receive(func() (pgproto3.FrontendMessage, error) { return nil, err })
		return nil, nil, err
	} else if first[0] == tlsHandshakeByte && c.endpoint.tls != nil { // sslnegotiation=direct
		if backend = c.encrypt(ctx, peeked{c.socket, reader}); backend == nil {
			return nil, nil, errNoSession
		}
	}
	for range 3 { // GSSAPI, TLS, and the start-up itself
		message, err := receive(backend.ReceiveStartupMessage)
		_, encrypted := c.socket.(*tls.Conn)
		_, wantsTLS := message.(*pgproto3.SSLRequest)
		switch m := message.(type) {
		case nil:
			return nil, nil, err
		case *pgproto3.StartupMessage:
			return backend, m, nil
		case *pgproto3.CancelRequest:
			c.endpoint.cancel(m)
			return nil, nil, errNoSession
		}
		if !wantsTLS || encrypted || c.endpoint.tls == nil {
			c.out = append(c.out, 'N')
			c.flush()
			continue
		}
		c.out = append(c.out, 'S')
		c.flush()
		// What was read ahead is dropped: anyone on the way could have written it.
		if backend = c.encrypt(ctx, c.socket); backend == nil {
			return nil, nil, errNoSession
		}
	}
	return nil, nil, sqlstate.New(sqlstate.ProtocolViolation, "expected a start-up message")
}

// encrypt returns nil if the handshake fails, which TLS has told the client.
func (c *connection) encrypt(ctx context.Context, socket net.Conn) *pgproto3.Backend {
	encrypted := tls.Server(socket, c.endpoint.tls)
	if err := encrypted.HandshakeContext(ctx); err != nil {
		c.endpoint.log.Debug("a TLS handshake failed at the PostgreSQL endpoint", "client", socket.RemoteAddr(), "error", err)
		return nil
	}
	c.socket = encrypted
	return pgproto3.NewBackend(encrypted, nil)
}

// option is one setting in the parameter "options": -c name=value or --name=value.
var (
	option       = regexp.MustCompile(`^\s*(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)\s*`)
	optionEscape = regexp.MustCompile(`\\(.)`)
)

func (c *connection) readParameters(startup *pgproto3.StartupMessage) error {
	parameters := startup.Parameters
	c.user, c.database = parameters["user"], syntax.Fold(cmp.Or(parameters["database"], parameters["user"]))
	c.firstDatabase = c.database
	if c.user == "" || !isName(c.user) || !isName(c.database) {
		return sqlstate.New(sqlstate.InvalidAuthorization, "the start-up needs a user and a database, each of at most %d bytes of UTF-8 without control characters", maxNameBytes)
	}
	for rest := strings.TrimSpace(parameters["options"]); rest != ""; {
		m := option.FindStringSubmatch(rest)
		if m == nil {
			return sqlstate.New(sqlstate.Syntax, "options must have the form -c name=value, not %.100q", rest)
		}
		name, value := strings.ReplaceAll(m[1], "-", "_"), optionEscape.ReplaceAllString(m[2], "$1")
		if strings.EqualFold(name, plan.PurposeProperty) {
			c.firstProperties = map[string]string{plan.PurposeProperty: value}
			c.trino.properties = c.firstProperties
		} else if err := c.settings.set(name, value, false); err != nil {
			return err
		}
		rest = rest[len(m[0]):]
	}
	var extensions []string
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		switch {
		case name == "user", name == "database", name == "options":
		case strings.HasPrefix(name, "_pq_."):
			extensions = append(extensions, name)
		default:
			if err := c.settings.set(name, parameters[name], false); err != nil {
				return err
			}
		}
	}
	if extensions != nil {
		c.send(&pgproto3.NegotiateProtocolVersion{NewestMinorProtocol: startup.ProtocolVersion, UnrecognizedOptions: extensions})
	}
	return nil
}

// isName reports whether a text can go to Trino in a header.
func isName(text string) bool {
	return len(text) <= maxNameBytes && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
