package execute

import (
	"context"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"sluice/internal/failure"
	"sluice/internal/plan"
)

// Spans hold ids, times and the names of errors, and no user, table, SQL or
// message: more people read traces than the audit log.

var (
	tracer       = otel.Tracer("sluice")
	fromAClient  = trace.WithSpanKind(trace.SpanKindServer)
	towardsTrino = trace.WithSpanKind(trace.SpanKindClient)
)

const traceParent = "traceparent"

func startStatement(ctx context.Context, req plan.Request) (context.Context, trace.Span) {
	ctx, span := tracer.Start(ctx, "statement", fromAClient)
	if span.IsRecording() {
		span.SetAttributes(attribute.String("sluice.request_id", req.ID))
	}
	return ctx, span
}

// traceOf returns the span in ctx as a cursor carries it, so that the pages of
// a query join its trace at any replica.
func traceOf(ctx context.Context) string {
	if !trace.SpanFromContext(ctx).IsRecording() {
		return ""
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	return carrier[traceParent]
}

func (c *Cursor) startSpan(ctx context.Context, name string) (context.Context, trace.Span) {
	if c.trace == "" {
		return ctx, trace.SpanFromContext(context.Background()) // which does nothing
	}
	return tracer.Start(propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{traceParent: c.trace}), name, fromAClient)
}

func endPlanSpan(span trace.Span, planned *plan.Plan) {
	if d := &planned.Decision; span.IsRecording() {
		span.SetAttributes(attribute.Bool("sluice.allowed", d.Allowed), attribute.Bool("sluice.cached", d.Cached),
			attribute.String("sluice.policy_revision", d.PolicyRevision))
	}
	span.End()
}

// endSpan takes the page that the work gave, or its error, or neither.
func endSpan(span trace.Span, page *Page, err error) {
	defer span.End()
	if !span.IsRecording() {
		return
	}
	if err != nil {
		span.SetStatus(codes.Error, failure.From(err).Code.Name)
	}
	if page != nil {
		span.SetAttributes(attribute.String("trino.query_id", page.QueryID), attribute.String("trino.state", page.Stats.State))
		if page.Error != nil {
			span.SetStatus(codes.Error, page.Error.Code.Name)
		}
	}
}
