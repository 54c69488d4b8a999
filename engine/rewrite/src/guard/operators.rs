//! Which operators may be used. An operator is a function call that does not look like one.

use rowgate_policy::{VirtualSchema, catalog::Oid};

/// The operators that `IN`, `CASE`, `BETWEEN`, `USING`, `LIKE` and their kin look up on the path by themselves.
const IMPLICIT: [&str; 12] = ["=", "<>", "<", "<=", ">", ">=", "~~", "!~~", "~~*", "!~~*", "~", "!~"];

/// Whether an operator or a cast may run this function.
pub(crate) fn is_trusted(schema: &VirtualSchema, function: Oid) -> bool {
    match schema.catalog.function(function) {
        Some(own) => {
            own.pure || super::functions::is_allowed(schema, own) || own.extension.as_deref() == Some("citext")
        }
        // Someone's operator on top of a built-in function could make any of those callable.
        None => false,
    }
}

/// Whether an upstream schema can be on the upstream's `search_path` without exposing an operator that is not trusted.
pub(crate) fn is_safe_on_path(schema: &VirtualSchema, upstream: &str) -> bool {
    let mut own = schema.catalog.operators.iter().filter(|operator| operator.schema == upstream);
    own.all(|operator| !IMPLICIT.contains(&operator.name.as_str()) || is_trusted(schema, operator.function))
}

/// Whether every operator of a name that is not built in is trusted, in the upstream schemas that `within` accepts.
pub(crate) fn all_trusted(schema: &VirtualSchema, name: &str, within: impl Fn(&str) -> bool) -> bool {
    let mut named =
        schema.catalog.operators.iter().filter(|operator| operator.name == name && within(&operator.schema));
    named.all(|operator| is_trusted(schema, operator.function))
}
