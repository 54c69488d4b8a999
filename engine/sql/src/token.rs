//! PostgreSQL's lexer.

use crate::ast;

/// What a token is, as far as Rowgate needs to know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Identifier,
    /// `U&"..."`, whose text does not show what it names.
    EscapedIdentifier,
    Keyword,
    String,
    Integer,
    /// A number with a fraction or an exponent, or too large for 32 bits.
    Decimal,
    /// A bit string or a `U&'...'` string.
    OtherConstant,
    Parameter,
    Comment,
    Symbol,
}

/// A token's kind and its range of bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: TokenKind,
    pub start: usize,
    pub end: usize,
}

/// Splits text into tokens, unless it has a lexical error such as an open quote.
pub fn tokens(sql: &str) -> Option<Vec<Token>> {
    use ast::Token as T;
    // The library makes a slice from a null pointer when there is no token, and white space has none.
    if sql.bytes().all(|byte| byte.is_ascii_whitespace() || byte == 0x0b) {
        return Some(Vec::new());
    }
    let scanned = pg_query::scan_tokens(sql).ok()?;
    let convert = |token: &ast::ScanToken| {
        let kind = match T::try_from(token.token) {
            Ok(T::Ident) => TokenKind::Identifier,
            Ok(T::Uident) => TokenKind::EscapedIdentifier,
            Ok(T::Sconst) => TokenKind::String,
            Ok(T::Iconst) => TokenKind::Integer,
            Ok(T::Fconst) => TokenKind::Decimal,
            Ok(T::Usconst | T::Bconst | T::Xconst) => TokenKind::OtherConstant,
            Ok(T::Param) => TokenKind::Parameter,
            Ok(T::SqlComment | T::CComment) => TokenKind::Comment,
            _ if token.keyword_kind != ast::KeywordKind::NoKeyword as i32 => TokenKind::Keyword,
            _ => TokenKind::Symbol,
        };
        let (start, end) = (usize::try_from(token.start).ok()?, usize::try_from(token.end).ok()?);
        sql.get(start..end).map(|_| Token { kind, start, end })
    };
    scanned.iter().map(convert).collect()
}
