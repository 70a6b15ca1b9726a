// Package ship copies the journal's events to sinks, each from a cursor of its
// own, at least once and oldest first.
package ship

import (
	"context"
	"errors"
	"fmt"
	"time"

	"sluice/internal/audit/journal"
)

// Sink is a receiver of events.
type Sink interface {
	// Name is for messages. In lower case it also names the cursor's file and the metrics.
	Name() string
	// Stream says where searches find the events in the sink. It is "" if they do not read it.
	Stream() string
	// Fit returns e in the best form that the sink is known to take.
	Fit(e Entry) Entry
	// Fallbacks returns the forms to try, in order, once the sink has refused e.
	Fallbacks(e Entry) []Entry
	// Push returns nil if the sink has stored every entry, and a *RefusalError if it answered otherwise.
	Push(ctx context.Context, entries ...Entry) error
}

// Entry is a record in the form in which it goes to a sink.
type Entry struct {
	Record journal.Record // its Line may be cut
	Bytes  int            // of the line in the journal
	Late   bool           // goes under the time of sending; the line keeps the true time

	end journal.Position
}

// RefusalError is a sink's answer to a push that it has not stored. Status is HTTP's:
// 400 and 413 blame the entries, and 429 asks for fewer.
type RefusalError struct {
	Status     int
	Message    string
	RetryAfter time.Duration
}

func (r *RefusalError) Error() string {
	return fmt.Sprintf("the push was answered with status %d: %s", r.Status, r.Message)
}

// StatusOf returns the status of a refusal, and 0 for any other error.
func StatusOf(err error) int {
	if r, ok := errors.AsType[*RefusalError](err); ok {
		return r.Status
	}
	return 0
}
