//! OpenTelemetry traces over OTLP, set by the standard `OTEL_*` variables.

use std::{
    collections::HashMap,
    time::{Instant, SystemTime},
};

use opentelemetry::{
    Context, KeyValue,
    propagation::TextMapPropagator,
    trace::{Span, SpanKind, Status, TraceContextExt, Tracer as _, TracerProvider},
};
use opentelemetry_sdk::{
    Resource,
    propagation::TraceContextPropagator,
    trace::{SdkTracer, SdkTracerProvider},
};

/// The length of a W3C `traceparent` value.
const TRACEPARENT_BYTES: usize = 55;

pub struct Tracer {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

/// Something that has happened, and its steps.
pub struct Finished<'a> {
    pub name: &'static str,
    pub started: Instant,
    pub steps: &'a [(&'static str, Instant, Instant)],
    pub attributes: Vec<(&'static str, String)>,
    pub failed: bool,
    /// SQL that may have a `traceparent` in a comment.
    pub carrier: &'a str,
}

impl Tracer {
    /// There is none unless an endpoint is set. It must be called outside the async runtime.
    pub fn from_environment() -> Result<Option<Self>, String> {
        let variable = |name: &str| std::env::var(name).unwrap_or_default().to_ascii_lowercase();
        let has_endpoint = ["OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"]
            .iter()
            .any(|name| !variable(name).is_empty());
        if !has_endpoint || variable("OTEL_SDK_DISABLED") == "true" || variable("OTEL_TRACES_EXPORTER") == "none" {
            return Ok(None);
        }
        if ["OTEL_EXPORTER_OTLP_PROTOCOL", "OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"]
            .iter()
            .any(|name| !["", "http/protobuf"].contains(&&*variable(name)))
        {
            return Err(
                "traces are sent only as http/protobuf. Set OTEL_EXPORTER_OTLP_PROTOCOL to that, or unset it".into()
            );
        }
        let exporter = opentelemetry_otlp::SpanExporter::builder()
            .with_http()
            .build()
            .map_err(|error| format!("traces cannot be exported: {error}"))?;
        let is_named =
            !variable("OTEL_SERVICE_NAME").is_empty() || variable("OTEL_RESOURCE_ATTRIBUTES").contains("service.name=");
        let resource = if is_named { Resource::builder() } else { Resource::builder().with_service_name("rowgate") };
        let provider =
            SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource.build()).build();
        Ok(Some(Self { tracer: provider.tracer("rowgate"), provider }))
    }

    /// Spans are made afterwards, from the times that were noted, so that tracing costs nothing while it is off.
    pub fn record(&self, finished: Finished<'_>) {
        let (now, clock) = (Instant::now(), SystemTime::now());
        let at = |instant: Instant| clock - now.saturating_duration_since(instant);
        let carrier: HashMap<String, String> =
            traceparent(finished.carrier).map(|value| ("traceparent".into(), value.into())).into_iter().collect();
        let parent = TraceContextPropagator::new().extract_with_context(&Context::new(), &carrier);
        let attributes = finished.attributes.into_iter().map(|(name, value)| KeyValue::new(name, value));
        let builder =
            self.tracer.span_builder(finished.name).with_kind(SpanKind::Server).with_start_time(at(finished.started));
        let context = parent.with_span(builder.with_attributes(attributes).start_with_context(&self.tracer, &parent));
        for (name, start, end) in finished.steps {
            self.tracer
                .span_builder(*name)
                .with_start_time(at(*start))
                .start_with_context(&self.tracer, &context)
                .end_with_timestamp(at(*end));
        }
        if finished.failed {
            context.span().set_status(Status::error(""));
        }
        context.span().end_with_timestamp(clock);
    }

    /// Sends what is left.
    pub fn shut_down(&self) {
        if let Err(error) = self.provider.shutdown() {
            tracing::warn!("the last traces could not be sent: {error}");
        }
    }
}

/// The value in a comment such as `/*traceparent='00-...-01'*/`, as sqlcommenter writes it.
fn traceparent(sql: &str) -> Option<&str> {
    let (before, after) = sql.rsplit_once("traceparent")?;
    let in_comment = before.rfind("/*") > before.rfind("*/") || before.rsplit('\n').next()?.contains("--");
    after.trim_start_matches(['=', ':', '\'', '"', ' ']).get(..TRACEPARENT_BYTES).filter(|_| in_comment)
}
