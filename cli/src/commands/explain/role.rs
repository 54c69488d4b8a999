//! Who is in a role, and through which.

use anyhow::Context;
use rowgate_crds::{Kind, did_you_mean};
use rowgate_policy::{Membership, memberships};
use serde_json::json;

use super::Answer;
use crate::{input::Installation, output};

pub(super) fn explain(installation: &Installation, role: &str) -> anyhow::Result<Answer> {
    let resources = &installation.resources;
    let found = resources.roles().find(|(name, _, spec)| *name == role || spec.role_name.as_deref() == Some(role));
    let (role, ..) = found.with_context(|| {
        format!("there is no Role {role:?}. {}", did_you_mean(role, resources.names(Kind::Role), "Check the name"))
    })?;
    let bundle = installation.engine.bundle();
    let (mut rows, mut members) = (Vec::new(), Vec::new());
    for user in bundle.users.values() {
        let all = memberships(&bundle.core.roles, &user.roles);
        if let Some(own) = all.iter().find(|own| own.role == role) {
            rows.push(vec![user.username.clone(), inheritance(&all, own)]);
            members.push(json!({"user": user.username, "through": own.through}));
        }
    }
    Ok(Answer {
        json: json!({"role": role, "members": members}),
        text: format!("Members of role {role}: {}\n{}", rows.len(), output::table(&rows, "  ")),
        is_finding: false,
    })
}

/// The chain of roles by which one is reached.
pub(super) fn inheritance(all: &[Membership], own: &Membership) -> String {
    let heir = |role: &&Membership| all.iter().find(|other| Some(&other.role) == role.through.as_ref());
    let mut chain: Vec<&str> = std::iter::successors(Some(own), heir).map(|role| role.role.as_str()).collect();
    chain.reverse();
    if chain.len() == 1 { "directly".to_owned() } else { format!("inherited: {}", chain.join(" -> ")) }
}
