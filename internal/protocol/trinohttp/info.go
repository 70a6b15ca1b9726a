package trinohttp

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"sync"
	"time"

	"sluice/internal/upstream"
)

// infoCache keeps callers without a token from putting load on Trino.
type infoCache struct {
	trino *upstream.Client

	mu    sync.Mutex
	asked time.Time
	info  upstream.Info
	err   error
}

func (c *infoCache) get(ctx context.Context) (upstream.Info, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.asked) > time.Second {
		c.info, c.err = c.trino.Info(context.WithoutCancel(ctx))
		c.asked = time.Now()
	}
	return c.info, c.err
}

func (d *Endpoint) serverInfo(w http.ResponseWriter, r *http.Request) {
	info, err := d.info.get(r.Context())
	if err != nil {
		writeError(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(info)
}

// Ready returns why a statement could not run now, in words fit for anyone, or nil.
func (d *Endpoint) Ready(ctx context.Context) error {
	if d.closed.Load() {
		return errors.New("the gateway is shutting down")
	}
	if d.journal.Healthy() != nil {
		return errors.New("the audit journal cannot be written")
	}
	info, err := d.info.get(ctx)
	if err == nil && info.Starting {
		return errors.New("Trino is starting")
	}
	return err
}
