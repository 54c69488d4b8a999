//! From the deparsed statement, with its markers, to the SQL that PostgreSQL gets.

use std::{
    hash::{BuildHasher, RandomState},
    ops::Range,
    sync::{Arc, LazyLock},
};

use rowgate_sql::{Node, Token, TokenKind, ascii_token, build, deparse_expression, tokens};

use crate::{
    Info, Refusal, Statement, UpstreamSql,
    instance::Instance,
    lexed::{Lexed, RESERVED},
    refusal::Result,
};

/// Stands for the name of the prepared statement in an `EXECUTE`.
pub(crate) const PREPARED: &str = "_rowgate_prepared";
/// Parameters from this number up stand for the client's constants.
pub(crate) const FIRST_SLOT: i32 = 100_000;
/// Where an argument goes in a [`Fragment`]. Neither a name nor a value can hold it.
pub(crate) const HOLE: char = '\0';

const LONGEST: usize = 64 << 20;

/// Begins every marker. The deparser prints some of the client's strings as bare words, so it must be unguessable.
static MARKER: LazyLock<String> = LazyLock::new(|| format!("{RESERVED}{:016x}", RandomState::new().hash_one(0)));

/// SQL of the rewriter's own, around expressions of the client's that have been through the walk.
pub(crate) struct Fragment {
    pub sql: String,
    pub args: Vec<Node>,
}

/// The marker of a table reference.
pub(crate) fn relation_marker(instance: usize) -> String {
    format!("{}r{instance}", *MARKER)
}

/// The marker of the condition that a row of an instance has passed its filter.
pub(crate) fn guard_marker(instance: usize) -> Node {
    build::column(&[&format!("{}g{instance}", *MARKER)])
}

/// The marker of a fragment. It is a call, so that it can stand in `FROM` too.
pub(crate) fn fragment_marker(fragment: usize) -> Node {
    build::call(&[&format!("{}x{fragment}", *MARKER)], vec![])
}

fn unreadable() -> Box<Refusal> {
    Refusal::new("XX000", "the rewritten statement cannot be read back")
}

/// The tokens of SQL that the deparser or the rewriter wrote.
pub(crate) fn read_back(sql: &str) -> Result<Vec<Token>> {
    let tokens = tokens(sql).ok_or_else(unreadable)?;
    // Neither writes these, so one would mean that a name had got out of its quotes.
    if tokens.iter().any(|token| token.kind == TokenKind::Comment || &sql[token.start..token.end] == ";") {
        return Err(Refusal::unsupported("a name with such characters in this place"));
    }
    Ok(tokens)
}

enum Piece {
    Sql(String),
    Constant(usize),
    /// The start of something that the client did not write, with the table that it stands for, and its end.
    Open(Option<Arc<str>>),
    Close,
}

/// A rewritten statement that takes other values for some of its constants.
pub(crate) struct Template {
    pieces: Vec<Piece>,
    /// The constants that the rewrite depended on, or that are not in a slot.
    fixed: Vec<(usize, Box<str>)>,
    username: Option<Box<str>>,
    pub info: Arc<Info>,
    length: usize,
    /// The finished statement, when there is no slot to fill.
    whole: Option<Arc<Statement>>,
}

impl Template {
    pub fn fixed(sql: &str, info: Info) -> Self {
        let pieces = vec![Piece::Sql(sql.to_owned())];
        Self { pieces, fixed: vec![], username: None, info: Arc::new(info), length: sql.len(), whole: None }
    }

    pub fn size(&self) -> usize {
        1024 + self.length + 40 * self.pieces.len() + self.fixed.iter().map(|(_, text)| 32 + text.len()).sum::<usize>()
    }

    pub fn serves(&self, lexed: &Lexed<'_>, username: &str) -> bool {
        self.username.as_deref().is_none_or(|own| own == username)
            && self.fixed.iter().all(|(index, text)| lexed.of(&lexed.constants[*index]) == &**text)
    }

    pub fn fill(&self, lexed: &Lexed<'_>) -> Arc<Statement> {
        if let Some(whole) = &self.whole {
            return whole.clone();
        }
        let mut sql = String::with_capacity(self.length + 32);
        let mut inserted: Vec<(Range<usize>, _)> = Vec::new();
        let mut depth = 0;
        for piece in &self.pieces {
            match piece {
                Piece::Sql(text) => sql += text,
                Piece::Constant(index) => lexed.write_constant(*index, &mut sql),
                Piece::Open(table) => {
                    inserted.extend((depth == 0).then(|| (sql.len()..sql.len(), table.clone())));
                    depth += 1;
                }
                Piece::Close => {
                    depth -= 1;
                    if let Some((range, _)) = inserted.last_mut() {
                        range.end = sql.len();
                    }
                }
            }
        }
        Arc::new(Statement { sql: UpstreamSql::new(sql), info: self.info.clone(), inserted })
    }
}

