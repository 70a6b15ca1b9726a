package postgres

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"maps"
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

	reader, startup, err := c.negotiate(ctx)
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
	backend := pgproto3.NewBackend(reader, nil)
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

// option is one setting in the parameter "options": -c name=value or --name=value.
var (
	option       = regexp.MustCompile(`^\s*(?:-c\s*|--)([\w.-]+)=((?:\\.|[^\s\\])*)\s*`)
	optionEscape = regexp.MustCompile(`\\(.)`)
)

func (c *connection) readParameters(startup *startupMessage) error {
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
	// Only Npgsql 4.0 sends this. Power BI, which ships it, knows only PostgreSQL's names of types.
	_, c.prefersStandardViews = parameters["ssl_renegotiation_limit"]
	if extensions != nil || startup.requested != startup.ProtocolVersion {
		c.send(&pgproto3.NegotiateProtocolVersion{NewestMinorProtocol: startup.ProtocolVersion, UnrecognizedOptions: extensions})
	}
	return nil
}

// isName reports whether a text can go to Trino in a header.
func isName(text string) bool {
	return len(text) <= maxNameBytes && utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
