// Package audit defines the events that the gateway records. Below it, journal
// keeps them on disk, ship copies them to sinks such as loki, and search finds them.
//
// The journal is the record and a sink has a copy: a query waits for the disk,
// and never for the network.
package audit

import (
	"fmt"
	"time"
)

// Journal records events. It is safe for concurrent use.
type Journal interface {
	// Append records e and returns once it is on disk. After an error, whatever e
	// describes must not go ahead.
	Append(e Event) error
	// Post records e without waiting. While the disk fails, a bounded amount of
	// posted events waits in memory; the journal later says how many did not fit.
	Post(e Event)
	// Write is Post that returns once the operating system has e, which then
	// outlasts this process. It waits neither for the sync nor for a failing disk.
	Write(e Event)
	// Healthy returns why events cannot be recorded, or nil. A journal recovers
	// by itself when its disk does.
	Healthy() error
	Status() Status
}

// MaxEventBytes is the size of the largest event that the journal takes.
const MaxEventBytes = 16 << 20

// ErrTooLarge is a fault of one event, and none of the journal.
var ErrTooLarge = fmt.Errorf("the audit event is larger than %d MiB", MaxEventBytes>>20)

// Status is what a replica tells the others of its journal.
type Status struct {
	Replica string `json:"replica"`
	Head    Head   `json:"head"`
	// Stream selects its events in Loki. It is "" if it ships none.
	Stream string `json:"stream,omitempty"`
	// Unshipped counts the events that Loki lacks, the oldest of which is Delay old.
	Unshipped uint64        `json:"unshipped"`
	Delay     time.Duration `json:"delay_ns"`
	Seen      time.Time     `json:"seen"`
	// Stopped is set if this is its last report, and no event came after.
	Stopped bool `json:"stopped,omitempty"`
}

// Head names an event by its seq and hash, as 1042:9f2c…. Kept elsewhere, it
// vouches for the journal up to there. The hash may be cut to 16 digits.
type Head string
