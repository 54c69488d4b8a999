//! Text to tree and back.

use crate::{Node, NodeEnum, TokenKind, ast, encode::encode, ffi, tokens};

/// The deepest nesting that is parsed. A chain of operators, joins or set operations nests one level a link.
pub const MAX_DEPTH: usize = 4_000;

/// The stack that a thread needs to parse, walk and drop a tree of [`MAX_DEPTH`]. Only what is used gets memory.
pub const STACK_SIZE: usize = if cfg!(debug_assertions) { 512 << 20 } else { 64 << 20 };

/// Why text is not SQL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SyntaxError {
    /// PostgreSQL's own words.
    pub message: String,
    /// Where, in characters from 1, as PostgreSQL counts.
    pub position: Option<usize>,
    pub sqlstate: &'static str,
}

impl SyntaxError {
    pub(crate) fn new(message: String, position: Option<usize>) -> Self {
        // The parser's library does not pass on the SQLSTATE, and these are the grammar's other ones.
        let sqlstate = match message.as_str() {
            m if ["stack depth limit", "memory exhausted", "parse tree is nested"]
                .iter()
                .any(|start| m.starts_with(start)) =>
            {
                "54001"
            }
            m if m.contains(" at or near ") || m.starts_with("LIMIT #") => "42601",
            m if m.starts_with("invalid byte sequence") => "22021",
            "invalid Unicode escape" if position.is_some() => "22025",
            m if m.starts_with("frame ") => "42P20",
            m if m.starts_with("precision for type float") => "22023",
            m if m.contains("not yet implemented") || m.contains("not supported") => "0A000",
            _ => "42601",
        };
        Self { message, position, sqlstate }
    }
}

/// Parses any number of statements.
pub fn parse(sql: &str) -> Result<Vec<ast::RawStmt>, SyntaxError> {
    if sql.len() > MAX_DEPTH && depth(sql) > MAX_DEPTH {
        let message = format!("statement is nested more than {MAX_DEPTH} levels deep");
        return Err(SyntaxError { message, position: None, sqlstate: "54001" });
    }
    ffi::parse(sql).map(|result| result.stmts)
}

/// An upper estimate of the depth of the parse tree, from the tokens alone.
fn depth(sql: &str) -> usize {
    #[derive(Default)]
    struct Level {
        /// Joins and set operations, which nest across commas.
        chain: usize,
        operators: usize,
        /// The deepest group inside the current item, and the deepest finished item.
        inner: usize,
        deepest: usize,
    }
    impl Level {
        fn depth(&self) -> usize {
            1 + self.chain + self.deepest.max(self.operators + self.inner)
        }
    }
    let mut open: Vec<Level> = Vec::new();
    let (mut level, mut previous, mut open_betweens) = (Level::default(), "", 0);
    for token in tokens(sql).unwrap_or_default().into_iter().filter(|token| token.kind != TokenKind::Comment) {
        let text = &sql[token.start..token.end];
        let before = std::mem::replace(&mut previous, text);
        let is_name = token.kind == TokenKind::Keyword && (before == "." || before.eq_ignore_ascii_case("as"));
        open_betweens += usize::from(!is_name && text.eq_ignore_ascii_case("between"));
        let is = |words: &[&str]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
        if is_name || !matches!(token.kind, TokenKind::Keyword | TokenKind::Symbol) {
            continue;
        } else if open_betweens > 0 && is(&["and"]) {
            open_betweens -= 1;
        } else if is(&["(", "[", "case"]) {
            open.push(std::mem::take(&mut level));
            if open.len() > MAX_DEPTH {
                return open.len();
            }
        } else if is(&[")", "]", "end"]) {
            if let Some(mut outer) = open.pop() {
                outer.inner = outer.inner.max(level.depth());
                level = outer;
            }
        } else if is(&[";"]) {
            level = Level { deepest: level.depth() - 1, ..Level::default() };
        } else if is(&[",", "and", "or", "when", "union", "intersect", "except", "join"]) {
            let chain = level.chain + usize::from(is(&["union", "intersect", "except", "join"]));
            level = Level { chain, deepest: level.deepest.max(level.operators + level.inner), ..Level::default() };
        } else if text != "." {
            level.operators += 1;
        }
    }
    level.depth() + open.iter().map(Level::depth).sum::<usize>()
}

/// Prints one statement.
///
/// The deparser prints nothing for a node that it does not expect, and what follows can then read as a table or a call.
/// So the text is parsed again, and must name no relation or function that the tree does not.
pub fn deparse(statement: Node) -> Result<String, SyntaxError> {
    let statement = ast::RawStmt { stmt: Some(Box::new(statement)), ..Default::default() };
    let tree = ast::ParseResult { version: 180_006, stmts: vec![statement] };
    let unprintable = || SyntaxError::new("this form of statement is not supported by Rowgate".into(), None);
    let meant = encode(&tree).map_err(|_| unprintable())?;
    // The deparser makes a tree of its own, and both at once would double the memory.
    drop(tree);
    let too_deep = |error: SyntaxError| if error.sqlstate == "54001" { error } else { unprintable() };
    let sql = ffi::deparse(&meant.bytes).map_err(too_deep)?;
    let printed = encode(&ffi::parse(&sql).map_err(too_deep)?).map_err(|_| unprintable())?;
    let mut known = meant.names().into_iter();
    if printed.names().into_iter().all(|name| known.any(|own| own == name)) { Ok(sql) } else { Err(unprintable()) }
}

/// Prints one expression.
pub fn deparse_expression(expression: Node) -> Result<String, SyntaxError> {
    let select = crate::build::select(vec![crate::build::target(expression, "")]);
    let mut sql = deparse(crate::build::node(NodeEnum::SelectStmt(Box::new(select))))?;
    sql.drain(.."SELECT ".len().min(sql.len()));
    Ok(sql)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_has_its_position_in_characters() {
        let error = parse("SELECT 'é' FROM FROM").unwrap_err();
        assert_eq!((error.message.as_str(), error.position), ("syntax error at or near \"FROM\"", Some(17)));
    }

    #[test]
    fn text_that_names_another_relation_than_its_tree_is_not_returned() {
        let mut statement = *parse("SELECT f() OVER w FROM t").unwrap().remove(0).stmt.unwrap();
        assert!(deparse(statement.clone()).is_ok());
        let Some(NodeEnum::SelectStmt(select)) = &mut statement.node else { panic!() };
        // The name of a window is printed as it is.
        let window = ast::WindowDef { name: "w AS () UNION SELECT 1 FROM t WINDOW v".into(), ..Default::default() };
        select.window_clause.push(crate::build::node(NodeEnum::WindowDef(Box::new(window))));
        assert_eq!(deparse(statement).unwrap_err().sqlstate, "0A000");
    }

    #[test]
    fn chains_count_as_nesting_and_lists_do_not() {
        assert_eq!(parse(&format!("SELECT 1{}", "+1".repeat(5_000))).unwrap_err().sqlstate, "54001");
        assert_eq!(parse(&format!("SELECT 1,2{}", " UNION SELECT 1,2".repeat(5_000))).unwrap_err().sqlstate, "54001");
        assert!(parse(&format!("SELECT 1 IN (0{})", ",-1".repeat(5_000))).is_ok());
    }
}
