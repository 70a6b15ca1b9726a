package policy

import (
	"context"
	"sync/atomic"
	"time"
)

// deadline stops an evaluation. OPA asks it at each step, so it needs neither a
// timer nor the goroutine that OPA would start. Both cost more than many steps.
type deadline struct {
	ctx       context.Context
	end       time.Time
	asked     atomic.Uint32
	cancelled atomic.Bool
}

func (d *deadline) Cancel() { d.cancelled.Store(true) }

func (d *deadline) Cancelled() bool {
	if d.asked.Add(1)%16 == 0 && d.err() != nil {
		d.Cancel()
	}
	return d.cancelled.Load()
}

func (d *deadline) err() error {
	if err := d.ctx.Err(); err != nil || time.Until(d.end) > 0 {
		return err
	}
	return context.DeadlineExceeded
}
