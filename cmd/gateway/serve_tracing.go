package main

import (
	"context"
	"fmt"
	"strings"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/sdk/resource"
	"go.opentelemetry.io/otel/sdk/trace"
)

const tracesRoute = "/v1/traces"

// openTracing sends spans in the background, and drops those that the receiver does not keep up with.
func (g *gateway) openTracing(ctx context.Context) error {
	cfg := g.cfg.Tracing
	if cfg == nil {
		return nil
	}
	client, err := cfg.HTTPClient()
	if err != nil {
		return err
	}
	headers := map[string]string{}
	for name, value := range cfg.Headers {
		headers[name] = string(value)
	}
	url := strings.TrimSuffix(strings.TrimRight(cfg.URL, "/"), tracesRoute) + tracesRoute
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(url), otlptracehttp.WithHTTPClient(client), otlptracehttp.WithHeaders(headers))
	if err != nil {
		return fmt.Errorf("open tracing.url: %w", err)
	}
	provider := trace.NewTracerProvider(
		trace.WithBatcher(exporter),
		trace.WithSampler(trace.ParentBased(trace.TraceIDRatioBased(cfg.Sample))),
		trace.WithResource(resource.NewSchemaless(
			attribute.String("service.name", "sluice"), attribute.String("service.version", version()),
			attribute.String("service.instance.id", g.journal.Status().Replica),
		)),
	)
	otel.SetTracerProvider(provider)
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { g.log.Warn("traces cannot be sent", "error", err) }))
	g.watchers = append(g.watchers, func(ctx context.Context) {
		<-ctx.Done()
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewellTimeout)
		defer cancel()
		_ = provider.Shutdown(ctx) // a failure has been logged
	})
	return nil
}
