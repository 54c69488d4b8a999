//! Cursors and portals: which may be opened, whether one may still be read, and their end.

use rowgate_rewrite::Command;

use super::{
    Session,
    expectation::{Answer, Audience, Expectation},
    plan::Plan,
};
use crate::{
    decisions::Made,
    error::{Error, Flow, error},
};

impl Session {
    pub(super) fn check_portal_name(&self, name: &[u8]) -> Result<(), Error> {
        self.settings.can_name_portal(name).then_some(()).ok_or_else(|| {
            error("0A000", "the name of a cursor or a portal must be ASCII unless client_encoding is UTF8")
        })
    }

    /// The cursor that a statement fetches from, if it is a `FETCH`. PostgreSQL follows a chain of those without looking
    /// whether it ends, and no policy would be checked beyond its first link.
    pub(super) fn fetched_cursor(&self, plan: &Plan) -> Result<Option<Box<[u8]>>, Error> {
        let Command::Fetch { name } = &plan.statement.info.command else { return Ok(None) };
        let encoded = self.settings.encoding.encode(name);
        self.check_portal_name(&encoded)?;
        match self.portals.get(&*encoded) {
            None => Err(error("34000", format!("cursor \"{name}\" does not exist"))),
            Some(cursor) if cursor.plan.is_fetch() => {
                Err(error("0A000", "FETCH from a FETCH is not supported by Rowgate"))
            }
            Some(_) => Ok(Some(encoded.into())),
        }
    }

    pub(super) fn has_room_for_portal(&self, name: &[u8]) -> Result<(), Error> {
        self.check_portal_name(name)?;
        let limit = self.shared.limits.portals;
        let has_room = name.is_empty()
            || self.portals.len() < limit
            || self.portals.keys().filter(|name| !name.is_empty()).count() < limit;
        has_room.then_some(()).ok_or_else(|| {
            error("54000", format!("too many cursors and portals: the limit is {limit}")).hint("Close some.")
        })
    }

    /// Closes a cursor or a portal whose secured relations are no longer what they were.
    pub(super) async fn check_portal(
        &mut self,
        name: &[u8],
        called: &str,
        decisions: &mut Vec<Made>,
    ) -> Flow<Result<(), Error>> {
        let missing = || error("34000", format!("{called} \"{}\" does not exist", String::from_utf8_lossy(name)));
        if !self.portals.contains_key(name) {
            return Ok(Err(missing()));
        }
        if let Err(refusal) = self.check_portal_name(name) {
            return Ok(Err(refusal));
        }
        if self.is_still_allowed(name, decisions)? {
            return Ok(Ok(()));
        }
        self.close_portal(name);
        self.send(Expectation::new(Answer::Closed, Audience::Proxy))?.close(b'P', name);
        Ok(Err(missing().hint("It was closed, because what you may see has changed.")))
    }

    /// Forgets a portal, and records what it has shown. Returns whether there was one.
    pub(super) fn close_portal(&mut self, name: &[u8]) -> bool {
        let Some(portal) = self.portals.remove(name) else { return false };
        portal.attempt.into_iter().for_each(|attempt| self.record_unfinished(attempt));
        true
    }

    /// Forgets the portals that ended with their transaction.
    pub(super) fn close_portals(&mut self) {
        if self.portals.values().any(|portal| portal.attempt.is_some()) {
            let unfinished: Vec<_> = self.portals.values_mut().filter_map(|portal| portal.attempt.take()).collect();
            unfinished.into_iter().for_each(|attempt| self.record_unfinished(attempt));
        }
        self.portals.retain(|_, portal| portal.is_held);
    }

    pub(super) fn close_all_portals(&mut self) {
        self.close_portals();
        self.portals.clear();
    }
}
