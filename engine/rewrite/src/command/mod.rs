//! The kinds of statement. One that is not named here is refused.

use rowgate_sql::{Node, NodeEnum, TokenKind, ast, build, deparse};

use crate::{
    Command, Decide, Refusal, Request,
    guard::printing,
    lexed::Lexed,
    refusal::Result,
    render::{PREPARED, Renderer, Template},
    system::Listings,
    upstream_sql::housekeeping::NOTHING,
    walk::{Place, Walker},
};

mod set;

const CURSOR_WITH_HOLD: i32 = 0x20;
const ACCESS_SHARE_LOCK: i32 = 1;

/// What to send: the tree as it now is, or other SQL.
enum Send {
    Tree,
    Instead(String),
}

pub(crate) fn rewrite(
    request: Request<'_>,
    listings: &Listings,
    lexed: &Lexed<'_>,
    tree: Node,
    decide: &mut dyn Decide,
) -> Result<Template> {
    let has_query_functions = request.schema.rules.iter().any(|rule| rule.decides_by_query());
    let spare = has_query_functions.then(|| tree.clone());
    let first = Walker::new(request, listings, lexed, decide, None);
    let (template, asks_about_query) = run(first, tree)?;
    // What a function is told of the query is known only after a walk, so its answers take a second one.
    match spare.filter(|_| asks_about_query) {
        Some(tree) => {
            Ok(run(Walker::new(request, listings, lexed, decide, Some(template.info.query.clone())), tree)?.0)
        }
        None => Ok(template),
    }
}

fn run(mut walker: Walker<'_>, mut tree: Node) -> Result<(Template, bool)> {
    let send = walker.declare_parameters().and_then(|()| walker.command(&mut tree));
    let sql = match send {
        Ok(Send::Tree) => deparse(tree)?,
        Ok(Send::Instead(sql)) => sql,
        Err(mut refusal) => {
            *refusal.trace = walker.conclude().trace;
            return Err(refusal);
        }
    };
    let info = walker.conclude();
    let mut renderer =
        Renderer::new(&walker.instances, &walker.fragments, walker.schema.catalog.server_encoding != "SQL_ASCII");
    renderer.deparsed(&sql)?;
    Ok((renderer.finish(walker.lexed, walker.request.username, info)?, walker.decisions.asks_about_query))
}

