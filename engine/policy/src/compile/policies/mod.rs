//! Policies: each is checked by itself, then against what it refers to, and last against those that it `requires`.

mod resolve;
mod shape;

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use rowgate_crds::{AccessMode, Key, Kind, PolicyMode, PolicySpec, PolicyType, Resources, did_you_mean};

use self::resolve::resolve;
pub(super) use self::shape::check;
use super::{Details, Memo, Reason, Report, Reports, amend, attributes::key_of};
use crate::{
    bundle::{Core, Policy},
    catalog::Catalog,
};

pub(super) struct Context<'a> {
    pub resources: &'a Resources,
    pub core: &'a Core,
    pub catalogs: &'a BTreeMap<String, Arc<Catalog>>,
}

pub(super) struct Checked {
    policy: Arc<Policy>,
    /// The same allow, for when what it requires is not there.
    closed: Option<Arc<Policy>>,
    report: Arc<Report>,
    /// Whether it is known whom and what it concerns.
    scoped: bool,
}

/// The enabled policies by name, and a restriction whose scope is unknown if there is one.
pub(super) fn compile(
    memo: &mut Memo<PolicySpec, Checked>,
    context: &Context<'_>,
    reports: &mut Reports,
) -> (BTreeMap<String, Arc<Policy>>, Option<Key>) {
    let all = memo.map(context.resources.policies(), |name, generation, spec| resolve(name, generation, spec, context));
    reports.extend(all.iter().map(|(name, _, checked)| (Key::new(Kind::Policy, *name), checked.report.clone())));
    let enabled = || all.iter().filter(|(_, spec, _)| spec.enabled);
    let mut policies: BTreeMap<_, _> =
        enabled().map(|(name, _, checked)| ((*name).to_owned(), checked.policy.clone())).collect();

    // Closing one allow can close another that requires it, so this runs until nothing changes.
    let mut open: Vec<_> =
        enabled().filter_map(|(name, spec, checked)| Some((*name, *spec, checked.closed.as_ref()?))).collect();
    loop {
        let before = open.len();
        open.retain(|(name, spec, closed)| {
            let unmet = spec
                .requires
                .iter()
                .find_map(|required| Some((required, unmet(required, &policies, context.resources)?)));
            let Some((required, why)) = unmet else { return true };
            let message = format!("it grants nothing, because the Policy {required:?} that it requires {why}");
            amend(reports, Kind::Policy, name).add(Reason::RequirementNotMet, "spec.requires", message);
            policies.insert((*name).to_owned(), (*closed).clone());
            false
        });
        if open.len() == before {
            break;
        }
    }

    let mut readers: HashMap<&str, usize> = HashMap::new();
    for key in all.iter().flat_map(|(_, _, checked)| &checked.policy.reads) {
        *readers.entry(key).or_default() += 1;
    }
    for (name, _, spec) in context.resources.attributes() {
        let key = key_of(name, spec);
        let users = context.resources.users().filter(|(_, _, user)| user.attributes.contains_key(key)).count();
        let policies = readers.get(key).copied().unwrap_or_default();
        amend(reports, Kind::AttributeDefinition, name).details = Details::Usage { users, policies };
    }

    let narrows = |spec: &PolicySpec| {
        let mut sources = spec.assignments.iter().filter_map(|a| context.core.sources.get(&a.data_source));
        sources.any(|source| source.access_mode == AccessMode::Open)
    };
    let blocker = enabled().find(|(_, spec, checked)| !checked.scoped && (restricts(spec) || narrows(spec)));
    (policies, blocker.map(|(name, ..)| Key::new(Kind::Policy, *name)))
}

pub(super) fn restricts(spec: &PolicySpec) -> bool {
    spec.kind != PolicyType::ColumnAllow && spec.mode == PolicyMode::Enforce
}

fn unmet(required: &str, policies: &BTreeMap<String, Arc<Policy>>, resources: &Resources) -> Option<String> {
    match policies.get(required) {
        Some(policy) if policy.broken => Some("is broken. Mend that".into()),
        Some(policy) if policy.shadow => Some("is in shadow mode. Enforce it".into()),
        Some(_) => None,
        None if resources.contains(Kind::Policy, required) => Some("is disabled. Enable it".into()),
        None => Some(format!("does not exist. {}", did_you_mean(required, resources.names(Kind::Policy), "Create it"))),
    }
}
