//! What the deparser must be kept from: it prints some names without quotes, and trusts some nodes to have one shape.

use rowgate_sql::{Node, NodeEnum, ast, build, quote_identifier};

use crate::{Refusal, refusal::Result};

/// For the name of a window, of an argument or of a `USING` alias, which would otherwise be printed as it is.
pub(crate) fn quote_in_place(name: &mut String) {
    if !name.is_empty() {
        *name = quote_identifier(name);
    }
}

fn options(list: &[Node]) -> impl Iterator<Item = (&ast::DefElem, Option<&NodeEnum>)> {
    list.iter().filter_map(|option| match &option.node {
        Some(NodeEnum::DefElem(option)) => Some((&**option, option.arg.as_ref().and_then(|arg| arg.node.as_ref()))),
        _ => None,
    })
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

fn check_options(command: &str, list: &[Node], fits: impl Fn(&str, Option<&NodeEnum>) -> bool) -> Result<()> {
    match options(list).find(|(option, value)| !fits(&option.defname, *value)) {
        Some((option, _)) => {
            let message =
                format!("{command} option \"{}\" is not recognized, or does not take this value", option.defname);
            Err(Refusal::new("42601", message).at(option.location))
        }
        None => Ok(()),
    }
}

fn is_switch(value: Option<&NodeEnum>) -> bool {
    match value {
        None | Some(NodeEnum::Boolean(_) | NodeEnum::Integer(_)) => true,
        Some(NodeEnum::String(word)) => is_word(&word.sval),
        _ => false,
    }
}

pub(crate) fn check_explain(list: &[Node]) -> Result<()> {
    check_options("EXPLAIN", list, |name, value| is_word(name) && is_switch(value))
}

pub(crate) fn check_copy(list: &[Node]) -> Result<()> {
    check_options("COPY", list, |name, value| match (name, value) {
        ("format", Some(NodeEnum::String(word))) => matches!(&*word.sval, "text" | "csv" | "binary"),
        ("delimiter" | "null" | "quote" | "escape" | "encoding", Some(NodeEnum::String(_))) => true,
        ("force_quote", Some(NodeEnum::List(_) | NodeEnum::AStar(_))) => true,
        ("header" | "freeze", _) => is_switch(value),
        _ => false,
    })
}

/// A built-in type's modifiers are numbers, and an extension's may be words too.
pub(crate) fn check_modifiers(name: &ast::TypeName, is_builtin: bool) -> Result<()> {
    let fits = |modifier: &Node| match &modifier.node {
        Some(NodeEnum::AConst(_)) => !is_builtin || build::as_integer_constant(modifier).is_some(),
        Some(NodeEnum::ColumnRef(word)) => {
            !is_builtin && word.fields.len() == 1 && build::as_names(&word.fields).len() == 1
        }
        _ => false,
    };
    // An interval's first modifier is a set of fields, which the deparser looks up.
    const INTERVAL_FIELDS: [i32; 14] = [2, 4, 6, 8, 1024, 1032, 2048, 3072, 3080, 4096, 6144, 7168, 7176, 32767];
    let fields = name.typmods.first().filter(|_| build::as_names(&name.names).last() == Some(&"interval"));
    let are_fields = fields.and_then(build::as_integer_constant).is_none_or(|fields| INTERVAL_FIELDS.contains(&fields));
    if name.typmods.iter().all(fits) && are_fields {
        Ok(())
    } else {
        Err(Refusal::new("42601", "type modifiers must be simple constants or identifiers").at(name.location))
    }
}
