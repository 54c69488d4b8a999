//! Function calls.

use rowgate_policy::catalog::{Oid, oid};
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    comparisons::{STRINGS, is_integer},
};
use crate::{
    Refusal,
    guard::{
        functions::{Kind, resolve},
        types::Reg,
    },
    lexed::RESERVED,
    refusal::Result,
};

/// PostgreSQL may answer these from the first row in some order, after adding `argument IS NOT NULL` to the scan.
const EXTREMES: [&str; 5] = ["min", "max", "bool_and", "bool_or", "every"];

impl Walker<'_> {
    pub(super) fn call(&mut self, node: &mut Node) -> Result<Facts> {
        let Some(NodeEnum::FuncCall(call)) = &mut node.node else { return Err(Refusal::unsupported("this call")) };
        let written: Vec<String> = build::as_names(&call.funcname).into_iter().map(str::to_owned).collect();
        let (schema, name) = match &written[..] {
            [name] => (None, name.as_str()),
            [schema, name] => (Some(schema.as_str()), name.as_str()),
            [database, schema, name] if *database == self.schema.source.database => {
                (Some(schema.as_str()), name.as_str())
            }
            _ => {
                return Err(Refusal::new(
                    "0A000",
                    format!("cross-database references are not implemented: {}", written.join(".")),
                )
                .at(call.location));
            }
        };
        let is_ordinary =
            call.agg_order.is_empty() && call.agg_filter.is_none() && call.over.is_none() && !call.agg_star;
        if is_ordinary && matches!(schema, None | Some("pg_catalog" | "information_schema")) {
            if Reg::named(name).is_some() && call.args.len() == 1 {
                *node = build::cast(call.args.remove(0), name);
                return self.cast(node, Place::Value);
            }
            let location = call.location;
            if let Some((guarded, facts)) =
                self.system_call(name, &mut call.args).map_err(|refusal| refusal.at(location))?
            {
                *node = guarded;
                return Ok(facts);
            }
        }

        let ast::FuncCall {
            funcname,
            args,
            agg_order,
            agg_filter,
            over,
            funcformat,
            agg_within_group: _,
            agg_star: _,
            agg_distinct: _,
            func_variadic: _,
            location: _,
        } = &mut **call;
        let runs_query = name == "ts_rewrite" && args.len() != 3;
        let resolved = resolve(self.schema, &self.path, schema, name).filter(|_| !runs_query);
        let kind = match resolved {
            Some((upstream, kind)) => {
                *funcname = upstream.into_iter().chain([name]).map(build::name).collect();
                // The deparser has `TRIM` take two arguments at most.
                if upstream != Some("pg_catalog") || name.ends_with("trim") && args.len() > 2 {
                    *funcformat = ast::CoercionForm::CoerceExplicitCall as i32;
                }
                kind
            }
            None if self.in_system_view => Kind::Plain,
            None if is_ordinary && args.len() == 1 && self.is_type_name(funcname) => {
                *node = build::cast_to(args.remove(0), &written.iter().map(String::as_str).collect::<Vec<_>>());
                return self.cast(node, Place::Value);
            }
            None => {
                // PostgreSQL then says what it says of any missing function, with the types of the arguments.
                let absent = format!("{RESERVED}absent{}_", self.info.renamed.len());
                *funcname = build::names(&["pg_catalog", &absent]);
                *funcformat = ast::CoercionForm::CoerceExplicitCall as i32;
                self.info.renamed.push((format!("pg_catalog.{absent}"), written.join(".")));
                self.info.trace.denied = true;
                Kind::Plain
            }
        };
        let mark = self.reads.len();
        let given = args.iter_mut().map(|arg| self.expression(arg, Place::Value)).collect::<Result<Vec<_>>>()?;
        let is_builtin = matches!(resolved, Some((Some("pg_catalog"), _)));
        let (ty, safe) = if is_builtin { self.result_of(name, &given) } else { (None, false) };
        let collation = self.collation(&given).filter(|_| ty.is_some());
        let mut facts = Facts { ty, collation, risky: !safe, varies: kind == Kind::Volatile, ..Facts::default() };
        let can_fail = given.iter().any(|arg| arg.risky || !arg.gates.is_empty());
        given.into_iter().for_each(|arg| facts.absorb(arg));
        facts.absorb(self.all(agg_order, Place::Value)?);
        facts.absorb(self.optional([agg_filter], Place::Value)?);
        if let Some(window) = over {
            self.window(window)?;
        }
        self.fence_everything |= kind == Kind::Volatile;
        self.info.query.has_aggregation |= kind == Kind::Aggregate;
        if kind == Kind::Aggregate && over.is_none() {
            // One that reads only an enclosing query belongs to that query.
            let level = self.blocks.len().saturating_sub(1);
            self.block().has_aggregate |= self.reads[mark..].iter().all(|read| read.depth == level);
            if can_fail && EXTREMES.contains(&name) && !facts.sources.is_empty() {
                // It does not do so for one with a `FILTER`.
                agg_filter.get_or_insert_with(|| Box::new(build::boolean(true)));
            }
        }
        if kind == Kind::Aggregate || over.is_some() {
            self.block().unmovable_calls += usize::from(over.is_some() || self.reads.len() == mark);
            // It is computed from rows that have left their scans, and no condition on it is moved below it.
            self.hazards += 1;
            return Ok(Facts { ty, collation, varies: true, ..Facts::default() });
        }
        Ok(facts)
    }

    /// The result type of the built-in functions that conditions most often have, and whether the call cannot fail.
    fn result_of(&self, name: &str, args: &[Facts]) -> (Option<Oid>, bool) {
        let first = args.first().and_then(|first| first.ty);
        let is_text = args.len() == 1 && first.is_some_and(|ty| STRINGS.contains(&ty) || ty == oid::UNKNOWN);
        match name {
            "now" | "transaction_timestamp" | "statement_timestamp" => (Some(oid::TIMESTAMPTZ), true),
            // They map valid text to valid text, and expression indexes are made of them.
            "lower" | "upper" if is_text => (Some(oid::TEXT), self.collates(args)),
            "count" | "row_number" => (Some(oid::INT8), false),
            "min" | "max" => (first.filter(|ty| *ty != oid::UNKNOWN), false),
            "to_date" | "make_date" => (Some(oid::DATE), false),
            "to_timestamp" => (Some(oid::TIMESTAMPTZ), false),
            "date_trunc" => match args.get(1).and_then(|moment| moment.ty) {
                Some(oid::TIMESTAMP) if args.len() == 2 => (Some(oid::TIMESTAMP), false),
                Some(oid::DATE | oid::TIMESTAMP | oid::TIMESTAMPTZ) => (Some(oid::TIMESTAMPTZ), false),
                _ => (None, false),
            },
            "unnest" if args.len() == 1 => (self.element_type(first), false),
            "generate_series" if args.iter().all(|arg| arg.ty.is_some_and(is_integer)) => (Some(oid::INT8), false),
            _ => (None, false),
        }
    }

    /// `current_date`, `current_user` and the other keywords that are values.
    pub(super) fn keyword(&mut self, node: &mut Node) -> Facts {
        use ast::SqlValueFunctionOp as K;
        let Some(NodeEnum::SqlvalueFunction(keyword)) = &node.node else { return Facts::risky() };
        let name = match keyword.op() {
            K::SvfopCurrentRole | K::SvfopCurrentUser | K::SvfopUser | K::SvfopSessionUser => "current_user",
            K::SvfopCurrentCatalog => "current_database",
            K::SvfopCurrentSchema => "current_schema",
            K::SvfopCurrentDate => return Facts::of(oid::DATE),
            K::SvfopCurrentTimestamp | K::SvfopCurrentTimestampN => return Facts::of(oid::TIMESTAMPTZ),
            K::SvfopLocaltimestamp | K::SvfopLocaltimestampN => return Facts::of(oid::TIMESTAMP),
            K::SvfopCurrentTime | K::SvfopCurrentTimeN => return Facts::of(oid::TIMETZ),
            K::SvfopLocaltime | K::SvfopLocaltimeN | K::SqlvalueFunctionOpUndefined => return Facts::of(oid::TIME),
        };
        *node = self.identity(name).unwrap_or_else(build::null);
        Facts::of(oid::NAME)
    }
}
