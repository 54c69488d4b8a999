//! Users, their attributes and their passwords.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use rowgate_crds::{Key, Kind, Resources, UserSpec, did_you_mean};
use uuid::Uuid;

use super::{Details, Memo, Reason, Report, Reports, amend, attributes::Definition, is_name, roles::Roles};
use crate::{Credentials, Secret, Verifier, bundle::User, memberships};

pub(super) struct Checked {
    user: Arc<User>,
    report: Arc<Report>,
    /// Keys that it has values for and that nothing defines.
    undefined: Vec<String>,
}

pub(super) fn check(name: &str, spec: &UserSpec) -> Report {
    let mut report = Report::default();
    if !is_name(spec.username.as_deref().unwrap_or(name)) {
        report.add(Reason::InvalidSpec, "spec.username", "a username has 1 to 63 bytes. Set a shorter spec.username");
    }
    if spec.id.as_ref().is_some_and(|id| id.is_empty() || id.len() > 1024 || id.contains('\0')) {
        report.add(Reason::InvalidSpec, "spec.id", "an id has 1 to 1,024 bytes. Correct it, or leave it out");
    }
    report
}

fn resolve(
    name: &str,
    spec: &UserSpec,
    resources: &Resources,
    definitions: &BTreeMap<String, Definition>,
    roles: &Roles,
) -> Checked {
    let mut report = check(name, spec);
    for (place, role) in spec.roles.iter().enumerate() {
        let field = format!("spec.roles[{place}]");
        if roles.broken.contains(role) {
            report.add(Reason::BrokenRole, field, format!("its Role {role:?} is broken. Mend that"));
        } else if !resources.contains(Kind::Role, role) {
            let mend = did_you_mean(role, resources.names(Kind::Role), "Create it, or remove it from roles");
            report.add(Reason::MissingRole, field, format!("its Role {role:?} does not exist. {mend}"));
        }
    }
    let (mut attributes, mut undefined) = (BTreeMap::new(), Vec::new());
    for (key, value) in &spec.attributes {
        match definitions.get(key).map(|definition| definition.admit(value)) {
            Some(Ok(value)) => {
                attributes.insert(key.clone(), value);
            }
            Some(Err(why)) => {
                report.add(
                    Reason::InvalidAttributeValue,
                    format!("spec.attributes.{key}"),
                    format!("attribute {key:?}: {why}"),
                );
            }
            None => undefined.push(key.clone()),
        }
    }
    let username = spec.username.clone().unwrap_or_else(|| name.to_owned());
    let id = spec.id.clone().unwrap_or_else(|| {
        let namespace = Uuid::new_v5(&Uuid::NAMESPACE_DNS, rowgate_crds::GROUP.as_bytes());
        Uuid::new_v5(&namespace, username.as_bytes()).to_string()
    });
    let effective = memberships(&roles.active, &spec.roles).into_iter().map(|membership| membership.role).collect();
    report.details = Details::User { username: username.clone(), id: id.clone(), roles: effective };
    let user = User { name: name.to_owned(), username, id, roles: spec.roles.clone(), attributes };
    Checked { user: Arc::new(user), report: Arc::new(report), undefined }
}

/// The users who can connect, by username.
pub(super) fn compile(
    memo: &mut Memo<UserSpec, Checked>,
    resources: &Resources,
    definitions: &BTreeMap<String, Definition>,
    roles: &Roles,
    credentials: &mut Credentials,
    reports: &mut Reports,
) -> BTreeMap<String, Arc<User>> {
    let all = memo.map(resources.users(), |name, _, spec| resolve(name, spec, resources, definitions, roles));
    let mut owners: HashMap<&str, (&str, &str)> = HashMap::with_capacity(all.len());
    for (name, _, checked) in &all {
        owners.entry(&checked.user.username).or_insert((name, name)).1 = name;
    }
    let mut members: HashMap<&str, (usize, Vec<String>)> = HashMap::new();
    let mut users = Vec::with_capacity(all.len());
    for (name, spec, checked) in &all {
        let (mut report, username) = (checked.report.clone(), &checked.user.username);
        let mut add = |reason, field: &str, message: String| Arc::make_mut(&mut report).add(reason, field, message);
        for key in checked.undefined.iter().filter(|key| !resources.retired_keys.contains(*key)) {
            let mend = did_you_mean(key, definitions.keys().map(String::as_str), "Define it, or remove the value");
            let message = format!("attribute {key:?} has no AttributeDefinition. {mend}");
            add(Reason::UndefinedAttribute, &format!("spec.attributes.{key}"), message);
        }
        let (first, last) = owners[username.as_str()];
        if first != last {
            let other = if first == *name { last } else { first };
            add(
                Reason::Duplicate,
                "spec.username",
                format!("User {other:?} has the username {username:?} too. Change one"),
            );
        }
        let password = resources.secret(&spec.password_secret_ref);
        match &password {
            Err(why) => add(Reason::MissingSecret, "spec.passwordSecretRef", why.clone()),
            Ok(text) if text.starts_with(Verifier::PREFIX) && Verifier::parse(text).is_none() => {
                let message = "its SCRAM verifier is malformed. Make a new one with `rowgate passwd`";
                add(Reason::InvalidSecret, "spec.passwordSecretRef", message.into());
            }
            Ok(_) => {}
        }
        if let Ok(password) = password
            && spec.active
            && report.is_sound()
        {
            users.push((username.clone(), checked.user.clone()));
            credentials.users.insert(username.clone(), Secret::new(password));
            let Details::User { roles, .. } = &checked.report.details else { continue };
            for role in roles {
                let (count, names) = members.entry(role).or_default();
                *count += 1;
                if *count <= Report::LISTED {
                    names.push((*name).to_owned());
                }
            }
        }
        reports.insert(Key::new(Kind::User, *name), report);
    }
    for role in resources.names(Kind::Role) {
        let (members, names) = members.remove(role).unwrap_or_default();
        amend(reports, Kind::Role, role).details = Details::Role { members, names };
    }
    users.into_iter().collect()
}
