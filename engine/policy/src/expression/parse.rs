//! From an expression's text to its tree. Placeholders become parameters, so a value is never part of what is parsed.

use rowgate_sql::{Node, NodeEnum, TokenKind, build, tokens};

use super::{ExpressionError, Result};

const PREFIX: &str = "SELECT ";
const MAX_BYTES: usize = 65_536;

#[derive(Debug)]
pub(crate) struct Expression {
    pub tree: Node,
    /// The key and the offset of `$1`, `$2` and so on.
    pub placeholders: Vec<(String, usize)>,
    /// Offsets of quoted text that looks as if a placeholder was meant.
    pub quoted_placeholders: Vec<usize>,
    /// Offsets of placeholders that are tested with `IS NULL`.
    pub null_tests: Vec<usize>,
}

/// The offset in the expression of a location in its tree.
pub(super) fn offset(location: i32) -> Option<usize> {
    usize::try_from(location).ok()?.checked_sub(PREFIX.len())
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(ExpressionError::new(format!("it is longer than {MAX_BYTES} bytes. Shorten it")));
        }
        let mut expression =
            Self { tree: build::null(), placeholders: vec![], quoted_placeholders: vec![], null_tests: vec![] };
        let sql = format!("{PREFIX}{}", expression.replace_placeholders(text)?);
        let mut statements = rowgate_sql::parse(&sql).map_err(|error| ExpressionError {
            offset: error.position.map(|position| {
                let at = sql.char_indices().nth(position - 1).map_or(sql.len(), |(at, _)| at);
                at.saturating_sub(PREFIX.len())
            }),
            message: error.message.escape_debug().to_string().replace("\\\"", "\"").replace("\\'", "'"),
        })?;
        let not_one = || ExpressionError::new("it must be one expression, with no alias, comma, semicolon or clause");
        let statement = statements.pop().filter(|last| statements.is_empty() && last.stmt_len == 0);
        let Some(NodeEnum::SelectStmt(mut select)) = statement.and_then(|raw| raw.stmt?.node) else {
            return Err(not_one());
        };
        let target = select.target_list.pop().and_then(|target| target.node);
        match target {
            Some(NodeEnum::ResTarget(target)) if target.name.is_empty() && *select == build::select(vec![]) => {
                expression.tree = *target.val.ok_or_else(not_one)?;
                Ok(expression)
            }
            _ => Err(not_one()),
        }
    }

    pub fn keys(&self) -> Vec<String> {
        self.placeholders.iter().map(|(key, _)| key.clone()).collect()
    }

    /// Puts a parameter of the same length in place of each placeholder, so that every offset stays right.
    fn replace_placeholders(&mut self, text: &str) -> Result<String> {
        let mut sql = text.to_owned();
        // Text that cannot be split into tokens is left for the parser to report.
        for token in tokens(text).unwrap_or_default() {
            let (at, rest) = (token.start, &text[token.start..]);
            let fail = |message: &str| Err(ExpressionError { message: message.to_owned(), offset: Some(at) });
            match token.kind {
                TokenKind::Parameter => return fail("parameters are not available. Write {user.KEY}"),
                TokenKind::String | TokenKind::Identifier if text[at..token.end].contains("{user.") => {
                    self.quoted_placeholders.push(at);
                }
                TokenKind::Symbol if rest.starts_with('{') => {
                    let inside = rest[1..].split_once('}').map(|(inside, _)| inside).unwrap_or_default();
                    let key = inside.trim_ascii().strip_prefix("user.").unwrap_or_default();
                    if key.is_empty() || !key.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'_') {
                        return fail("this is not a placeholder. Write {user.KEY}");
                    }
                    let width = inside.len() + 2;
                    self.placeholders.push((key.to_owned(), at));
                    let mut words =
                        rest[width..].split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
                    if [words.next(), words.next()].map(|w| w.unwrap_or_default().to_ascii_lowercase())
                        == ["is", "null"]
                    {
                        self.null_tests.push(at);
                    }
                    sql.replace_range(at..at + width, &format!("{:width$}", format!(" ${}", self.placeholders.len())));
                }
                _ => {}
            }
        }
        Ok(sql)
    }
}
