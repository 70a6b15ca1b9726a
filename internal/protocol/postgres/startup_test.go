package postgres

import (
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"sluice/internal/config"
)

// distant is a socket that says that it comes from another machine.
type distant struct{ net.Conn }

func (distant) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

// Conformance tests can only come from loopback.
func TestAnotherMachineIsNotAskedForItsPasswordWithoutTLS(t *testing.T) {
	endpoint := &Endpoint{cfg: config.Postgres{StartupTimeout: time.Minute}, writeTimeout: time.Minute, starting: make(chan struct{}, 1), log: slog.Default()}
	client, server := net.Pipe()
	go endpoint.serve(t.Context(), distant{server})
	frontend := pgproto3.NewFrontend(client, client)
	frontend.Send(&pgproto3.StartupMessage{ProtocolVersion: pgproto3.ProtocolVersion30, Parameters: map[string]string{"user": "ann"}})
	if err := frontend.Flush(); err != nil {
		t.Fatal(err)
	}
	reply, err := frontend.Receive()
	if refusal, ok := reply.(*pgproto3.ErrorResponse); !ok || refusal.Message != errNeedsTLS.Message {
		t.Errorf("got %#v, %v", reply, err)
	}
}
