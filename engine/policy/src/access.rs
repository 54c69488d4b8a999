//! From a user and a database name to that user's virtual schema.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use foldhash::HashMap;
use quick_cache::sync::Cache;
use rowgate_crds::{Subject, ValueType};

use crate::{
    Rule, VirtualSchema,
    bundle::{Bundle, Policy, Role, Source, User, Value, digest_of},
};

/// How many distinct virtual schemas stay planned.
const SCHEMAS: usize = 2048;

/// A bundle, indexed so that a user's access costs time in proportion to that user's policies.
pub struct Engine {
    bundle: Bundle,
    /// By database name.
    sources: HashMap<String, SourceIndex>,
    schemas: Arc<Cache<String, Arc<VirtualSchema>>>,
}

struct SourceIndex {
    source: Arc<Source>,
    digest: String,
    assigned: HashMap<Subject, Vec<(Arc<Policy>, i32)>>,
}

/// Why a user has no access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Denied {
    /// The user is unknown, inactive or broken.
    User,
    /// The data source is unknown, inactive, broken or not granted.
    Source,
    /// The upstream has never been reached, so nobody knows what is in it.
    Undiscovered,
}

/// One user on one data source.
pub struct Access {
    pub user: Arc<User>,
    pub roles: Vec<Membership>,
    /// Shared by all users with the same policies and the same values for what those read.
    pub schema: Arc<VirtualSchema>,
    /// For each of the schema's rules, the assignment that brings it.
    pub grants: Vec<Grant>,
}

/// An effective role.
#[derive(Clone, Debug, PartialEq)]
pub struct Membership {
    pub role: String,
    /// The role that inherits from it, unless the user has it directly.
    pub through: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Grant {
    pub priority: i32,
    pub subject: Subject,
}

/// The active roles that `direct` leads to, nearest first.
pub fn memberships(roles: &BTreeMap<String, Role>, direct: &[String]) -> Vec<Membership> {
    let mut found: Vec<Membership> = Vec::new();
    let mut seen = foldhash::HashSet::default();
    let mut queue: VecDeque<(&String, Option<&String>)> = direct.iter().map(|role| (role, None)).collect();
    while let Some((name, through)) = queue.pop_front() {
        if let Some(role) = roles.get(name).filter(|_| seen.insert(name)) {
            found.push(Membership { role: name.clone(), through: through.cloned() });
            queue.extend(role.parents.iter().map(|parent| (parent, Some(name))));
        }
    }
    found
}

impl Engine {
    /// Virtual schemas that `previous` planned are kept where nothing that they depend on has changed.
    pub fn new(bundle: Bundle, previous: Option<&Self>) -> Self {
        let mut by_name: HashMap<&str, SourceIndex> = HashMap::default();
        for source in bundle.core.sources.values() {
            let digest = digest_of(&(source, bundle.catalogs.get(&source.name).map(|catalog| catalog.digest())));
            by_name.insert(&source.name, SourceIndex { source: source.clone(), digest, assigned: HashMap::default() });
        }
        for policy in bundle.policies.values() {
            for assignment in &policy.assignments {
                if let Some(index) = by_name.get_mut(assignment.source.as_str()) {
                    let assigned = index.assigned.entry(assignment.subject.clone()).or_default();
                    assigned.push((policy.clone(), assignment.priority));
                }
            }
        }
        let sources: HashMap<_, _> =
            by_name.into_values().map(|index| (index.source.database.clone(), index)).collect();
        // A schema holds on to its catalog, so schemas of a changed source are let go at once.
        let same_sources = |previous: &&Self| {
            previous.sources.iter().all(|(name, old)| sources.get(name).is_some_and(|new| new.digest == old.digest))
        };
        let schemas =
            previous.filter(same_sources).map_or_else(|| Arc::new(Cache::new(SCHEMAS)), |p| p.schemas.clone());
        Self { bundle, sources, schemas }
    }

    pub fn bundle(&self) -> &Bundle {
        &self.bundle
    }

    pub fn access(&self, username: &str, database: &str) -> Result<Access, Denied> {
        let core = &self.bundle.core;
        let user = self.bundle.users.get(username).ok_or(Denied::User)?;
        let index = self.sources.get(database).ok_or(Denied::Source)?;
        let roles = memberships(&core.roles, &user.roles);
        let mut subjects = vec![Subject::User(user.name.clone()), Subject::All];
        subjects.extend(roles.iter().map(|membership| Subject::Role(membership.role.clone())));
        if !subjects.iter().any(|subject| index.source.access.contains(subject)) {
            return Err(Denied::Source);
        }
        let catalog = self.bundle.catalogs.get(&index.source.name).ok_or(Denied::Undiscovered)?;

        // The order is that of mask precedence, and a policy that is reached twice keeps its first place.
        let mut reached: Vec<(i32, u8, &Arc<Policy>, &Subject)> = Vec::new();
        for subject in &subjects {
            let breadth = match subject {
                Subject::User(_) => 0,
                Subject::Role(_) => 1,
                Subject::All => 2,
            };
            let assigned = index.assigned.get(subject).into_iter().flatten();
            reached.extend(assigned.map(|(policy, priority)| (*priority, breadth, policy, subject)));
        }
        reached.sort_by_key(|(priority, breadth, policy, subject)| (*priority, *breadth, &policy.name, *subject));
        let mut seen = foldhash::HashSet::default();
        reached.retain(|(_, _, policy, _)| seen.insert(&policy.name));

        let rules: Vec<Rule> = reached.iter().map(|(_, _, policy, _)| Rule::new(policy, core)).collect();
        let keys = rules.iter().flat_map(|rule| &rule.policy.reads);
        let values: BTreeMap<_, _> = keys.filter_map(|key| Some((key.clone(), self.attribute(user, key)?))).collect();
        let identity: Vec<_> = rules.iter().map(|rule| (rule.policy.digest(), &rule.function)).collect();
        let id = digest_of(&(&index.digest, identity, &values));
        if crate::schema::budget::is_spent() {
            // That frees every schema which no session is using.
            self.schemas.clear();
        }
        let schema = self.schemas.get(&id).unwrap_or_else(|| {
            let schema = Arc::new(VirtualSchema::new(id.clone(), index.source.clone(), catalog.clone(), rules, values));
            self.schemas.insert(id, schema.clone());
            schema
        });
        let grants =
            reached.iter().map(|(priority, _, _, subject)| Grant { priority: *priority, subject: (*subject).clone() });
        Ok(Access { user: user.clone(), roles, schema, grants: grants.collect() })
    }

    /// The type of `{user.KEY}`, and its value for a user.
    pub fn attribute(&self, user: &User, key: &str) -> Option<(ValueType, Option<Value>)> {
        Some(match key {
            "username" => (ValueType::String, Some(Value::String(user.username.clone()))),
            "id" => (ValueType::String, Some(Value::String(user.id.clone()))),
            _ => {
                let attribute = self.bundle.core.attributes.get(key)?;
                (attribute.value_type, user.attributes.get(key).or(attribute.default.as_ref()).cloned())
            }
        })
    }
}
