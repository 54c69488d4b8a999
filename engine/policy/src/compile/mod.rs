//! From resources to a bundle. The operator, file mode and the command line all go through [`Compiler::compile`].

mod advice;
mod attributes;
mod memo;
mod policies;
mod report;
mod roles;
mod sources;
mod users;

use std::{collections::BTreeMap, sync::Arc};

pub use report::*;
use rowgate_crds::{DecisionFunctionSpec, Key, Kind, PolicySpec, Resources, Spec, UserSpec};
pub use sources::{drift, upstream_login};

use self::memo::Memo;
use crate::{
    Credentials,
    bundle::{Bundle, Core, Function},
    catalog::Catalog,
};

/// Says what is wrong with a decision function's source.
pub type CheckFunction = fn(&str) -> Result<(), String>;

type Reports = BTreeMap<Key, Arc<Report>>;

pub struct Compiled {
    pub bundle: Bundle,
    /// Its seed is left for the caller to choose.
    pub credentials: Credentials,
    /// One for every resource.
    pub reports: Reports,
    /// A Policy of which it is unknown what it restricts. While there is one, the bundle must not be used.
    pub blocker: Option<Key>,
}

/// Its result depends only on its input. It remembers its last work only so as not to do it again.
pub struct Compiler {
    check_function: CheckFunction,
    /// Everything that the memos depend on beside their own resource.
    user_context: Vec<(String, Spec)>,
    policy_context: (Vec<(String, Spec)>, Vec<String>),
    functions: Memo<DecisionFunctionSpec, Report>,
    users: Memo<UserSpec, users::Checked>,
    policies: Memo<PolicySpec, policies::Checked>,
    sources: Memo<rowgate_crds::DataSourceSpec, Report>,
}

impl Compiler {
    pub fn new(check_function: CheckFunction) -> Self {
        let (user_context, policy_context, functions, users, policies, sources) = Default::default();
        Self { check_function, user_context, policy_context, functions, users, policies, sources }
    }

    /// `catalogs` holds what is known of each data source's upstream.
    pub fn compile(&mut self, resources: &Resources, catalogs: &BTreeMap<String, Arc<Catalog>>) -> Compiled {
        self.forget_what_changed(resources, catalogs);
        let mut reports = Reports::new();
        let mut credentials = Credentials::default();
        let definitions = attributes::compile(resources, &mut reports);
        let roles = roles::compile(resources, &mut reports);
        let functions = self.functions(resources, &mut reports);
        let sources = sources::compile(&mut self.sources, resources, catalogs, &mut credentials, &mut reports);
        let users = users::compile(&mut self.users, resources, &definitions, &roles, &mut credentials, &mut reports);
        let core = Core {
            attributes: definitions
                .iter()
                .map(|(key, definition)| (key.clone(), definition.attribute.clone()))
                .collect(),
            retired_keys: resources
                .retired_keys
                .iter()
                .filter(|key| !definitions.contains_key(*key))
                .cloned()
                .collect(),
            roles: roles.active,
            sources,
            functions,
        };
        let context = policies::Context { resources, core: &core, catalogs };
        let (policies, blocker) = policies::compile(&mut self.policies, &context, &mut reports);
        let catalogs = catalogs.iter().filter(|(name, _)| core.sources.contains_key(*name));
        let catalogs = catalogs.map(|(name, catalog)| (name.clone(), catalog.clone())).collect();
        let bundle = Bundle { core: Arc::new(core), users, policies, catalogs };
        advice::add(&bundle, resources, &mut reports);
        for (key, message) in &resources.undecodable {
            let mut report = Report::default();
            report.add(Reason::Undecodable, "spec", message);
            reports.insert(key.clone(), Arc::new(report));
        }
        let blocker = resources.undecodable.keys().find(|key| key.kind == Kind::Policy).cloned().or(blocker);
        Compiled { bundle, credentials, reports, blocker }
    }

