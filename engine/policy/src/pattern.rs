//! Targets and their globs.

use rowgate_crds::{PolicyType, Target};

use crate::{bundle::Policy, catalog::Relation};

/// Whether a name matches. A pattern that [`is_valid`] refuses still matches what its author meant, so that a broken
/// restriction closes its tables.
pub fn glob(pattern: &str, name: &str) -> bool {
    let Some((prefix, rest)) = pattern.split_once('*') else { return pattern == name };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(mut name) = name.strip_prefix(prefix).and_then(|name| name.strip_suffix(suffix)) else { return false };
    for part in middle.split('*') {
        let Some((_, after)) = name.split_once(part) else { return false };
        name = after;
    }
    true
}

pub(crate) fn is_exact(pattern: &str) -> bool {
    !pattern.contains('*')
}

pub(crate) fn is_valid(pattern: &str) -> bool {
    !pattern.is_empty() && is_exact(pattern.strip_prefix('*').or(pattern.strip_suffix('*')).unwrap_or(pattern))
}

fn any(patterns: &[String], name: &str) -> bool {
    patterns.iter().any(|pattern| glob(pattern, name))
}

pub fn table_matches(targets: &[Target], schema: &str, table: &str) -> bool {
    targets.iter().any(|target| any(&target.tables, table) && any(&target.schemas, schema))
}

pub fn column_matches(targets: &[Target], schema: &str, table: &str, column: &str) -> bool {
    targets.iter().any(|t| any(&t.tables, table) && any(&t.schemas, schema) && any(&t.columns, column))
}

/// Whether a target names the table itself, without a glob.
pub(crate) fn names_table(targets: &[Target], schema: &str, table: &str) -> bool {
    targets.iter().any(|t| t.tables.iter().any(|name| is_exact(name) && name == table) && any(&t.schemas, schema))
}

/// Whether a policy concerns the first relation of a lineage. A restriction is inherited, and an allow is not.
pub(crate) fn policy_matches(policy: &Policy, lineage: &[&Relation]) -> bool {
    let on = |relation: &&Relation| table_matches(&policy.targets, &relation.schema, &relation.name);
    match policy.kind {
        PolicyType::ColumnAllow => on(&lineage[0]),
        PolicyType::RowFilter | PolicyType::TableDeny => lineage.iter().any(on),
        PolicyType::ColumnMask | PolicyType::ColumnDeny => {
            lineage.iter().any(on) && lineage[0].columns.iter().any(|column| covers(policy, lineage, &column.name))
        }
    }
}

/// Whether a mask or a column deny concerns a column. A target that lacks its columns stands for all of them.
pub(crate) fn covers(policy: &Policy, lineage: &[&Relation], column: &str) -> bool {
    let mut targets = policy.targets.iter().filter(|t| t.columns.is_empty() || any(&t.columns, column));
    targets.any(|t| lineage.iter().any(|relation| any(&t.tables, &relation.name) && any(&t.schemas, &relation.schema)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn globs() {
        for (pattern, name, expected) in [
            ("*", "", true),
            ("a*", "ab", true),
            ("a*", "Ab", false),
            ("*_card", "credit_card", true),
            ("*_card", "card", false),
            ("ab", "abc", false),
            ("a*a", "a", false),
            ("*ss*", "a_ssn", true),
        ] {
            assert_eq!(glob(pattern, name), expected, "{pattern} {name}");
        }
        assert!(["*", "a*", "*a", "a"].into_iter().all(is_valid));
        assert!(!["", "**", "*a*", "a*b"].into_iter().any(is_valid));
    }
}
