package failure

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
)

func TestOnlyACancelIsReportedAsOne(t *testing.T) {
	for cause, want := range map[error]Code{
		fmt.Errorf("wrapped: %w", context.Canceled): UserCanceled,
		errors.New("disk on fire"):                  GenericInternal,
		context.DeadlineExceeded:                    GenericInternal,
	} {
		if got := From(cause); got.Code != want || strings.Contains(got.Message, "fire") {
			t.Errorf("%v: got %s, %v", cause, got.Code.Name, got)
		}
	}
}
