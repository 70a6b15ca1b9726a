package postgres

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/budget"
	"sluice/internal/identity"
	"sluice/internal/periodic"
	"sluice/internal/protocol/postgres/catalog"
	"sluice/internal/protocol/postgres/dialect"
	"sluice/internal/protocol/postgres/sqlstate"
)

const (
	maxMessageBytes = 8 << 20
	// recheckInterval is how long a connection may outlast its credential while it starts no statement.
	recheckInterval = time.Second
)

var (
	errCancelRequest = sqlstate.New(sqlstate.Canceled, "canceling statement due to user request")
	errTimeout       = sqlstate.New(sqlstate.Canceled, "canceling statement due to statement timeout")
)

// connection is one client's messages, prepared statements and portals. But for
// what is marked, only its own goroutine uses it.
type connection struct {
	session

	// Fixed once it has started.
	password, firstDatabase string
	firstProperties         map[string]string
	key                     pgproto3.BackendKeyData

	interrupt atomic.Pointer[context.CancelCauseFunc] // stops the current step; for any goroutine

	place, kept *budget.Hold // among the connections, and the memory of what follows

	oids       catalog.OIDs
	statements statements
	portals    portals
	skipping   bool // an extended query has failed, and all is ignored up to its Sync
}

// serve runs a connection to its end. Whatever goes wrong ends that connection only.
func (d *Endpoint) serve(ctx context.Context, socket net.Conn) {
	c := &connection{
		session:    session{wire: wire{socket: socket, timeout: d.writeTimeout}, endpoint: d, settings: newSettings()},
		statements: statements{byName: map[string]*statement{}}, portals: portals{},
	}
	c.life, c.end = context.WithCancelCause(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, func() { c.end(errShuttingDown) })()
	context.AfterFunc(c.life, func() { _ = socket.SetDeadline(time.Now().Add(closeTimeout)) })

	reason := d.guarded(func() error {
		if err := c.start(); err != nil {
			return err
		}
		defer d.release(c)
		defer c.abandon()
		return c.answerMessages()
	})
	if errors.Is(reason, errNoSession) {
		reason = nil
	}
	c.end(reason)
	c.closeWith(reason)
}

// abandon stops what the client has left running.
func (c *connection) abandon() {
	c.portals.closeIf(anyPortal)
	c.rollBackTrino()
}

// answerMessages answers messages, and returns why the connection ends.
func (c *connection) answerMessages() error {
	go c.watchCredential()
	c.settings.begin(c.whoAmI())
	c.send(&pgproto3.AuthenticationOk{})
	c.send(&c.key)
	c.ready()

	in := c.readAhead(c.endpoint.closed)
	backend := pgproto3.NewBackend(in, nil)
	backend.SetMaxBodyLen(maxMessageBytes)
	for c.life.Err() == nil {
		if err := c.answerMessage(in, backend); err != nil {
			return err
		}
	}
	return context.Cause(c.life)
}

func (c *connection) answerMessage(in *inbox, backend *pgproto3.Backend) error {
	hold, err := c.awaitMessage(in)
	if err != nil {
		return err
	}
	if hold != nil {
		defer hold.Release()
		// The connection's own decoder would keep the message until the next of its kind.
		backend = pgproto3.NewBackend(in, nil)
	}
	message, err := receive(backend.Receive)
	if err != nil {
		return err
	}
	switch m := message.(type) {
	case *pgproto3.Terminate:
		return errNoSession
	case *pgproto3.Sync:
		c.skipping = false
		c.ready()
	case *pgproto3.Flush:
		c.flush()
	case *pgproto3.Query:
		if !c.skipping {
			c.simpleQuery(m.String)
			c.ready()
		}
	case *pgproto3.Parse, *pgproto3.Bind, *pgproto3.Describe, *pgproto3.Execute, *pgproto3.Close:
		c.skipping = c.skipping || !c.step(func(ctx context.Context) error { return c.extendedQuery(ctx, message) })
	case *pgproto3.FunctionCall:
		c.fail(sqlstate.New(sqlstate.NotSupported, "the function call protocol is not supported"))
		c.ready()
	case *pgproto3.CopyData, *pgproto3.CopyDone, *pgproto3.CopyFail: // left over from a COPY that was refused
	default:
		return sqlstate.New(sqlstate.ProtocolViolation, "a password was not asked for")
	}
	return c.makeRoom(0)
}

