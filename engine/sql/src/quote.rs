//! Values and names as SQL text.

use std::fmt::Write;

use crate::{TokenKind, ast};

/// Writes a string constant that means the same whatever `standard_conforming_strings` is.
pub fn quote_literal(value: &str) -> String {
    let quoted = value.replace('\'', "''");
    if value.contains('\\') { format!("E'{}'", quoted.replace('\\', "\\\\")) } else { format!("'{quoted}'") }
}

/// Writes a name, in quotes where PostgreSQL's `quote_ident` would use them.
pub fn quote_identifier(name: &str) -> String {
    let plain = name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        && name.bytes().all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b == b'_')
        && pg_query::scan_tokens(name).is_ok_and(|tokens| {
            tokens.iter().all(|token| token.keyword_kind <= ast::KeywordKind::UnreservedKeyword as i32)
        });
    if plain { name.to_owned() } else { format!("\"{}\"", name.replace('"', "\"\"")) }
}

/// Writes `schema.name`.
pub fn quote_qualified(schema: &str, name: &str) -> String {
    format!("{}.{}", quote_identifier(schema), quote_identifier(name))
}

/// Spells a token of printed SQL in ASCII, so that it means the same in every `client_encoding`.
pub fn ascii_token(kind: TokenKind, text: &str) -> Option<String> {
    let mut out = String::with_capacity(text.len() + 16);
    let (body, backslash_is_plain) = match kind {
        TokenKind::String if text.starts_with('\'') => (text, true),
        TokenKind::String if text.starts_with(['E', 'e']) => (&text[1..], false),
        TokenKind::Identifier if text.starts_with('"') => (text, true),
        _ => return None,
    };
    out.push_str(if kind == TokenKind::String { " E" } else { "U&" });
    for c in body.chars() {
        match c {
            '\\' if backslash_is_plain => out.push_str("\\\\"),
            _ if c.is_ascii() => out.push(c),
            _ if kind == TokenKind::String => write!(out, "\\U{:08X}", u32::from(c)).ok()?,
            _ => write!(out, "\\+{:06X}", u32::from(c)).ok()?,
        }
    }
    Some(out)
}

/// Reads a list of names as PostgreSQL reads `search_path` (with a comma) or a `regclass` (with a dot).
pub fn split_identifiers(text: &str, separator: char) -> Option<Vec<String>> {
    let mut names = Vec::new();
    let mut rest = text.trim_ascii();
    while !rest.is_empty() {
        let mut name = String::new();
        if rest.starts_with('"') {
            while let Some(quoted) = rest.strip_prefix('"') {
                let end = quoted.find('"')?;
                name.push_str(&quoted[..end]);
                rest = &quoted[end + 1..];
                if rest.starts_with('"') {
                    name.push('"');
                }
            }
        } else {
            let end = rest.find(|c: char| c == separator || c.is_ascii_whitespace()).unwrap_or(rest.len());
            name = Some(rest[..end].to_ascii_lowercase()).filter(|name| !name.is_empty())?;
            rest = &rest[end..];
        }
        name.truncate(name.floor_char_boundary(63));
        names.push(name);
        rest = rest.trim_ascii_start();
        if !rest.is_empty() {
            rest = Some(rest.strip_prefix(separator)?.trim_ascii_start()).filter(|rest| !rest.is_empty())?;
        }
    }
    Some(names)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{NodeEnum, build, parse};

    /// What PostgreSQL's parser makes of `SELECT literal AS name`.
    fn read(literal: &str, name: &str) -> (String, String) {
        let statements = parse(&format!("SELECT {literal} AS {name}")).unwrap();
        let Some(NodeEnum::SelectStmt(select)) = &statements[0].stmt.as_ref().unwrap().node else { panic!() };
        let Some(NodeEnum::ResTarget(target)) = &select.target_list[0].node else { panic!() };
        (build::as_string_constant(target.val.as_ref().unwrap()).unwrap().to_owned(), target.name.clone())
    }

    #[test]
    fn values_and_names_survive_the_parser() {
        let nasty = [r"a\' b", "''", "\"\"", r"\", "$1", "{user.id}", "-- x\n", "/*", "é\\𝄞'\"", "select", "A b"];
        for value in nasty {
            let (literal, name) = (quote_literal(value), quote_identifier(value));
            assert_eq!(read(&literal, &name), (value.to_owned(), value.to_owned()));
            let literal = ascii_token(TokenKind::String, &literal).unwrap();
            let name = ascii_token(TokenKind::Identifier, &name).unwrap();
            assert!(literal.is_ascii() && name.is_ascii());
            assert_eq!(read(&literal, &name), (value.to_owned(), value.to_owned()));
        }
    }

    #[test]
    fn lists_of_names_fold_and_unquote() {
        assert_eq!(split_identifiers(r#" "$user" , Public,"a""b""#, ',').unwrap(), ["$user", "public", "a\"b"]);
        for bad in ["a,", "a b", "\"a", ",a"] {
            assert_eq!(split_identifiers(bad, ','), None, "{bad}");
        }
    }
}
