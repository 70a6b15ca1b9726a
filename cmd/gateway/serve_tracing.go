package main

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"

	"sluice/internal/config"
)

const tracesRoute = "/v1/traces"

// startTracing sends spans in the background, and drops those that the receiver does not keep up with.
// flush sends the last ones, once its context has ended.
func startTracing(ctx context.Context, cfg *config.Tracing, replica string, log *slog.Logger) (flush func(context.Context), err error) {
	client, err := cfg.HTTPClient()
	if err != nil {
		return nil, err
	}
	headers := map[string]string{}
	for name, value := range cfg.Headers {
		headers[name] = string(value)
	}
	url := strings.TrimSuffix(strings.TrimRight(cfg.URL, "/"), tracesRoute) + tracesRoute
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(url), otlptracehttp.WithHTTPClient(client), otlptracehttp.WithHeaders(headers))
	if err != nil {
		return nil, fmt.Errorf("open tracing.url: %w", err)
	}
	provider := trace.NewTracerProvider(
		trace.WithBatcher(exporter),
		trace.WithSampler(trace.ParentBased(trace.TraceIDRatioBased(cfg.Sample))),
		trace.WithResource(resource.NewSchemaless(
			attribute.String("service.name", "sluice"), attribute.String("service.version", version()),
			attribute.String("service.instance.id", replica),
		)),
	)
	otel.SetTracerProvider(provider)
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Warn("traces cannot be sent", "error", err) }))
	return func(ctx context.Context) {
		<-ctx.Done()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), lastStepTimeout)
		defer cancel()
		_ = provider.Shutdown(ctx) // a failure has been logged
	}, nil
}
