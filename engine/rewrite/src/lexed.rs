//! A statement as tokens: its shape without its constants, which is what the cache is keyed on.

use std::ops::Range;

use rowgate_sql::{NodeEnum, Token, TokenKind, parse, quote_literal};

/// Every name that the rewriter makes up has this in it, and so no name of the client's may.
pub(crate) const RESERVED: &str = "_rowgate_";

const LONGEST_NAME: usize = 63;

pub(crate) struct Lexed<'a> {
    pub text: &'a str,
    /// Without comments. There are none for text with a lexical error.
    pub tokens: Vec<Token>,
    /// The plain constants, which another statement of the same shape may have other values for.
    pub constants: Vec<Token>,
}

impl<'a> Lexed<'a> {
    pub fn new(text: &'a str) -> Option<Self> {
        let mut tokens = rowgate_sql::tokens(text)?;
        tokens.retain(|token| token.kind != TokenKind::Comment);
        let constants =
            tokens.iter().filter(|token| is_plain(token.kind, &text[token.start..token.end])).copied().collect();
        Some(Self { text, tokens, constants })
    }

    pub fn of(&self, token: &Token) -> &'a str {
        &self.text[token.start..token.end]
    }

    pub fn write_shape(&self, key: &mut Vec<u8>) {
        let mut constants = self.constants.iter().peekable();
        for token in &self.tokens {
            key.extend([0, token.kind as u8 + 1]);
            if constants.next_if_eq(&token).is_none() {
                key.extend_from_slice(self.of(token).as_bytes());
            }
        }
    }

    /// Which constant starts at a location of the parse tree.
    pub fn constant_at(&self, location: i32) -> Option<usize> {
        self.constants.binary_search_by_key(&usize::try_from(location).ok()?, |token| token.start).ok()
    }

    /// A constant as SQL, written afresh from its value.
    pub fn write_constant(&self, index: usize, sql: &mut String) {
        let token = &self.constants[index];
        match self.of(token) {
            text if token.kind == TokenKind::String => *sql += &quote_literal(&text[1..text.len() - 1]),
            digits => *sql += digits,
        }
    }

    /// How often each parameter, by its number, stands in the text.
    pub fn parameter_uses(&self) -> foldhash::HashMap<i32, usize> {
        let mut uses = foldhash::HashMap::default();
        for token in self.tokens.iter().filter(|token| token.kind == TokenKind::Parameter) {
            *uses.entry(self.of(token)[1..].parse().unwrap_or_default()).or_default() += 1;
        }
        uses
    }

    pub fn has_reserved_name(&self) -> bool {
        self.has_name(|name| contains_word(name, RESERVED))
    }

    /// Whether two names that differ here could be one upstream. In these encodings a character may take more bytes, so
    /// that a name is cut shorter, and some symbols share a code.
    pub fn has_unstable_name(&self, server_encoding: &str) -> bool {
        let widest = match server_encoding {
            "EUC_JP" | "EUC_JIS_2004" => 3,
            "EUC_TW" => 4,
            _ => return false,
        };
        let is_letter = |c: char| c.is_alphabetic() && !matches!(c, '\u{2100}'..='\u{2fff}' | '\u{f900}'..='\u{faff}');
        self.has_name(|name| {
            let bytes: usize = name.chars().map(|c| if c.is_ascii() { 1 } else { widest }).sum();
            !name.is_ascii() && (bytes > LONGEST_NAME || !name.chars().all(|c| c.is_ascii() || is_letter(c)))
        })
    }

    /// A name that cannot be read counts as one that passes the test.
    fn has_name(&self, test: impl Fn(&str) -> bool) -> bool {
        self.tokens.iter().enumerate().any(|(at, token)| match token.kind {
            TokenKind::Identifier => test(self.of(token)),
            TokenKind::EscapedIdentifier => self.unescaped(at).is_none_or(|name| test(&name)),
            _ => false,
        })
    }

    /// The name that a `U&"..."` token stands for, as the parser reads it.
    fn unescaped(&self, at: usize) -> Option<String> {
        let has_clause = self.tokens.get(at + 1).is_some_and(|next| self.of(next).eq_ignore_ascii_case("uescape"));
        let (first, last) = (&self.tokens[at], self.tokens.get(if has_clause { at + 2 } else { at })?);
        let statement = parse(&format!("CLOSE {}", &self.text[first.start..last.end])).ok()?.pop()?.stmt?;
        match statement.node? {
            NodeEnum::ClosePortalStmt(close) => Some(close.portalname),
            _ => None,
        }
    }

    /// Any `EXISTS` counts, since a `NOT` may stand anywhere above it.
    pub fn may_have_outer_join(&self) -> bool {
        self.has_keyword(&["left", "right", "full", "exists"])
    }

    pub fn has_keyword(&self, any: &[&str]) -> bool {
        let mut keywords =
            self.tokens.iter().filter(|token| token.kind == TokenKind::Keyword).map(|token| self.of(token));
        keywords.any(|word| any.iter().any(|own| word.eq_ignore_ascii_case(own)))
    }

    pub fn names_a_moment(&self) -> bool {
        self.tokens.iter().any(|token| token.kind == TokenKind::String && names_a_moment(self.of(token)))
    }

    /// What follows the `AS` of a `PREPARE`.
    pub fn prepared_query(&self) -> Range<usize> {
        let after = self.tokens.iter().skip(2).skip_while(|token| !self.of(token).eq_ignore_ascii_case("as")).nth(1);
        after.map_or(0, |token| token.start)..self.text.len()
    }
}

fn contains_word(text: &str, word: &str) -> bool {
    text.as_bytes().windows(word.len()).any(|window| window.eq_ignore_ascii_case(word.as_bytes()))
}

fn names_a_moment(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_ascii_alphabetic());
    words.any(|word| ["now", "today", "tomorrow", "yesterday"].iter().any(|moment| word.eq_ignore_ascii_case(moment)))
}

fn is_plain(kind: TokenKind, text: &str) -> bool {
    match kind {
        TokenKind::Integer | TokenKind::Decimal => text.bytes().all(|b| b.is_ascii_digit() || b == b'.'),
        TokenKind::String => {
            let inside = text.strip_prefix('\'').and_then(|text| text.strip_suffix('\''));
            inside.is_some_and(|inside| inside.is_ascii() && !inside.contains('\'') && !names_a_moment(inside))
        }
        _ => false,
    }
}
