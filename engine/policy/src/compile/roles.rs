//! The role graph.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
};

use rowgate_crds::{Key, Kind, Resources, RoleSpec, did_you_mean};

use super::{Reason, Report, Reports};
use crate::bundle::Role;

const MAX_EDGES: usize = 10;

pub(super) struct Roles {
    pub active: BTreeMap<String, Role>,
    /// Roles whose members cannot connect, since a restriction may be missing.
    pub broken: BTreeSet<String>,
}

pub(super) fn check(name: &str, spec: &RoleSpec) -> Report {
    let mut report = Report::default();
    let role_name = spec.role_name.as_deref().unwrap_or(name);
    let well_formed = role_name.starts_with(|c: char| c.is_ascii_alphabetic())
        && (3..=50).contains(&role_name.len())
        && role_name.bytes().all(|b| b.is_ascii_alphanumeric() || b"_.-".contains(&b));
    if !well_formed {
        let rule = "must start with a letter and have 3 to 50 of a-z, A-Z, 0-9, _, . and -. Set spec.roleName";
        report.add(Reason::InvalidSpec, "spec.roleName", format!("the name {role_name:?} {rule}"));
    }
    if spec.parents.iter().any(|parent| parent == name) {
        report.add(Reason::InvalidSpec, "spec.parents", "it is its own parent, which is a cycle. Remove that parent");
    }
    report
}

pub(super) fn compile(resources: &Resources, reports: &mut Reports) -> Roles {
    let specs: BTreeMap<&str, &RoleSpec> = resources.roles().map(|(name, _, spec)| (name, &**spec)).collect();
    let mut found: BTreeMap<&str, Report> = specs.iter().map(|(name, spec)| (*name, check(name, spec))).collect();
    let active_parents = |name: &str| {
        let parents = specs[name].parents.iter().filter_map(|parent| specs.get_key_value(parent.as_str()));
        parents.filter(|(_, parent)| parent.active).map(|(parent, _)| *parent)
    };

    // After n rounds a role's entry is its longest chain, up to n edges. A cycle makes chains of every length.
    let mut edges: HashMap<&str, usize> = specs.keys().map(|name| (*name, 0)).collect();
    for _ in 0..=MAX_EDGES {
        edges =
            specs.keys().map(|name| (*name, active_parents(name).map(|p| edges[p] + 1).max().unwrap_or(0))).collect();
    }
    let mut by_role_name: HashMap<&str, Vec<&str>> = HashMap::new();
    for (name, spec) in &specs {
        by_role_name.entry(spec.role_name.as_deref().unwrap_or(name)).or_default().push(name);
    }

    for (name, report) in &mut found {
        let spec = specs[name];
        for parent in spec.parents.iter().filter(|parent| !specs.contains_key(parent.as_str())) {
            let mend = did_you_mean(parent, specs.keys().copied(), "Create it, or remove it from parents");
            report.add(Reason::MissingRole, "spec.parents", format!("its parent {parent:?} does not exist. {mend}"));
        }
        if edges[name] > MAX_EDGES {
            let mut chain = vec![*name];
            while let Some(next) = active_parents(chain[chain.len() - 1]).max_by_key(|parent| edges[parent]) {
                let cycle = chain.contains(&next);
                chain.push(next);
                if cycle || chain.len() > MAX_EDGES + 1 {
                    break;
                }
            }
            let cycle = chain[..chain.len() - 1].contains(&chain[chain.len() - 1]);
            let fault = if cycle { "has a cycle".to_owned() } else { format!("is deeper than {MAX_EDGES} edges") };
            report.add(
                Reason::BrokenRole,
                "spec.parents",
                format!("its inheritance {fault}: {}. Remove a parent", chain.join(" -> ")),
            );
        }
        let role_name = spec.role_name.as_deref().unwrap_or(name);
        if let Some(other) = by_role_name[role_name].iter().find(|other| *other != name) {
            report.add(
                Reason::Duplicate,
                "spec.roleName",
                format!("Role {other:?} is called {role_name:?} too. Rename one"),
            );
        }
    }
    for _ in 0..MAX_EDGES {
        let sound = |name: &str| found[name].is_sound();
        let heirs = specs.keys().filter(|name| sound(name));
        let heirs: Vec<_> = heirs.filter_map(|name| Some((*name, active_parents(name).find(|p| !sound(p))?))).collect();
        for (name, parent) in heirs {
            let message = format!("it inherits from the broken Role {parent:?}. Mend that");
            found.entry(name).or_default().add(Reason::BrokenRole, "spec.parents", message);
        }
    }

    let mut roles = Roles { active: BTreeMap::new(), broken: BTreeSet::new() };
    for (name, report) in found {
        let spec = specs[name];
        if spec.active && report.is_sound() {
            let role_name = spec.role_name.clone().unwrap_or_else(|| name.to_owned());
            roles.active.insert(name.to_owned(), Role { role_name, parents: spec.parents.clone() });
        } else if spec.active {
            roles.broken.insert(name.to_owned());
        }
        reports.insert(Key::new(Kind::Role, name), Arc::new(report));
    }
    roles
}
