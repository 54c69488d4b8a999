//! `now() - interval '7 days'` and its like, which most reports have and which cannot overflow.

use rowgate_sql::{Node, NodeEnum, build};

const UNITS: [&str; 9] = ["", "second", "minute", "min", "hour", "day", "week", "month", "year"];

/// Whether a node that has been through the walk is `now()` or a keyword such as `current_date`.
pub(super) fn is_clock(node: &Node) -> bool {
    match &node.node {
        Some(NodeEnum::SqlvalueFunction(_)) => true,
        Some(NodeEnum::FuncCall(call)) => build::as_names(&call.funcname) == ["pg_catalog", "now"],
        _ => false,
    }
}

/// Whether it is a literal of fewer than a thousand years or smaller units. Dates reach much further both ways.
pub(super) fn is_short_span(node: &Node) -> bool {
    let Some(NodeEnum::TypeCast(cast)) = &node.node else {
        return build::as_integer_constant(node).is_some_and(|days| days.unsigned_abs() < 100_000);
    };
    let Some(text) = cast.arg.as_deref().and_then(build::as_string_constant) else { return false };
    let (count, unit) = text.split_once(' ').unwrap_or((text, ""));
    let is_small = count.len() <= 3 && count.bytes().all(|byte| byte.is_ascii_digit());
    is_small && UNITS.iter().any(|known| unit.trim_end_matches('s').eq_ignore_ascii_case(known))
}
