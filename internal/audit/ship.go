package audit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"sluice/internal/config"
)

// Shipment is what Ship did.
type Shipment struct {
	Status            // of the journal afterwards
	Shipped, Rejected int64
}

// Ship sends Loki what it lacks of a journal that no gateway has open. It
// gives up once Loki has taken nothing for as long as patience.
func Ship(ctx context.Context, dir string, cfg config.Loki, patience time.Duration) (Shipment, error) {
	if err := requireJournal(dir); err != nil {
		return Shipment{}, err
	}
	j, err := Open(dir, config.Audit{Loki: &cfg})
	if err != nil {
		return Shipment{}, err
	}
	p := j.shipper.snapshot()
	for moved := time.Now(); p.lag() > 0 && ctx.Err() == nil && time.Since(moved) < patience; time.Sleep(linger / 4) {
		before := p.shipped
		if p = j.shipper.snapshot(); p.shipped > before {
			moved = time.Now()
		}
	}
	err = j.Close()
	if p = j.shipper.snapshot(); p.lag() > 0 {
		err = errors.Join(err, fmt.Errorf("%d events have not reached Loki, and a later run will send them: %w",
			p.lag(), cmp.Or(ctx.Err(), p.failure, context.DeadlineExceeded)))
	}
	status := j.Status()
	status.Stopped = true
	return Shipment{status, p.shipped, p.rejected}, err
}

// requireJournal keeps a mistyped folder from passing for a journal without events.
func requireJournal(dir string) error {
	segments, err := listSegments(dir)
	if len(segments) == 0 {
		return fmt.Errorf("there is no audit journal in %s: %w", dir, cmp.Or(err, errors.New("it has no file such as 00000001.jsonl")))
	}
	return nil
}