impl Walker<'_> {
    fn command(&mut self, tree: &mut Node) -> Result<Send> {
        use NodeEnum as N;
        let name_or_all = |name: &str| (!name.is_empty()).then(|| name.to_owned());
        let (command, send) = match tree.node.as_mut().ok_or_else(|| Refusal::unsupported("an empty statement"))? {
            N::SelectStmt(_) => (Command::Query, self.query(tree)?),
            N::TransactionStmt(transaction) => {
                self.info.chains = transaction.chain;
                (transaction_control(transaction)?, Send::Tree)
            }
            N::VariableSetStmt(set) => return self.set(set),
            N::VariableShowStmt(show) => return self.show(show),
            N::ExplainStmt(explain) => return self.explain(explain),
            N::CopyStmt(copy) => (Command::Query, self.copy(copy)?),
            N::DeclareCursorStmt(declare) => {
                let command = Command::Declare {
                    name: declare.portalname.clone(),
                    hold: declare.options & CURSOR_WITH_HOLD != 0,
                };
                (command, self.query(required(&mut declare.query)?)?)
            }
            N::FetchStmt(fetch) => (Command::Fetch { name: fetch.portalname.clone() }, Send::Tree),
            N::ClosePortalStmt(close) => (Command::Close { name: name_or_all(&close.portalname) }, Send::Tree),
            N::PrepareStmt(prepare) => {
                let types = prepare.argtypes.iter_mut().map(|name| self.parameter_type(name)).collect::<Result<_>>()?;
                (
                    Command::Prepare { name: prepare.name.clone(), types, query: self.lexed.prepared_query() },
                    self.nothing("PREPARE"),
                )
            }
            N::ExecuteStmt(execute) => {
                execute
                    .params
                    .iter_mut()
                    .try_for_each(|parameter| self.expression(parameter, Place::Value).map(drop))?;
                (Command::Execute { name: std::mem::replace(&mut execute.name, PREPARED.into()) }, Send::Tree)
            }
            N::DeallocateStmt(deallocate) => {
                let tag = if deallocate.name.is_empty() { "DEALLOCATE ALL" } else { "DEALLOCATE" };
                (Command::Deallocate { name: name_or_all(&deallocate.name) }, self.nothing(tag))
            }
            N::DiscardStmt(discard) => match discard.target() {
                ast::DiscardMode::DiscardAll => {
                    self.info.tag = Some("DISCARD ALL");
                    (Command::DiscardAll, Send::Instead("CLOSE ALL".into()))
                }
                ast::DiscardMode::DiscardPlans => (Command::Query, self.nothing("DISCARD PLANS")),
                ast::DiscardMode::DiscardSequences => (Command::Query, self.nothing("DISCARD SEQUENCES")),
                _ => (Command::Query, self.nothing("DISCARD TEMP")),
            },
            N::LockStmt(lock) if lock.mode == ACCESS_SHARE_LOCK => (Command::Query, self.lock(lock)?),
            // Pools send these to tidy a connection up, and there is nothing to tidy.
            N::UnlistenStmt(_) => (Command::Query, self.nothing("UNLISTEN")),
            N::ConstraintsSetStmt(_) => (Command::Query, self.nothing("SET CONSTRAINTS")),
            N::ListenStmt(_) => return Err(Refusal::unsupported("LISTEN")),
            other => return Err(Refusal::write(&self.verb(other))),
        };
        self.info.command = command;
        Ok(send)
    }

    fn nothing(&mut self, tag: &'static str) -> Send {
        self.info.tag = Some(tag);
        Send::Instead(NOTHING.into())
    }

    /// What PostgreSQL would call a statement that writes.
    fn verb(&self, statement: &NodeEnum) -> String {
        let keywords = self.lexed.tokens.iter().take_while(|token| token.kind == TokenKind::Keyword);
        let words: Vec<String> = keywords.map(|token| self.lexed.of(token).to_ascii_uppercase()).collect();
        let mut words = words.iter().filter(|word| {
            !["OR", "REPLACE", "TEMP", "TEMPORARY", "LOCAL", "GLOBAL", "UNIQUE"].contains(&word.as_str())
        });
        match (crate::walk::write_verb(statement), words.next()) {
            (Some(verb), _) => verb.to_owned(),
            (None, Some(first)) if ["CREATE", "ALTER", "DROP"].contains(&first.as_str()) => {
                words.next().map_or_else(|| first.clone(), |object| format!("{first} {object}"))
            }
            (None, first) => first.map_or_else(|| "this statement".to_owned(), String::clone),
        }
    }

    fn query(&mut self, query: &mut Node) -> Result<Send> {
        let shape = self.subquery(query, Place::Output)?;
        self.info.query.columns = shape.columns.into_iter().map(|column| column.name).collect();
        Ok(Send::Tree)
    }

    fn explain(&mut self, explain: &mut ast::ExplainStmt) -> Result<Send> {
        if !self.schema.source.allow_explain {
            return Err(
                Refusal::new("42501", "permission denied for EXPLAIN").hint("This data source does not allow EXPLAIN.")
            );
        }
        printing::check_explain(&explain.options)?;
        // It would list the upstream's settings.
        explain
            .options
            .retain(|option| !matches!(&option.node, Some(NodeEnum::DefElem(option)) if option.defname == "settings"));
        let inner = required(&mut explain.query)?;
        if matches!(inner.node, Some(NodeEnum::DeclareCursorStmt(_))) {
            return Err(Refusal::unsupported("EXPLAIN DECLARE"));
        }
        self.command(inner)
    }

    fn copy(&mut self, copy: &mut ast::CopyStmt) -> Result<Send> {
        if copy.is_from {
            return Err(Refusal::write("COPY FROM"));
        }
        if copy.is_program || !copy.filename.is_empty() || !self.copies_to_client() {
            return Err(Refusal::write("COPY TO a file or a program"));
        }
        printing::check_copy(&copy.options)?;
        // The deparser puts no space after this one's list.
        copy.options
            .sort_by_key(|option| matches!(&option.node, Some(NodeEnum::DefElem(own)) if own.defname == "force_quote"));
        if let Some(mut table) = copy.relation.take() {
            // As in PostgreSQL, `COPY table` leaves out inheritance children. Partitions are the table's own rows.
            table.inh = self.is_partitioned(&table);
            let listed = std::mem::take(&mut copy.attlist);
            let mut targets: Vec<Node> =
                build::as_names(&listed).iter().map(|name| build::target(build::column(&[name]), "")).collect();
            if targets.is_empty() {
                targets.push(build::target(build::star(&table.relname), ""));
            }
            let select =
                ast::SelectStmt { from_clause: vec![build::node(NodeEnum::RangeVar(table))], ..build::select(targets) };
            copy.query = Some(Box::new(build::node(NodeEnum::SelectStmt(Box::new(select)))));
        }
        self.query(required(&mut copy.query)?)
    }

    /// The tree has the same empty file name for `STDOUT` and for `''`.
    fn copies_to_client(&self) -> bool {
        self.lexed
            .tokens
            .iter()
            .any(|token| ["stdout", "stdin"].iter().any(|word| self.lexed.of(token).eq_ignore_ascii_case(word)))
    }

    /// The lock that any query takes. `pg_dump` asks for it beforehand.
    fn lock(&mut self, lock: &mut ast::LockStmt) -> Result<Send> {
        for relation in std::mem::take(&mut lock.relations) {
            let select = ast::SelectStmt { from_clause: vec![relation], ..build::select(vec![]) };
            self.query(&mut build::node(NodeEnum::SelectStmt(Box::new(select))))?;
        }
        let tables = self.instances.iter().filter(|instance| instance.label.is_some());
        let tables: Vec<&str> = tables.filter_map(|instance| instance.definition.from.as_deref()).collect();
        if tables.is_empty() {
            return Ok(self.nothing("LOCK TABLE"));
        }
        Ok(Send::Instead(format!(
            "LOCK TABLE {} IN ACCESS SHARE MODE{}",
            tables.join(", "),
            if lock.nowait { " NOWAIT" } else { "" }
        )))
    }
}

