//! Errors and notices on their way from the backend to the client.

use rowgate_audit::Status;
use rowgate_rewrite::{Command, Message, Statement};

use super::{
    Session,
    expectation::{Audience, Expectation},
    plan::Plan,
    records::Attempt,
};
use crate::{
    error::{Error, Flow, error},
    wire::{read::Fields, write},
};

impl Session {
    /// Writes an error or a notice, and returns it with whether it stands for a refusal by policy.
    fn pass_on(&mut self, kind: u8, body: &[u8], plan: Option<&Plan>, offset: usize) -> (Message, bool) {
        let encoding = self.settings.encoding;
        let field = |wanted: u8| {
            Fields(body).tagged().find(|(tag, _)| *tag == wanted).map(|(_, value)| encoding.decode_lossily(value))
        };
        let mut message = Message {
            sqlstate: field(b'C').unwrap_or_default(),
            message: field(b'M').unwrap_or_default(),
            detail: field(b'D'),
            hint: field(b'H'),
            context: field(b'W'),
            position: field(b'P').and_then(|position| position.parse().ok()),
        };
        let before = message.message.clone();
        // Upstream a statement is named after its SQL.
        if let Some((start, _)) =
            message.message.split_once(" \"rowgate_").filter(|(start, _)| start.ends_with("prepared statement"))
        {
            let executed = plan.and_then(|plan| match &plan.statement.info.command {
                Command::Execute { name } => Some(name.clone()),
                _ => self
                    .statements
                    .iter()
                    .find(|(_, own)| own.plan.id == plan.id)
                    .map(|(name, _)| encoding.decode_lossily(name)),
            });
            let rest = message.message[start.len() + 2..].split_once('"').map_or("", |(_, rest)| rest);
            message.message = format!("{start} \"{}\"{rest}", executed.unwrap_or_default());
        }
        let is_denied = match plan {
            Some(plan) => plan.statement.translate(&plan.access.schema, &plan.text, &mut message),
            None => Statement::translate_stray(&mut message),
        };
        // The names of a schema, a table or a column, and an internal query, are never passed on.
        let origin = [b'F', b'L', b'R'].map(|tag| (tag, field(tag).filter(|_| message.message == before)));
        let (severity, position) = (
            [b'S', b'V'].map(|tag| (tag, field(tag))),
            message.position.map(|position| (position + offset).to_string()),
        );
        let own = [
            (b'C', Some(&*message.sqlstate)),
            (b'M', Some(&*message.message)),
            (b'D', message.detail.as_deref()),
            (b'H', message.hint.as_deref()),
            (b'P', position.as_deref()),
            (b'W', message.context.as_deref()),
        ];
        fn borrowed((tag, value): &(u8, Option<String>)) -> (u8, Option<&str>) {
            (*tag, value.as_deref())
        }
        write::report(
            &mut self.client.output,
            kind,
            encoding,
            severity.iter().map(borrowed).chain(own).chain(origin.iter().map(borrowed)),
        );
        (message, is_denied)
    }

    pub(super) fn notice(&mut self, body: &[u8]) {
        let Some(Expectation { audience: Audience::Client, plan, .. }) = self.expected.front() else { return };
        // What is logged or debugged can be the rewritten SQL, and a view or a function can say anything of any row.
        let is_logged = Fields(body).tagged().any(|(tag, value)| tag == b'V' && matches!(value, b"DEBUG" | b"LOG"));
        let is_from_inside = Fields(body).tagged().any(|(tag, _)| tag == b'W')
            && plan.as_ref().is_some_and(|plan| plan.statement.is_fallible());
        if !is_logged && !is_from_inside && !self.is_about_own_begin(body) {
            self.pass_on(b'N', body, plan.clone().as_deref(), 0);
        }
    }

    /// A `BEGIN` among several statements takes over the transaction that the proxy has opened for them.
    fn is_about_own_begin(&self, notice: &[u8]) -> bool {
        self.settings.is_in_own_transaction && Fields(notice).tagged().any(|field| field == (b'C', b"25001"))
    }

    pub(super) fn report_error(&mut self, failed: &Expectation, attempt: Option<Box<Attempt>>, body: &[u8]) -> Flow {
        self.has_failed = true;
        let is_aborted = Fields(body).tagged().any(|field| field == (b'C', b"25P02"));
        match &failed.audience {
            // In a failed transaction PostgreSQL says so to anything that it can parse.
            Audience::Refused(refusal) if !is_aborted || refusal.sqlstate == "42601" => self.tell(refusal, attempt),
            _ => {
                let (message, is_denied) = self.pass_on(
                    b'E',
                    body,
                    failed.plan.as_deref(),
                    attempt.as_ref().map_or(0, |attempt| attempt.offset),
                );
                if message.message == write::CHANGED_RESULT {
                    // The upstream's own table has changed under a statement that other sessions share.
                    let backend = self.backend()?;
                    let stale: Vec<u128> = backend.prepared.iter().map(|(key, _)| *key).collect();
                    stale.iter().for_each(|key| backend.forget(*key));
                    backend.unclosed.extend(stale);
                }
                let attempt = attempt.or_else(|| failed.plan.as_ref().map(|plan| self.attempt_of(plan)));
                let status = if is_denied { Status::Denied } else { Status::Error };
                if let Some(attempt) = attempt {
                    self.record(&attempt, status, Some(&message.sqlstate), None);
                }
            }
        }
        Ok(())
    }

    /// The settings of a session were not accepted. At a login that is the client's doing, and it is told why.
    pub(super) fn vital_error(&self, body: &[u8]) -> Error {
        let field = |wanted: u8| {
            Fields(body)
                .tagged()
                .find(|(tag, _)| *tag == wanted)
                .map(|(_, value)| String::from_utf8_lossy(value).into_owned())
        };
        match (field(b'C').as_deref(), field(b'M')) {
            (Some("22023"), Some(message)) => error("22023", message),
            _ => error("XX000", "the session's settings could not be applied upstream"),
        }
    }
}
