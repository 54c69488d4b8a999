//! Compiled resources, and what the proxy would answer a user with them in force.

use std::{collections::BTreeSet, sync::Arc};

use anyhow::Context;
use jiff::Timestamp;
use rowgate_crds::{Key, Kind, Resources, SecretKeyRef, Spec, did_you_mean};
use rowgate_policy::{Access, Compiled, Denied, Engine, Severity};
use rowgate_proxy::Decisions;
use rowgate_rewrite::{Refusal, Request, Rewriter, Rewritten, SearchPath, Statement};

pub struct Installation {
    pub resources: Resources,
    pub compiled: Compiled,
    pub engine: Engine,
    /// What the resources give as their namespace. It is empty text for those that give none.
    pub namespaces: BTreeSet<String>,
}

/// Why a user cannot connect, and the SQLSTATE that the user gets.
pub struct NoAccess(pub &'static str, pub String);

impl Installation {
    /// `user` is a username or a resource's name. It is an error if there is no such user at all.
    pub fn access(&self, user: &str, source: &str) -> anyhow::Result<Result<Access, NoAccess>> {
        let users = || self.resources.users().map(|(name, _, spec)| (name, spec.username.as_deref().unwrap_or(name)));
        let (name, username) = users()
            .find(|(_, username)| *username == user)
            .or_else(|| users().find(|(name, _)| *name == user))
            .with_context(|| {
                format!(
                    "there is no User {user:?}. {}",
                    did_you_mean(user, users().map(|(_, username)| username), "Check the name")
                )
            })?;
        let fault = |kind, name: &str| {
            let report = self.compiled.reports.get(&Key::new(kind, name));
            let why = report
                .and_then(|report| report.of(Severity::Error).next())
                .map_or("it is inactive", |finding| &finding.message);
            format!("{kind} {name:?}: {why}")
        };
        let known = self.engine.bundle().core.sources.get(source);
        Ok(self.engine.access(username, known.map_or("", |known| &known.database)).map_err(|denied| match denied {
            Denied::User => NoAccess("28P01", fault(Kind::User, name)),
            Denied::Source if known.is_none() => NoAccess("3D000", fault(Kind::DataSource, source)),
            Denied::Source => {
                NoAccess("3D000", format!("no entry in the access of DataSource {source:?} matches the user"))
            }
            Denied::Undiscovered => NoAccess("08006", format!("the catalog of DataSource {source:?} is not known")),
        }))
    }

    /// Where the password of a User resource is kept.
    pub fn password_of(&self, name: &str) -> Option<&SecretKeyRef> {
        match &self.resources.objects.get(&Key::new(Kind::User, name))?.spec {
            Spec::User(user) => Some(&user.password_secret_ref),
            _ => None,
        }
    }

    /// What the proxy makes of a statement at the start of a session. It is an error if there are several.
    pub fn rewrite(
        &self,
        access: &Access,
        sql: &str,
        at: Option<Timestamp>,
    ) -> anyhow::Result<Result<Arc<Statement>, Box<Refusal>>> {
        let request = Request {
            schema: &access.schema,
            username: &access.user.username,
            path: &default_path(access),
            parameter_types: &[],
        };
        match Rewriter::new(0).rewrite(request, sql, &mut Decisions::new(&self.engine, access, at)) {
            Ok(Rewritten::One { statement, .. }) => Ok(Ok(statement)),
            Ok(Rewritten::Several(_)) => anyhow::bail!("this takes one statement, and there are several"),
            Err(refusal) => Ok(Err(refusal)),
        }
    }
}

pub fn default_path(access: &Access) -> SearchPath {
    SearchPath::parse(&SearchPath::default_value(&access.schema), &access.user.username).existing(&access.schema)
}