fn required(node: &mut Option<Box<Node>>) -> Result<&mut Node> {
    node.as_deref_mut().ok_or_else(|| Refusal::unsupported("a statement without a query"))
}

fn transaction_control(transaction: &mut ast::TransactionStmt) -> Result<Command> {
    use ast::TransactionStmtKind as K;
    keep_read_only(&mut transaction.options);
    match transaction.kind() {
        K::TransStmtBegin | K::TransStmtStart => Ok(Command::Begin),
        K::TransStmtCommit | K::TransStmtRollback => Ok(Command::End),
        K::TransStmtSavepoint | K::TransStmtRelease | K::TransStmtRollbackTo => Ok(Command::Savepoint),
        K::TransStmtPrepare | K::TransStmtCommitPrepared | K::TransStmtRollbackPrepared | K::Undefined => {
            Err(Refusal::unsupported("two-phase commit"))
        }
    }
}

/// Drivers say `READ WRITE` out of habit, so it is accepted, and the transaction stays read-only.
fn keep_read_only(modes: &mut [Node]) {
    for mode in modes {
        if let Some(NodeEnum::DefElem(mode)) = &mut mode.node
            && mode.defname == "transaction_read_only"
        {
            mode.arg = Some(Box::new(build::integer(1)));
        }
    }
}
