//! The simple protocol: a message of SQL text.

use std::{ops::Range, sync::Arc};

use rowgate_rewrite::{Command, housekeeping};

use super::{
    IDLE, Session,
    expectation::{Answer, Audience, Expectation},
    plan::{Plan, Planned},
    records::Attempt,
};
use crate::{
    error::{Error, Flow},
    wire::read::Fields,
};

impl Session {
    pub(super) async fn query(&mut self, body: &[u8]) -> Flow {
        let mut fields = Fields(body);
        let bytes = fields.string()?;
        fields.end()?;
        self.settle().await?;
        if self.is_skipping {
            return Ok(());
        }
        self.forget_statement(b"");
        self.has_failed = false;
        let decoded = self.settings.encoding.decode(bytes);
        let mut attempt =
            self.attempt(decoded.as_deref().map_or_else(|_| String::from_utf8_lossy(bytes).into(), Arc::from));
        let planned = match decoded {
            Ok(_) => self.plan_to_run(&mut attempt, &[], None).await?,
            Err(refusal) => Err(refusal),
        };
        match planned {
            Ok(Planned::One(plan)) => self.run_simple(plan, attempt).await?,
            Ok(Planned::Several(ranges)) => Box::pin(self.run_several(&attempt.text, ranges)).await?,
            Err(refusal) => self.refuse(refusal, Some(attempt), true)?,
        }
        self.finish_query().await
    }

    pub(super) async fn finish_query(&mut self) -> Flow {
        self.settle().await?;
        // A query of the proxy's own has failed among extended messages, and the client owes no Sync for that.
        if self.lease.as_ref().is_some_and(|lease| lease.backend.is_skipping) {
            self.send(Expectation::new(Answer::Synced, Audience::Proxy))?.sync();
            self.settle().await?;
        }
        self.is_skipping = false;
        self.ready().await
    }

    async fn run_simple(&mut self, plan: Arc<Plan>, mut attempt: Box<Attempt>) -> Flow {
        let mut sql = plan.statement.sql.clone();
        if plan.statement.info.command != Command::Query || plan.has_sequel() {
            match Box::pin(self.ready_command(&plan, &mut attempt)).await? {
                Ok(Some(own)) => sql = own,
                Ok(None) => return Ok(()),
                Err(refusal) => return self.refuse(refusal, Some(attempt), true),
            }
        }
        attempt.has_run = true;
        let answered = Expectation::about(Answer::Ready, Audience::Client, &plan);
        self.send_query(&sql, Expectation { attempt: Some(attempt), ..answered })?;
        if plan.has_sequel() {
            self.settle().await?;
            if !self.has_failed {
                Box::pin(self.after(&plan)).await?;
            }
        }
        Ok(())
    }

    /// Does what must come before a command. There is no SQL to send if that has failed, and been reported.
    async fn ready_command(
        &mut self,
        plan: &Arc<Plan>,
        attempt: &mut Attempt,
    ) -> Flow<Result<Option<rowgate_rewrite::UpstreamSql>, Error>> {
        let sql = match self.sql_for(plan, attempt).await? {
            Ok(sql) => self.before(plan, attempt).await?.map(|()| sql),
            refused => refused,
        };
        // Getting ready may have taken messages of the extended protocol, whose outcome only a Sync makes final.
        if self.is_unsynced {
            self.send(Expectation::new(Answer::Synced, Audience::Proxy))?.sync();
            self.settle().await?;
        }
        Ok(if self.has_failed { Ok(None) } else { sql.map(Some) })
    }

    /// Each statement is rewritten in its turn, since one may change what the next means. As in PostgreSQL they form
    /// one transaction, unless they say otherwise.
    async fn run_several(&mut self, text: &Arc<str>, ranges: Vec<Range<usize>>) -> Flow {
        for range in ranges {
            let mut attempt = self.attempt(text[range.clone()].trim_end().into());
            attempt.offset = text[..range.start].chars().count();
            let planned = self.plan_one(&mut attempt, &[], None).await?;
            let command = planned.as_ref().map_or(&Command::Query, |plan| &plan.statement.info.command).clone();
            if self.status == IDLE && planned.is_ok() && !matches!(command, Command::Begin | Command::End) {
                self.ask(&housekeeping::begin()).await?;
                self.settings.is_in_own_transaction = true;
            }
            match planned {
                _ if self.has_failed => break,
                Ok(plan) => self.run_simple(plan, attempt).await?,
                Err(refusal) => self.refuse(refusal, Some(attempt), true)?,
            }
            self.settle().await?;
            self.settings.is_in_own_transaction &=
                self.status != IDLE && (command != Command::Begin || self.has_failed);
            if self.has_failed {
                break;
            }
            if self.status == IDLE {
                self.close_portals();
            }
        }
        // After a failure this rolls back.
        if std::mem::take(&mut self.settings.is_in_own_transaction) && self.lease.is_some() {
            self.ask(&housekeeping::commit()).await?;
        }
        Ok(())
    }
}
