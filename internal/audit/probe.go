package audit

import (
	"context"
	"time"

	"sluice/internal/config"
)

// ProbeLoki pushes one line, in a stream that searches for events do not read.
// If Loki answers with a refusal, status is that of its answer.
func ProbeLoki(ctx context.Context, cfg config.Loki) (status int, err error) {
	l, err := newLoki(cfg)
	if err != nil {
		return 0, err
	}
	l.labels["job"] += "-doctor"
	err = l.push(ctx, entry{record: Record{Timestamp: time.Now(), Line: []byte(`{"message":"a test push by gateway doctor"}`)}})
	return statusOf(err), err
}