pub(crate) struct Renderer<'a> {
    instances: &'a [Instance],
    fragments: &'a [Fragment],
    /// Whether the upstream converts between encodings, and so understands Unicode escapes.
    escapes: bool,
    pieces: Vec<Piece>,
    length: usize,
}

impl<'a> Renderer<'a> {
    pub fn new(instances: &'a [Instance], fragments: &'a [Fragment], escapes: bool) -> Self {
        Self { instances, fragments, escapes, pieces: Vec::new(), length: 0 }
    }

    pub fn finish(self, lexed: &Lexed<'_>, username: &str, info: Info) -> Result<Template> {
        let mut free = vec![false; lexed.constants.len()];
        for piece in &self.pieces {
            if let Piece::Constant(index) = piece {
                *free.get_mut(*index).ok_or_else(unreadable)? = true;
            }
        }
        let fixed = lexed.constants.iter().enumerate().filter(|(index, _)| !free[*index]);
        let fixed: Vec<_> = fixed.map(|(index, constant)| (index, lexed.of(constant).into())).collect();
        let username = info.personal.then(|| username.into());
        let mut template =
            Template { pieces: self.pieces, fixed, username, info: Arc::new(info), length: self.length, whole: None };
        if template.fixed.len() == free.len() {
            template.whole = Some(template.fill(lexed));
            template.pieces = Vec::new();
        }
        Ok(template)
    }

    fn push(&mut self, sql: &str) -> Result<()> {
        self.length += sql.len();
        if self.length > LONGEST {
            return Err(Refusal::new("54000", "statement is too large once its tables are secured"));
        }
        match self.pieces.last_mut() {
            Some(Piece::Sql(last)) => *last += sql,
            _ => self.pieces.push(Piece::Sql(sql.to_owned())),
        }
        Ok(())
    }

    fn token(&mut self, kind: TokenKind, text: &str) -> Result<()> {
        if text.is_ascii() || !self.escapes {
            return self.push(text);
        }
        self.push(
            &ascii_token(kind, text).ok_or_else(|| Refusal::unsupported("a character outside ASCII in this place"))?,
        )
    }

    /// Writes SQL of the rewriter's own, which has no markers and in which each hole stands outside any quotes.
    pub fn own(&mut self, sql: &str, args: &[Node]) -> Result<()> {
        let mut args = args.iter();
        for part in sql.split(HOLE) {
            if part.is_ascii() {
                self.push(part)?;
            } else {
                self.scan(part, |_, _| Ok(None))?;
            }
            if let Some(arg) = args.next() {
                self.push("(")?;
                self.deparsed(&deparse_expression(arg.clone())?)?;
                self.push(")")?;
            }
        }
        Ok(())
    }

    /// Writes what the deparser printed, and the real thing in place of each marker.
    pub fn deparsed(&mut self, sql: &str) -> Result<()> {
        self.scan(sql, |renderer, token| {
            let text = &sql[token.start..token.end];
            if token.kind == TokenKind::Parameter {
                let slot = text[1..].parse::<i32>().ok().and_then(|number| usize::try_from(number - FIRST_SLOT).ok());
                renderer.pieces.extend(slot.map(Piece::Constant));
                return Ok(slot.map(|_| token.end));
            }
            let marker = text.strip_prefix(MARKER.as_str()).filter(|_| token.kind == TokenKind::Identifier);
            let Some((letter, Ok(index))) =
                marker.and_then(|m| m.split_at_checked(1)).map(|(l, n)| (l, n.parse::<usize>()))
            else {
                return Ok(None);
            };
            let (instances, fragments) = (renderer.instances, renderer.fragments);
            let (table, fragment, end) = match (letter, instances.get(index), fragments.get(index)) {
                ("r", Some(instance), _) => (instance.label.clone(), &instance.secured(), token.end),
                ("g", Some(instance), _) => (None, &instance.guard(), token.end),
                ("x", _, Some(fragment)) if sql[token.end..].starts_with("()") => {
                    (None, fragment, token.end + "()".len())
                }
                _ => return Err(unreadable()),
            };
            renderer.pieces.push(Piece::Open(table));
            renderer.own(&fragment.sql, &fragment.args)?;
            renderer.pieces.push(Piece::Close);
            Ok(Some(end))
        })
    }

    /// Copies SQL token by token. Where `replace` has written something itself, it returns where to go on.
    fn scan(&mut self, sql: &str, mut replace: impl FnMut(&mut Self, &Token) -> Result<Option<usize>>) -> Result<()> {
        let tokens = read_back(sql)?;
        let mut copied = 0;
        for token in &tokens {
            let text = &sql[token.start..token.end];
            if token.start >= copied && (text.starts_with(['_', '$']) || !text.is_ascii()) {
                self.push(&sql[copied..token.start])?;
                copied = match replace(self, token)? {
                    Some(end) => end,
                    None => self.token(token.kind, text).map(|()| token.end)?,
                };
            }
        }
        self.push(sql.get(copied..).unwrap_or_default())
    }
}