// whoAmI returns the name that statements run under, if they are allowed to.
func (c *connection) whoAmI() string {
	if c.caller.Type == identity.Service {
		return c.user
	}
	return c.caller.Name
}

// signIn asks whether the password still holds. If not, the connection ends.
func (c *connection) signIn() *identity.Principal {
	caller, err := c.endpoint.gate.Password(c.life, c.clientIP, c.user, c.password)
	if err != nil {
		c.end(sqlstate.New(sqlstate.InvalidAuthorization, "The connection is no longer signed in: %v", err))
	}
	return caller
}

func (c *connection) watchCredential() {
	periodic.Every(c.life, recheckInterval, func(context.Context) { c.signIn() })
}

// step does one piece of the client's work, which a cancel request or the
// statement's timeout stops. It reports whether that succeeded.
func (c *connection) step(work func(context.Context) error) bool {
	select {
	case <-c.endpoint.closed:
		c.end(errShuttingDown)
		return false
	default:
	}
	caller := c.signIn()
	if c.life.Err() != nil {
		return false
	}
	c.caller = caller

	ctx, stop := context.WithCancelCause(c.life)
	defer stop(nil)
	c.interrupt.Store(&stop)
	if timeout := c.settings.timeout(); timeout > 0 {
		defer time.AfterFunc(timeout, func() { stop(errTimeout) }).Stop()
	}
	err := work(ctx)
	if errors.Is(err, context.Canceled) { // as it waited for its share
		err = cmp.Or(context.Cause(ctx), err)
	}
	if noRoom := c.makeRoom(0); noRoom != nil { // for what could not be known before, such as the text of a PREPARE
		c.end(noRoom)
	}
	if err != nil && c.life.Err() == nil && c.signIn() != nil { // the pipeline too stops the queries of a barred caller
		c.fail(err)
	}
	if len(c.out) > flushBytes {
		c.flush()
	}
	return err == nil
}

func (c *connection) fail(err error) {
	e := sqlstate.From(err)
	if e.Code == sqlstate.Internal && e.Name == "" {
		c.endpoint.log.Warn("a statement failed at the PostgreSQL endpoint", "error", err)
	}
	if c.send(report("ERROR", e)); c.block != nil {
		c.block.failed = true
	}
	c.flush()
}

// ready ends an exchange. Outside a transaction, that is the end of its portals.
func (c *connection) ready() {
	if c.life.Err() != nil {
		return
	}
	status := byte('T')
	if c.block == nil {
		status = 'I'
		c.endOfTransaction()
	} else if c.block.failed {
		status = 'E'
	}
	for name, value := range c.settings.unreported() {
		c.send(&pgproto3.ParameterStatus{Name: name, Value: cString(value)})
	}
	c.send(&pgproto3.ReadyForQuery{TxStatus: status})
	c.flush()
}

// simpleQuery runs the statements of a message up to the first that fails.
func (c *connection) simpleQuery(message string) {
	c.statements.drop("")
	empty := true
	for source := range dialect.Split(message) {
		empty = false
		if !c.step(func(ctx context.Context) error { return c.runSimply(ctx, source) }) {
			return
		}
	}
	if empty {
		c.send(&pgproto3.EmptyQueryResponse{})
	}
}

func (c *connection) runSimply(ctx context.Context, source dialect.Source) error {
	s, err := c.prepare(ctx, source)
	if err != nil {
		return err
	}
	if len(s.parameters) > 0 {
		return sqlstate.New(sqlstate.UnknownParameter, "there is no parameter $%d", len(s.parameters))
	}
	p, err := c.bind("", s, nil)
	if err != nil {
		return err
	}
	defer c.portals.close("")
	if s.givesRows {
		if err := c.describePortal(ctx, p); err != nil {
			return err
		}
	}
	return c.execute(ctx, p, 0)
}
