package certificate

import (
	"context"
	"log/slog"
	"maps"
	"slices"

	"go.uber.org/zap/zapcore"
)

// logCore puts what certmagic logs through zap into the gateway's log.
type logCore struct{ log *slog.Logger }

// levelOf relies on both counting from 0 for info: zap in ones, slog in fours.
func levelOf(level zapcore.Level) slog.Level { return min(slog.Level(level)*4, slog.LevelError) }

func argumentsOf(fields []zapcore.Field) (arguments []any) {
	values := zapcore.NewMapObjectEncoder()
	for _, field := range fields {
		field.AddTo(values)
	}
	for _, key := range slices.Sorted(maps.Keys(values.Fields)) {
		arguments = append(arguments, slog.Any(key, values.Fields[key]))
	}
	return arguments
}

func (c logCore) Enabled(level zapcore.Level) bool {
	return c.log.Enabled(context.Background(), levelOf(level))
}

func (c logCore) With(fields []zapcore.Field) zapcore.Core {
	return logCore{c.log.With(argumentsOf(fields)...)}
}

func (c logCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if c.Enabled(entry.Level) {
		return checked.AddCore(entry, c)
	}
	return checked
}

func (c logCore) Write(entry zapcore.Entry, fields []zapcore.Field) error {
	c.log.Log(context.Background(), levelOf(entry.Level), entry.Message, argumentsOf(fields)...)
	return nil
}

func (logCore) Sync() error { return nil }
