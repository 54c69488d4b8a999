use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::{anyhow, bail, ensure};
use clap::Args;
use rowgate_crds::{API_VERSION, Kind, PolicyType, Target, decode, decode_as};
use rowgate_policy::check_alone;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::output;

/// Print a Policy for each entry of a BetweenRows export.
#[derive(Args)]
#[command(after_help = "Examples:\n  rowgate import export.yaml > policies/imported.yaml")]
pub struct Import {
    /// The export, in YAML or JSON.
    file: PathBuf,
}

/// An unknown field is refused, because an assignment with a misspelt `user` would mean everyone.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    name: String,
    policy_type: PolicyType,
    description: Option<String>,
    is_enabled: Option<bool>,
    targets: Vec<Target>,
    #[serde(default)]
    definition: Definition,
    #[serde(default)]
    assignments: Vec<Assignment>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Definition {
    filter_expression: Option<String>,
    mask_expression: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Assignment {
    datasource: String,
    user: Option<String>,
    role: Option<String>,
    priority: Option<i32>,
}

impl Import {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let file = self.file.display();
        let text = rowgate_manifests::read_text(&self.file).map_err(|problem| anyhow!("{problem}"))?;
        let documents = rowgate_manifests::parse(&text).map_err(|(line, why)| anyhow!("{file}:{line}: {why}"))?;
        let shape = || anyhow!("{file}: an export is {{version: 1, policies: [...]}}, or the bare list");
        let [document] = &documents[..] else { return Err(shape()) };
        let version = document.get("version").map(|version| version.to_json());
        ensure!(
            version.as_ref().is_none_or(|version| *version == json!(1)),
            "{file}: version {} is unknown. Export version 1",
            version.unwrap_or_default()
        );
        let (mut manifests, mut taken, mut has_errors) = (String::new(), HashSet::new(), false);
        let mut references = References::default();
        for item in document.items().or_else(|| document.get("policies")?.items()).ok_or_else(shape)? {
            let entry: Entry = decode_as("policy", item.to_json())
                .map_err(|error| anyhow!("{file}:{}: {}", item.line_of(&error.path), error.message))?;
            let place = format!("{file}:{}: {:?}", item.line, entry.name);
            if entry.assignments.iter().any(|own| own.user.is_some() && own.role.is_some()) {
                bail!("{place}: an assignment has both a user and a role. Split it in two");
            }
            for assignment in &entry.assignments {
                references.add(assignment).map_err(|why| anyhow!("{place}: {why}"))?;
            }
            let base = resource_name(&entry.name);
            let name = (1..)
                .map(|count| if count == 1 { base.clone() } else { format!("{base}-{count}") })
                .find(|name| taken.insert(name.clone()))
                .unwrap_or_default();
            let spec =
                decode(Kind::Policy, &entry.spec(&place)).map_err(|error| anyhow!("{place}: {}", error.message))?;
            let report = check_alone(&name, &spec, rowgate_decision::check);
            for finding in &report.findings {
                eprintln!("{place}: {}", output::plain(&finding.message));
            }
            has_errors |= !report.is_sound();
            let metadata = json!({"name": name, "annotations": {"rowgate.io/imported-name": entry.name}});
            manifests += &format!(
                "---\napiVersion: {API_VERSION}\nkind: Policy\n{}",
                output::yaml(&json!({"metadata": metadata, "spec": spec}))?
            );
        }
        output::print(manifests);
        Ok(output::status(has_errors))
    }
}

/// The export's name behind each name that the policies refer to.
#[derive(Default)]
struct References(HashMap<(Kind, String), String>);

impl References {
    /// Two users with one resource name would each get the other's grants.
    fn add(&mut self, assignment: &Assignment) -> Result<(), String> {
        let Assignment { datasource, user, role, priority: _ } = assignment;
        for (kind, name) in
            [(Kind::DataSource, Some(datasource)), (Kind::User, user.as_ref()), (Kind::Role, role.as_ref())]
        {
            let Some(name) = name else { continue };
            if !name.contains(|c: char| c.is_ascii_alphanumeric()) {
                return Err(format!("no resource name can be made of the {kind} {name:?}. Rename it in the export"));
            }
            let own = resource_name(name);
            let first = self.0.entry((kind, own.clone())).or_insert_with(|| name.clone());
            if first != name {
                return Err(format!(
                    "{first:?} and {name:?} would both be the {kind} {own:?}. Rename one in the export"
                ));
            }
        }
        Ok(())
    }
}

impl Entry {
    fn spec(&self, place: &str) -> Value {
        let reference = |name: &String| {
            let own = resource_name(name);
            if own != *name {
                eprintln!("{place}: {name:?} cannot be a resource's name, so the policy refers to {own:?}");
            }
            own
        };
        let assignment = |own: &Assignment| {
            let (user, role) = (own.user.as_ref().map(reference), own.role.as_ref().map(reference));
            json!({
                "dataSource": reference(&own.datasource),
                "all": (user.is_none() && role.is_none()).then_some(true),
                "user": user,
                "role": role,
                "priority": own.priority,
            })
        };
        json!({
            "type": self.policy_type,
            "description": self.description,
            "enabled": self.is_enabled,
            "targets": self.targets,
            "filterExpression": self.definition.filter_expression,
            "maskExpression": self.definition.mask_expression,
            "assignments": self.assignments.iter().map(assignment).collect::<Vec<_>>(),
        })
    }
}

/// Lower-case letters and digits, with a dash for each run of anything else, and dots where Kubernetes takes them.
fn resource_name(name: &str) -> String {
    let label = |part: &str| {
        part.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-")
    };
    let mut name =
        name.to_ascii_lowercase().split('.').map(label).filter(|label| !label.is_empty()).collect::<Vec<_>>().join(".");
    name.truncate(240);
    Some(name.trim_end_matches(['-', '.'])).filter(|name| !name.is_empty()).unwrap_or("policy").to_owned()
}
