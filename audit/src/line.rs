//! A record as one line of JSON.

use std::{
    cell::Cell,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering},
    },
};

use jiff::{Timestamp, fmt::temporal::DateTimePrinter};
use ring::rand::SystemRandom;
use serde::Serialize;

use crate::{Policy, Query, Record, VERSION};

/// Begins every line. The random part, with a count, names a record among all pods'.
static START: LazyLock<String> = LazyLock::new(|| {
    let writer = ring::rand::generate(&SystemRandom::new()).map_or(0, |bytes| u64::from_le_bytes(bytes.expose()));
    format!(r#"{{"version":{VERSION},"id":"{writer:016x}-"#)
});
static WRITTEN: AtomicU64 = AtomicU64::new(0);
const MICROSECONDS: DateTimePrinter = DateTimePrinter::new().precision(Some(6));

thread_local! {
    /// Used again for each record, because fresh memory is not in the processor's cache.
    static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
}
const KEPT_BYTES: usize = 16 << 10;

pub(crate) fn with_line<T>(record: &Record<'_>, pod: &str, read: impl FnOnce(&[u8]) -> T) -> T {
    let mut line = Line(BUFFER.take());
    line.value(&START, &WRITTEN.fetch_add(1, Ordering::Relaxed));
    line.raw(r#"","time":""#);
    MICROSECONDS.print_timestamp(&Timestamp::now(), &mut line.0).expect("a vector takes any write");
    line.text(r#"","pod":"#, pod);
    match record {
        Record::Query(query) => line.query(query),
        other => {
            // The record's fields go on where its own opening brace would be.
            let brace = line.0.len();
            line.value("", other);
            line.0[brace] = b',';
        }
    }
    line.raw("\n");
    let result = read(&line.0);
    line.0.clear();
    line.0.shrink_to(KEPT_BYTES);
    BUFFER.set(line.0);
    result
}

/// Each method takes the JSON that comes before its value.
struct Line(Vec<u8>);

impl Line {
    #[inline]
    fn raw(&mut self, json: &str) {
        self.0.extend_from_slice(json.as_bytes());
    }

    fn value(&mut self, before: &str, value: &(impl Serialize + ?Sized)) {
        self.raw(before);
        serde_json::to_writer(&mut self.0, value).expect("a record has only string keys");
    }

    /// Most text needs no escapes, and a search that never stops early looks at many bytes at once.
    fn text(&mut self, before: &str, text: &str) {
        if text.bytes().fold(false, |found, byte| found | (byte < b' ') | (byte == b'"') | (byte == b'\\')) {
            return self.value(before, text);
        }
        self.raw(before);
        self.0.push(b'"');
        self.raw(text);
        self.0.push(b'"');
    }

    fn optional_text(&mut self, before: &str, text: Option<&str>) {
        match text {
            Some(text) => self.text(before, text),
            None => self.value(before, &()),
        }
    }

    /// Every statement pays for this, so it is spelt out. It writes what the derived `Serialize` does.
    fn query(&mut self, query: &Query<'_>) {
        let Query { client, revision, sql, rewritten_sql, tables, policies, status, sqlstate, rows, duration_us } =
            query;
        self.text(r#","type":"query","user":"#, client.user);
        self.text(r#","data_source":"#, client.data_source);
        self.text(r#","application_name":"#, client.application_name);
        self.text(r#","client_address":"#, client.client_address);
        self.text(r#","revision":"#, revision);
        self.text(r#","sql":"#, sql);
        self.optional_text(r#","rewritten_sql":"#, *rewritten_sql);
        self.raw(r#","tables":["#);
        for (at, table) in tables.iter().enumerate() {
            self.text(if at == 0 { "" } else { "," }, table);
        }
        self.raw(r#"],"policies":["#);
        for (at, policy) in policies.iter().enumerate() {
            self.policy(if at == 0 { r#"{"name":"# } else { r#",{"name":"# }, policy);
        }
        self.text(r#"],"status":"#, status.as_str());
        self.optional_text(r#","sqlstate":"#, *sqlstate);
        self.value(r#","rows":"#, rows);
        self.value(r#","duration_us":"#, duration_us);
        self.raw("}");
    }

    fn policy(&mut self, before: &str, policy: &Policy<'_>) {
        let Policy { name, generation, kind, mode, applied, would_apply, decision } = policy;
        self.text(before, name);
        self.value(r#","generation":"#, generation);
        self.text(r#","type":"#, kind);
        self.text(r#","mode":"#, mode);
        self.value(r#","applied":"#, applied);
        if let Some(would_apply) = would_apply {
            self.value(r#","would_apply":"#, would_apply);
        }
        if let Some(decision) = decision {
            self.value(r#","decision":"#, decision);
        }
        self.raw("}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Client, Decision, Status};

    #[test]
    fn a_query_is_written_as_serde_would() {
        for text in ["plain é", "", "a\"b", "a\\", "line\nbreak\u{1f}"] {
            let decision =
                Decision { function: text.into(), fire: true, fuel_consumed: 7, time_us: 1, error: None, logs: vec![] };
            let policy = |would_apply, decision| Policy {
                name: text,
                generation: 2,
                kind: "row_filter",
                mode: "shadow",
                applied: false,
                would_apply,
                decision,
            };
            let tables = [text.to_owned(), "public.t".to_owned()];
            let record = Record::Query(Query {
                client: Client { user: text, data_source: text, application_name: text, client_address: text },
                revision: text,
                sql: text,
                rewritten_sql: Some(text),
                tables: &tables,
                policies: vec![policy(None, None), policy(Some(true), Some(&decision))],
                status: Status::Denied,
                sqlstate: None,
                rows: 3,
                duration_us: 4,
            });
            let written = String::from_utf8(with_line(&record, text, <[u8]>::to_vec)).unwrap();
            let expected = serde_json::to_string(&record).unwrap();
            assert!(written.ends_with(&format!(",{}\n", &expected[1..])), "{written}");
            assert_eq!(serde_json::from_str::<serde_json::Value>(&written).unwrap()["pod"], text);
        }
    }
}
