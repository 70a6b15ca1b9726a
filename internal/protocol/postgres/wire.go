package postgres

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/protocol/postgres/sqlstate"
)

const (
	flushBytes = 64 << 10
	// closeTimeout is how long the error that ends a connection may take to be sent.
	closeTimeout = time.Second
)

var errClientGone = sqlstate.New(sqlstate.ConnectionFailure, "the client has closed the connection, or has stopped reading")

// wire is the way out to a client.
type wire struct {
	socket  net.Conn
	out     []byte
	timeout time.Duration

	// life ends with the connection, and its cause is what the client is told.
	life context.Context
	end  context.CancelCauseFunc
}

func (w *wire) send(message pgproto3.BackendMessage) {
	out, err := message.Encode(w.out)
	if err != nil {
		w.end(sqlstate.New(sqlstate.LimitExceeded, "a reply does not fit PostgreSQL's protocol: %v", err))
		return
	}
	w.out = out
}

// flush sends what is waiting. If it cannot, the connection ends.
func (w *wire) flush() {
	_ = w.socket.SetWriteDeadline(time.Now().Add(w.timeout))
	// Once life has ended, closeWith sends it. Checked last, so that no deadline replaces the one set then.
	if len(w.out) == 0 || w.life.Err() != nil {
		return
	}
	n, err := w.socket.Write(w.out)
	if err != nil {
		w.end(errClientGone)
	}
	if w.out = w.out[:copy(w.out, w.out[n:])]; err == nil && cap(w.out) > 2*flushBytes {
		w.out = nil
	}
}

// closeWith tells the client why the connection ends, if there is a reason, and closes it.
func (w *wire) closeWith(reason error) {
	if reason != nil {
		w.send(report("FATAL", sqlstate.From(reason)))
	}
	_ = w.socket.SetDeadline(time.Now().Add(closeTimeout))
	_, err := w.socket.Write(w.out)
	// Closing with unread input resets the connection, and the client may lose the error.
	if half, ok := w.socket.(interface{ CloseWrite() error }); ok && err == nil && reason != nil && half.CloseWrite() == nil {
		_, _ = io.CopyN(io.Discard, w.socket, 8*maxMessageBytes)
	}
	_ = w.socket.Close()
}

func (w *wire) warn(code sqlstate.Code, format string, args ...any) {
	w.send((*pgproto3.NoticeResponse)(report("WARNING", sqlstate.New(code, format, args...))))
}

func report(severity string, e *sqlstate.Error) *pgproto3.ErrorResponse {
	return &pgproto3.ErrorResponse{
		Severity: severity, SeverityUnlocalized: severity, Code: string(e.Code),
		Message: cString(e.Message), Hint: e.Hint, Position: int32(e.Position), Routine: cString(e.Name),
	}
}

// cString keeps a text from ending its field early.
func cString(text string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", "\uFFFD"), "\uFFFD")
}

// inbox reads ahead of the connection's work, so that a client that vanishes
// is noticed while its statement runs.
type inbox struct {
	chunks chan []byte
	rest   []byte
	left   int // of the current message, past which nothing is read
	life   context.Context
	closed <-chan struct{}
}

func (w *wire) readAhead(closed <-chan struct{}) *inbox {
	in := &inbox{chunks: make(chan []byte, 32), life: w.life, closed: closed}
	go func() {
		for buffer := make([]byte, 8<<10); ; {
			n, err := w.socket.Read(buffer)
			select {
			case in.chunks <- append([]byte(nil), buffer[:n]...):
			case <-w.life.Done():
				return
			}
			if err != nil {
				w.end(errClientGone)
				return
			}
		}
	}()
	return in
}

// headerBytes hold a message's kind and its length.
const headerBytes = 1 + 4

// nextMessage waits for the start of a message, and returns its size.
func (in *inbox) nextMessage() (int, error) {
	if err := in.await(headerBytes); err != nil {
		return 0, err
	}
	in.left = max(headerBytes, 1+int(binary.BigEndian.Uint32(in.rest[1:])))
	return in.left, nil
}

func (in *inbox) Read(p []byte) (int, error) {
	if in.left == 0 {
		return 0, io.ErrUnexpectedEOF
	}
	if err := in.await(1); err != nil {
		return 0, err
	}
	n := copy(p[:min(len(p), in.left)], in.rest)
	in.rest, in.left = in.rest[n:], in.left-n
	return n, nil
}

func (in *inbox) await(bytes int) error {
	for len(in.rest) < bytes {
		select {
		case chunk := <-in.chunks:
			if len(in.rest) > 0 {
				chunk = append(in.rest, chunk...)
			}
			in.rest = chunk
		case <-in.life.Done():
			return context.Cause(in.life)
		case <-in.closed:
			return errShuttingDown
		}
	}
	return nil
}

// receive reads a message in one of pgproto3's two ways, and puts an error in words for the client.
func receive(read func() (pgproto3.FrontendMessage, error)) (message pgproto3.FrontendMessage, err error) {
	defer func() {
		if recover() != nil {
			err = sqlstate.New(sqlstate.ProtocolViolation, "malformed message")
		}
	}()
	message, err = read()
	if _, ours := errors.AsType[*sqlstate.Error](err); err == nil || ours {
		return message, err
	}
	if size, ok := errors.AsType[*pgproto3.ExceededMaxBodyLenErr](err); ok {
		return nil, sqlstate.New(sqlstate.LimitExceeded, "a message of %d bytes is over the limit of %d", size.ActualBodyLen, size.MaxExpectedBodyLen)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, errStalled
	}
	return nil, sqlstate.New(sqlstate.ProtocolViolation, "malformed message: %.200v", err)
}