    fn forget_what_changed(&mut self, resources: &Resources, catalogs: &BTreeMap<String, Arc<Catalog>>) {
        let specs = |kinds: &[Kind]| -> Vec<(String, Spec)> {
            let objects = resources.objects.iter().filter(|(key, _)| kinds.contains(&key.kind));
            objects.map(|(key, object)| (key.name.clone(), object.spec.clone())).collect()
        };
        let user_context = specs(&[Kind::Role, Kind::AttributeDefinition]);
        if user_context != self.user_context {
            self.user_context = user_context;
            self.users = Memo::default();
        }
        let policy_context = (
            specs(&[Kind::DataSource, Kind::AttributeDefinition, Kind::DecisionFunction]),
            catalogs.iter().flat_map(|(name, catalog)| [name.clone(), catalog.digest().to_owned()]).collect(),
        );
        if policy_context != self.policy_context {
            self.policy_context = policy_context;
            self.policies = Memo::default();
            self.sources = Memo::default();
        }
    }

    fn functions(&mut self, resources: &Resources, reports: &mut Reports) -> BTreeMap<String, Arc<Function>> {
        let check = self.check_function;
        let mut functions = BTreeMap::new();
        for (name, spec, report) in self.functions.map(resources.functions(), |_, _, spec| check_source(spec, check)) {
            if spec.enabled && report.is_sound() {
                let DecisionFunctionSpec { source, context, config, on_error, log_level, .. } = spec.clone();
                let function = Function { name: name.to_owned(), source, context, config, on_error, log_level };
                functions.insert(name.to_owned(), Arc::new(function));
            }
            let names_it = |policy: &PolicySpec| policy.decision_function.as_ref().is_some_and(|f| f.name == name);
            let policies = resources.policies().filter(|(_, _, policy)| names_it(policy)).count();
            let report = Report { details: Details::Usage { users: 0, policies }, ..(*report).clone() };
            reports.insert(Key::new(Kind::DecisionFunction, name), Arc::new(report));
        }
        functions
    }
}

fn check_source(spec: &DecisionFunctionSpec, check: CheckFunction) -> Report {
    let mut report = Report::default();
    if let Err(message) = check(&spec.source) {
        report.add(Reason::InvalidSource, "spec.source", format!("source: {message}"));
    }
    report
}

/// What is wrong with a resource by itself, whatever else exists.
pub fn check_alone(name: &str, spec: &Spec, check_function: CheckFunction) -> Report {
    match spec {
        Spec::DataSource(spec) => sources::check(spec),
        Spec::Policy(spec) => policies::check(spec).0,
        Spec::Role(spec) => roles::check(name, spec),
        Spec::User(spec) => users::check(name, spec),
        Spec::AttributeDefinition(spec) => attributes::check(name, spec).0,
        Spec::DecisionFunction(spec) => check_source(spec, check_function),
    }
}

/// Why it is unknown whom or what a restriction concerns, if that is so. Nothing can safely be enforced beside it.
pub fn unknown_scope(spec: &Spec) -> Option<Finding> {
    let Spec::Policy(policy) = spec else { return None };
    let is_scoped = !policy.targets.is_empty()
        && policy.targets.iter().all(|target| !target.schemas.is_empty() && !target.tables.is_empty())
        && policy.assignments.iter().all(|assignment| assignment.subject().is_some());
    if is_scoped || !policy.enabled || !policies::restricts(policy) {
        return None;
    }
    policies::check(policy).0.findings.into_iter().next()
}

/// The report on a resource, to add to.
fn amend<'a>(reports: &'a mut Reports, kind: Kind, name: &str) -> &'a mut Report {
    Arc::make_mut(reports.entry(Key::new(kind, name)).or_default())
}

/// Whether text can be the name of something in PostgreSQL.
fn is_name(name: &str) -> bool {
    (1..=63).contains(&name.len()) && !name.contains('\0')
}
