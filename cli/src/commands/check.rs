use std::process::ExitCode;

use clap::Args;
use rowgate_crds::{Key, Kind};
use rowgate_policy::{Reason, Severity};
use serde::Serialize;
use serde_json::json;

use crate::{
    input::{Input, Loaded},
    output::{self, Colour, Format},
};

/// Report every error and warning in the resources, with file and line.
#[derive(Args)]
#[command(
    after_help = "Examples:\n  rowgate check --manifests policies/\n  rowgate check --manifests policies/ --catalog catalog.json --strict"
)]
pub struct Check {
    #[command(flatten)]
    input: Input,
    /// Reach no database. Expressions are then checked against tables only where --catalog has them.
    #[arg(long)]
    offline: bool,
    /// Exit with 1 on a warning too.
    #[arg(long)]
    strict: bool,
    /// The form of the report.
    #[arg(long, short, default_value = "text")]
    output: Format,
}

#[derive(Serialize)]
struct Finding {
    file: Option<String>,
    line: Option<usize>,
    severity: Severity,
    kind: Option<Kind>,
    name: Option<String>,
    reason: Reason,
    message: String,
}

impl Check {
    pub async fn run(self) -> anyhow::Result<ExitCode> {
        let mut loaded = self.input.read().await?;
        if !self.offline {
            loaded.discover(None).await;
        }
        let findings = findings(&loaded);
        let errors = findings.iter().filter(|finding| finding.severity == Severity::Error).count();
        let warnings = findings.len() - errors;
        let resources = loaded.manifests.resources.objects.len();
        if resources == 0 && findings.is_empty() {
            return Err(output::Finding(
                "there are no Rowgate resources there. Check --manifests or --namespace".into(),
            )
            .into());
        }
        if self.output == Format::Json {
            output::print_json(&json!({"findings": findings, "errors": errors, "warnings": warnings}))?;
        } else {
            for finding in &findings {
                output::print(finding.line() + "\n");
            }
            let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
            let summary =
                format!("{}: {}, {}", count(resources, "resource"), count(errors, "error"), count(warnings, "warning"));
            output::print(output::paint(if errors > 0 { Colour::Red } else { Colour::Green }, &summary) + "\n");
        }
        Ok(output::status(errors > 0 || self.strict && warnings > 0))
    }
}

/// What is wrong with the files, the resources and the upstreams, in order of place.
fn findings(loaded: &Loaded) -> Vec<Finding> {
    let compiled = loaded.compile(false);
    let manifests = &loaded.manifests;
    let about = |key: &Key, field: &str, reason: Reason, message: &str| {
        let (file, line) = manifests.place(key, field).map(|(file, line)| (file.display().to_string(), line)).unzip();
        Finding {
            file,
            line,
            severity: reason.severity(),
            kind: Some(key.kind),
            name: Some(key.name.clone()),
            reason,
            message: message.to_owned(),
        }
    };
    let mut findings: Vec<Finding> = manifests
        .problems
        .iter()
        .map(|problem| Finding {
            file: Some(problem.file.display().to_string()),
            line: Some(problem.line),
            severity: Severity::Error,
            kind: problem.key.as_ref().map(|key| key.kind),
            name: problem.key.as_ref().map(|key| key.name.clone()),
            reason: Reason::Undecodable,
            message: problem.message.clone(),
        })
        .collect();
    for (key, report) in &compiled.reports {
        findings
            .extend(report.findings.iter().map(|finding| about(key, &finding.field, finding.reason, &finding.message)));
    }
    for (name, why) in &loaded.unreachable {
        let message = format!("{why}. Without the database, pass --offline or --catalog");
        findings.push(about(&Key::new(Kind::DataSource, name), "spec.upstream", Reason::UpstreamUnreachable, &message));
    }
    findings.sort_by(|a, b| (&a.file, a.line).cmp(&(&b.file, b.line)));
    findings
}

impl Finding {
    fn line(&self) -> String {
        let place =
            self.file.as_ref().zip(self.line).map(|(file, line)| format!("{file}:{line}: ")).unwrap_or_default();
        let label =
            if self.severity == Severity::Warning { output::paint(Colour::Yellow, "warning: ") } else { String::new() };
        let object = self
            .kind
            .zip(self.name.as_ref())
            .map(|(kind, name)| format!("{}: ", Key::new(kind, name)))
            .unwrap_or_default();
        format!("{}{label}{object}{}", output::plain(&place), output::plain(&self.message))
    }
}
