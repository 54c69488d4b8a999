//! Makes the upstream's errors and notices speak of the client's text, and of nothing that is hidden.

use rowgate_policy::VirtualSchema;
use rowgate_sql::{Token, TokenKind, quote_identifier, tokens};

use crate::{Command, Statement, lexed::RESERVED};

/// The fields of an error or a notice that can tell of the statement.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Message {
    pub sqlstate: String,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
    pub context: Option<String>,
    /// In characters from 1.
    pub position: Option<usize>,
}

impl Statement {
    /// `text` is what the client sent. Returns whether the message stands for a refusal by policy.
    pub fn translate(&self, schema: &VirtualSchema, text: &str, message: &mut Message) -> bool {
        let sql = self.sql.as_str();
        let offset =
            message.position.take().and_then(|position| Some(sql.char_indices().nth(position.checked_sub(1)?)?.0));
        let inserted = offset.and_then(|offset| self.inserted.iter().find(|(range, _)| range.contains(&offset)));
        let replace = |message: &mut Message, sqlstate: &str, text: String| {
            *message = Message { sqlstate: sqlstate.to_owned(), message: text, ..Message::default() };
        };
        let is_about_client_text = |message: &Message| {
            let quoted = message.message.rsplit('"').nth(1).unwrap_or_default();
            message.sqlstate.starts_with("22") && !quoted.is_empty() && text.contains(&format!("'{quoted}'"))
        };
        match inserted {
            // The client's own constant may have been copied inside a fence, where PostgreSQL meets it first.
            Some((_, Some(table))) if !is_about_client_text(message) => {
                replace(message, "42501", format!("permission denied for table {table}"));
                return true;
            }
            Some(_) => {}
            None => message.position = offset.and_then(|offset| self.position_in(text, offset)),
        }
        // An error with no position arose on a row, and nobody can tell whether in a filter, a mask or the client's SQL.
        // A statement that only runs or ends others knows too little of them to vouch for their errors.
        let runs_others = matches!(self.info.command, Command::Fetch { .. } | Command::Execute { .. } | Command::End);
        if offset.is_none()
            && arose_on_a_row(message)
            && (self.info.fallible || runs_others && schema.has_fallible_table())
        {
            withhold(message);
        }
        // These differ by whether a schema exists, which may be a hidden one.
        if message.sqlstate == "3F000" || message.message.starts_with("text search ") && message.message.contains('.') {
            replace(message, "42704", "text search configuration or dictionary does not exist".into());
        }
        // PostgreSQL names whatever type the header of a binary array or record has the identifier of.
        if message.message.starts_with("binary data has") {
            replace(message, "42804", "binary data does not have the expected type".into());
        }
        for (upstream, alias) in &schema.source.aliases {
            let [upstream, alias] = [upstream, alias].map(|name| format!(" {}.", quote_identifier(name)));
            message.message = message.message.replace(&upstream, &alias);
        }
        for (upstream, client) in &self.info.renamed {
            message.message = message.message.replace(upstream, client);
        }
        if message.message.starts_with("function pg_catalog.") && !text.contains("pg_catalog.") {
            message.message = message.message.replacen("pg_catalog.", "", 1);
        }
        if message.message.starts_with("operator ") && !text.contains("pg_catalog.") {
            message.message = message.message.replacen(" pg_catalog.", " ", 1);
        }
        for extra in [&mut message.detail, &mut message.hint] {
            extra.take_if(|extra| extra.contains(RESERVED));
        }
        // Any other context is the inside of a function or a view.
        message.context.take_if(|context| {
            !["JSON data", "unnamed portal", "portal \""].iter().any(|own| context.starts_with(own))
        });
        self.info.trace.denied && message.sqlstate == "42883"
    }

    /// For a message that is about no statement of the client's. A held cursor's query can fail at `COMMIT`.
    pub fn translate_stray(message: &mut Message) -> bool {
        (message.position, message.context) = (None, None);
        if arose_on_a_row(message) {
            withhold(message);
        }
        false
    }

    /// Whether a policy's expression or a filtered view in it could say something of a hidden value.
    pub fn is_fallible(&self) -> bool {
        self.info.fallible
    }

    /// Finds the client's token behind one of the SQL: the one with the same text, and as many such before it.
    fn position_in(&self, text: &str, offset: usize) -> Option<usize> {
        let sql = self.sql.as_str();
        let mut sent = tokens(sql)?;
        sent.retain(|token| !self.inserted.iter().any(|(range, _)| range.contains(&token.start)));
        let (sent, written) = (words(sql, &sent), words(text, &tokens(text)?));
        let at = sent.iter().position(|(token, _)| token.end > offset)?;
        let original = |word: &String| {
            self.info
                .renamed
                .iter()
                .find(|(upstream, _)| upstream.ends_with(word.as_str()) && word.starts_with(RESERVED))
        };
        let word = original(&sent[at].1).map_or(sent[at].1.clone(), |(_, client)| client.to_lowercase());
        let ordinal = sent[..at].iter().filter(|(_, other)| *other == sent[at].1).count();
        let same: Vec<&Token> = written.iter().filter(|(_, other)| *other == word).map(|(token, _)| token).collect();
        let token = same.get(ordinal).or(same.last())?;
        Some(text[..token.start].chars().count() + 1)
    }
}

/// Tokens in a form that deparsing does not change. A dotted name is one word, without `pg_catalog`.
fn words(text: &str, tokens: &[Token]) -> Vec<(Token, String)> {
    let mut words: Vec<(Token, String)> = Vec::new();
    for token in tokens.iter().filter(|token| token.kind != TokenKind::Comment) {
        let word = match text[token.start..token.end].trim_matches('"').to_lowercase() {
            word if word == "!=" => "<>".to_owned(),
            word if word == "cast" => "::".to_owned(),
            word => word,
        };
        match words.last_mut() {
            Some((last, dotted)) if word == "." || dotted.ends_with('.') && last.kind != TokenKind::Decimal => {
                last.end = token.end;
                *dotted = if dotted == "pg_catalog." { word } else { format!("{dotted}{word}") };
            }
            _ => words.push((*token, word)),
        }
    }
    words
}

/// The SQLSTATEs, or their beginnings, whose messages quote only names in a statement or a session.
const OF_STATEMENTS: [&str; 22] = [
    "08", "25", "26", "34", "3B", "40", "53", "55", "57", "42622", "42701", "42702", "42703", "42712", "42803",
    "42804", "42P03", "42P05", "42P08", "42P10", "42P19", "42P2",
];

fn arose_on_a_row(message: &Message) -> bool {
    let is_of_a_parameter = message.context.as_ref().is_some_and(|context| context.contains(" parameter $"));
    let is_among = |codes: &[&str]| codes.iter().any(|code| message.sqlstate.starts_with(code));
    let is_of_data = is_among(&["22", "23", "P0", "2F", "38", "39"]) && message.sqlstate != "22012";
    // Input functions raise errors of other classes too, such as a syntax error in a `tsquery`.
    let quotes =
        [&message.detail, &message.hint].into_iter().flatten().chain([&message.message]).any(|text| text.contains('"'));
    let is_of_statement = is_among(&OF_STATEMENTS) || message.message.starts_with("wrong number of parameters for ");
    !is_of_a_parameter && (is_of_data || quotes && !is_of_statement)
}

fn withhold(message: &mut Message) {
    *message = Message {
        sqlstate: std::mem::take(&mut message.sqlstate),
        message: "a value could not be converted or computed".into(),
        detail: Some("The details are withheld, because they could show a value that you may not see.".into()),
        ..Message::default()
    };
}
