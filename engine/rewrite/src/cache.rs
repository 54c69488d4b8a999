//! The entry point, and the cache that spares most statements the parser.

use std::{sync::Arc, time::Instant};

use foldhash::fast::RandomState;
use quick_cache::{
    Weighter,
    sync::{Cache, DefaultLifecycle},
};
use rowgate_sql::parse;

use crate::{
    Command, Decide, Info, Refusal, Request, Rewritten, command,
    lexed::{Lexed, RESERVED},
    refusal::Result,
    render::{self, Template},
    system::Listings,
};

/// Longer statements are rarely sent twice, and would push many short ones out.
const LONGEST_CACHED: usize = 64 << 10;

/// A token takes about a kilobyte while it is part of a tree.
const MOST_TOKENS: usize = 500_000;

type Key = Box<[u8]>;

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Arc<Template>> for ByBytes {
    fn weight(&self, key: &Key, template: &Arc<Template>) -> u64 {
        (key.len() + template.size()) as u64
    }
}

/// Shared by all sessions. An entry's key holds everything that its rewrite depended on, so nothing is ever evicted
/// for being out of date: it is just no longer asked for.
pub struct Rewriter {
    templates: Cache<Key, Arc<Template>, ByBytes, RandomState>,
    listings: Listings,
    most_tokens: usize,
}

impl Rewriter {
    /// The cache holds up to `bytes`. With none, every statement is rewritten afresh.
    pub fn new(bytes: u64) -> Self {
        let items = usize::try_from(bytes / 2048).unwrap_or(usize::MAX).max(1);
        let templates = Cache::with(items, bytes, ByBytes, RandomState::default(), DefaultLifecycle::default());
        Self { templates, listings: Listings::default(), most_tokens: MOST_TOKENS }
    }

    /// Takes more tokens, if statements of so many bytes call for that.
    pub fn for_statements_of(self, bytes: usize) -> Self {
        Self { most_tokens: MOST_TOKENS.max(bytes / 8), ..self }
    }

    pub fn rewrite(&self, request: Request<'_>, text: &str, decide: &mut dyn Decide) -> Result<Rewritten> {
        let Some(lexed) = Lexed::new(text) else {
            return Err(parse(text).err().map_or_else(|| Refusal::new("42601", "syntax error"), Into::into));
        };
        if lexed.tokens.len() > self.most_tokens {
            return Err(Refusal::new("54000", format!("statement has more than {} tokens", self.most_tokens))
                .hint("Pass a long list as one array, as in id = ANY ($1)."));
        }
        let mut key = Vec::with_capacity(128 + 2 * text.len().min(LONGEST_CACHED));
        key.extend_from_slice(request.schema.id.as_bytes());
        request.path.schemas().for_each(|name| key.extend(name.bytes().chain([0])));
        key.extend([0].into_iter().chain(request.parameter_types.len().to_le_bytes()));
        request.parameter_types.iter().for_each(|oid| key.extend(oid.to_le_bytes()));

        // The entry under the shape serves all users and constants that it can. Others get an entry of their own.
        if text.len() <= LONGEST_CACHED {
            lexed.write_shape(&mut key);
            for exact in [false, true] {
                if exact {
                    key.extend([0, 0].into_iter().chain(request.username.bytes()));
                    lexed
                        .constants
                        .iter()
                        .for_each(|constant| key.extend([0].into_iter().chain(lexed.of(constant).bytes())));
                }
                let Some(template) = self.templates.get(key.as_slice()) else { break };
                if template.serves(&lexed, request.username) && template.info.still_holds(request.schema, decide) {
                    return Ok(Rewritten::One {
                        statement: template.fill(&lexed),
                        cached: true,
                        parsed: Instant::now(),
                    });
                }
            }
        }

        let mut statements = parse(text)?;
        let parsed = Instant::now();
        if statements.len() > 1 {
            let range = |raw: &rowgate_sql::ast::RawStmt| {
                let (start, length) = (raw.stmt_location.unsigned_abs() as usize, raw.stmt_len.unsigned_abs() as usize);
                start..if length == 0 { text.len() } else { start + length }
            };
            return Ok(Rewritten::Several(statements.iter().map(range).collect()));
        }
        let Some(tree) = statements.pop().and_then(|raw| raw.stmt) else {
            let empty = Template::fixed("", Info { command: Command::Empty, ..Info::default() });
            return Ok(Rewritten::One { statement: empty.fill(&lexed), cached: false, parsed });
        };
        if lexed.has_reserved_name() {
            return Err(Refusal::unsupported(&format!("a name that contains {RESERVED}")));
        }
        if lexed.has_unstable_name(&request.schema.catalog.server_encoding) {
            return Err(Refusal::unsupported(
                "in this database's encoding, a long name or one with symbols outside ASCII",
            ));
        }
        let template = command::rewrite(request, &self.listings, &lexed, *tree, decide)
            .map_err(|refusal| refusal.placed_in(text))?;
        let statement = template.fill(&lexed);
        // Each part was checked by itself, and this checks how they were joined.
        render::read_back(statement.sql.as_str())?;
        // A `PREPARE` holds a range of its text, which another spelling of the same tokens would not share.
        if text.len() <= LONGEST_CACHED && !matches!(template.info.command, Command::Prepare { .. }) {
            self.templates.insert(key.into(), Arc::new(template));
        }
        Ok(Rewritten::One { statement, cached: false, parsed })
    }
}
