package upstream

import (
	"errors"
	"io"
	"slices"
	"sync"
	"time"
)

// A Relay is shown the start of a large page that is not the query's last: its
// id, links, columns and headers. It returns where the rows go as they arrive,
// so that the client reads while Trino still writes, or nil to get the page whole.
type Relay func(start *Page) io.Writer

// ErrNotTaken means that a Relay's writer failed.
var ErrNotTaken = errors.New("the client did not take the page")

const (
	relayFromBytes = 32 << 10
	chunkBytes     = 256 << 10
)

var chunks = sync.Pool{New: func() any { return new([chunkBytes]byte) }}

// relay passes on the rows of a page whose start is in its buffer, and leaves
// null there in their place. If that start does not reach the rows, it does nothing.
func (p *Page) relay(rest io.Reader, to Relay, timeout *time.Timer) error {
	received := p.buffer.Bytes()
	at := rowsAt(received)
	if at < 0 {
		return nil
	}
	start := Page{Changes: p.Changes, StartedTransaction: p.StartedTransaction}
	if start.setFields(slices.Concat(received[:at], []byte("null}"))) != nil || start.Next == "" || start.Error != nil {
		return nil // it is for the whole page to tell
	}
	out := to(&start)
	if out == nil {
		return nil
	}
	p.Relayed = true

	chunk, _ := chunks.Get().(*[chunkBytes]byte)
	defer chunks.Put(chunk)
	var rows nesting
	for part := received[at:]; ; {
		length, ended := rows.read(part)
		p.relayed = ResultSize{rows.items, p.relayed.Bytes + length}
		timeout.Stop() // a slow client is no fault of Trino's
		if _, err := out.Write(part[:length]); err != nil {
			return errors.Join(ErrNotTaken, err)
		}
		timeout.Reset(requestTimeout)
		if ended {
			after := slices.Concat([]byte("null"), part[length:])
			p.buffer.Truncate(at)
			p.buffer.Write(after)
			return nil
		}
		n, err := io.ReadAtLeast(rest, chunk[:], relayFromBytes) // since each write costs system calls
		if n == 0 {
			return err
		}
		part = chunk[:n]
	}
}
