package postgres

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"io"
	"net"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/protocol/postgres/sqlstate"
)

const (
	tlsHandshakeByte = 0x16

	// A start-up packet begins with its length and a version, each of four bytes.
	packetHeaderBytes = 8
	maxPacketBytes    = 10_000 // as in PostgreSQL
	protocolMajor     = 3
	requestMajor      = 1234 // in a request for encryption, or to cancel
)

// startupMessage has the version that the connection will speak, and the one that the client asked for.
type startupMessage struct {
	*pgproto3.StartupMessage
	requested uint32
}

// peeked is a socket whose first bytes have been looked at.
type peeked struct {
	net.Conn
	reader *bufio.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.reader.Read(b) }

// negotiate answers the requests that can come before the start-up message. It returns that, and a reader of what follows.
func (c *connection) negotiate(ctx context.Context) (io.Reader, *startupMessage, error) {
	reader := bufio.NewReader(c.socket)
	if first, err := reader.Peek(1); err != nil {
		_, err = receive(func() (pgproto3.FrontendMessage, error) { return nil, err })
		return nil, nil, err
	} else if first[0] == tlsHandshakeByte && c.endpoint.tls != nil { // sslnegotiation=direct
		if reader = c.encrypt(ctx, peeked{c.socket, reader}); reader == nil {
			return nil, nil, errNoSession
		}
	}
	for range 3 { // GSSAPI, TLS, and the start-up itself
		message, err := receive(func() (pgproto3.FrontendMessage, error) { return readPacket(reader) })
		_, encrypted := c.socket.(*tls.Conn)
		_, wantsTLS := message.(*pgproto3.SSLRequest)
		switch m := message.(type) {
		case nil:
			return nil, nil, err
		case *startupMessage:
			return reader, m, nil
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
		if reader = c.encrypt(ctx, c.socket); reader == nil {
			return nil, nil, errNoSession
		}
	}
	return nil, nil, sqlstate.New(sqlstate.ProtocolViolation, "expected a start-up message")
}

// readPacket reads one start-up packet and no more. pgproto3 refuses a minor
// version that it does not know, so it is given the newest that is no later.
func readPacket(reader io.Reader) (pgproto3.FrontendMessage, error) {
	header := make([]byte, packetHeaderBytes)
	if _, err := io.ReadFull(reader, header); err != nil {
		return nil, err
	}
	length, requested := int64(binary.BigEndian.Uint32(header)), binary.BigEndian.Uint32(header[4:])
	switch major := requested >> 16; {
	case major == requestMajor, length < packetHeaderBytes, length > maxPacketBytes && major != protocolMajor:
	case major != protocolMajor:
		return nil, sqlstate.New(sqlstate.NotSupported, "unsupported frontend protocol %d.%d: the gateway supports 3.0 and 3.2", major, uint16(requested))
	case requested < pgproto3.ProtocolVersion32:
		binary.BigEndian.PutUint32(header[4:], pgproto3.ProtocolVersion30)
	default:
		binary.BigEndian.PutUint32(header[4:], pgproto3.ProtocolVersion32)
	}
	packet := io.MultiReader(bytes.NewReader(header), io.LimitReader(reader, length-packetHeaderBytes))
	message, err := pgproto3.NewBackend(packet, nil).ReceiveStartupMessage()
	if startup, ok := message.(*pgproto3.StartupMessage); ok {
		return &startupMessage{startup, requested}, nil
	}
	return message, err
}

// encrypt returns nil if the handshake fails, which TLS has told the client.
func (c *connection) encrypt(ctx context.Context, socket net.Conn) *bufio.Reader {
	encrypted := tls.Server(socket, c.endpoint.tls)
	if err := encrypted.HandshakeContext(ctx); err != nil {
		c.endpoint.log.Debug("a TLS handshake failed at the PostgreSQL endpoint", "client", socket.RemoteAddr(), "error", err)
		return nil
	}
	c.socket = encrypted
	return bufio.NewReader(encrypted)
}
