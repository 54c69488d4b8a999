//! Operators, and which uses of them cannot fail on any row.

use rowgate_policy::catalog::{Oid, oid};
use rowgate_sql::{Node, NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    casts::INFERRED,
    clock::{is_clock, is_short_span},
};
use crate::{
    Refusal,
    guard::operators::{all_trusted, is_safe_on_path},
    refusal::Result,
    render::FIRST_SLOT,
};

const INTEGERS: [Oid; 3] = [oid::INT2, oid::INT4, oid::INT8];
const FLOATS: [Oid; 2] = [oid::FLOAT4, oid::FLOAT8];
pub(super) const STRINGS: [Oid; 4] = [oid::TEXT, oid::VARCHAR, oid::BPCHAR, oid::NAME];
/// Comparisons between these have not overflowed since PostgreSQL 13.
const MOMENTS: [Oid; 3] = [oid::DATE, oid::TIMESTAMP, oid::TIMESTAMPTZ];
/// These compare bytes or numbers. PostgreSQL marks most of them leakproof; `jsonb` only needs memory.
const PLAIN: [Oid; 12] = [
    oid::BOOL,
    oid::BYTEA,
    oid::CHAR,
    oid::OID,
    oid::UUID,
    oid::TIME,
    oid::TIMETZ,
    oid::INTERVAL,
    oid::MONEY,
    oid::JSONB,
    oid::INET,
    oid::TID,
];

/// Matching takes a level of the stack for each `%`, on a row that gets that far.
const LONGEST_PATTERN: usize = 1000;

pub(super) fn is_integer(ty: Oid) -> bool {
    INTEGERS.contains(&ty)
}

fn is_number(ty: Oid) -> bool {
    is_integer(ty) || FLOATS.contains(&ty) || ty == oid::NUMERIC
}

/// Whether it is one of the built-in types whose comparisons have been reviewed.
pub(super) fn is_scalar(ty: Oid) -> bool {
    is_number(ty) || STRINGS.contains(&ty) || MOMENTS.contains(&ty) || PLAIN.contains(&ty)
}

pub(super) fn is_comparison(name: &str) -> bool {
    matches!(name, "=" | "<>" | "<" | "<=" | ">" | ">=")
}

impl Walker<'_> {
    /// Whether comparing two values cannot fail, be it in the operator or in a conversion on the way to it.
    pub(super) fn are_comparable(&self, left: &Facts, right: &Facts) -> bool {
        let (Some(a), Some(b)) = (left.ty, right.ty) else { return false };
        let (a, b) = (if left.is_untyped() { b } else { a }, if right.is_untyped() { a } else { b });
        // Whatever type such a parameter has, only with these could one side be narrowed.
        let inferred = |own: Oid, other: Oid| {
            if own == INFERRED && !matches!(other, oid::NUMERIC | oid::INT8 | oid::FLOAT4 | oid::FLOAT8 | oid::OID) {
                other
            } else {
                own
            }
        };
        let (a, b) = (inferred(a, b), inferred(b, a));
        let both = |family: &[Oid]| family.contains(&a) && family.contains(&b);
        // A numeric can be too large for a float, and a bigint for an oid. A constant one fails before any row is read.
        let narrows = |from: &Facts, own: Oid, to: Oid| {
            (from.varies || from.risky || !from.gates.is_empty() || !self.parameter_uses.is_empty())
                && (own == oid::NUMERIC && FLOATS.contains(&to)
                    || matches!(own, oid::INT8 | oid::NUMERIC) && to == oid::OID)
        };
        let numbers = [a, b].iter().all(|ty| is_number(*ty) || *ty == oid::OID);
        let is_enum_or_citext = || {
            self.schema
                .catalog
                .type_of(a)
                .is_some_and(|found| found.kind == 'e' || found.name == "citext" && found.extension != 0)
        };
        numbers && !narrows(left, a, b) && !narrows(right, b, a)
            || both(&STRINGS) && self.collates([left, right])
            || both(&MOMENTS)
            || a == b && (PLAIN.contains(&a) || is_enum_or_citext() && self.collates([left, right]))
    }

    /// Leaves an operator only where PostgreSQL can find nothing untrusted under its name.
    pub(super) fn guard_operator(&mut self, name: &mut Vec<Node>, operands: Option<Oid>, location: i32) -> Result<()> {
        let schema = self.schema;
        match build::as_names(name)[..] {
            [] | ["pg_catalog", _]
                if all_trusted(schema, build::as_names(name).last().unwrap_or(&""), |s| s == "pg_catalog") => {}
            [symbol] if all_trusted(schema, symbol, |upstream| upstream == "pg_catalog") => {
                let trusted = all_trusted(schema, symbol, |_| true);
                let own = operands.and_then(|ty| schema.catalog.operator_schema(symbol, ty));
                match own.filter(|own| !trusted || !is_safe_on_path(schema, own)) {
                    Some(own) => *name = build::names(&[own, symbol]),
                    None if trusted => {}
                    None => *name = build::names(&["pg_catalog", symbol]),
                }
            }
            ref written => {
                let symbol = written.last().copied().unwrap_or_default();
                let upstream = written.iter().rev().nth(1).and_then(|client| schema.source.upstream_schema(client));
                let exists = |upstream: &&str| {
                    schema.catalog.operators.iter().any(|own| own.schema == *upstream && own.name == symbol)
                };
                let Some(upstream) =
                    upstream.filter(exists).filter(|upstream| all_trusted(schema, symbol, |s| s == *upstream))
                else {
                    return Err(
                        Refusal::new("42883", format!("operator does not exist: {}", written.join("."))).at(location)
                    );
                };
                *name = build::names(&[upstream, symbol]);
            }
        }
        Ok(())
    }

    /// Whether a comparison by this name is PostgreSQL's own, or a reviewed extension's.
    pub(super) fn is_reviewed(&self, name: &[Node]) -> bool {
        let symbol = build::as_names(name).last().copied().unwrap_or_default();
        let catalog = &self.schema.catalog;
        let mut own = catalog.operators.iter().filter(|own| own.name == symbol);
        own.all(|own| {
            catalog
                .function(own.function)
                .is_none_or(|function| function.pure || !crate::guard::functions::is_allowed(self.schema, function))
        })
    }

    pub(super) fn operation(&mut self, operation: &mut ast::AExpr) -> Result<Facts> {
        use ast::AExprKind as K;
        let kind = operation.kind();
        let ast::AExpr { name, lexpr, rexpr, location, kind: _, rexpr_list_start: _, rexpr_list_end: _ } = operation;
        let symbol = build::as_names(name).last().copied().unwrap_or_default().to_owned();
        let is_range =
            matches!(kind, K::AexprBetween | K::AexprNotBetween | K::AexprBetweenSym | K::AexprNotBetweenSym);
        let compares = is_range || is_comparison(&symbol) && kind != K::AexprNullif;
        let place = if compares { Place::Identifier } else { Place::Value };
        let gates = self.gates;
        let left = lexpr.as_deref_mut().map(|left| self.expression(left, place)).transpose()?;
        let others: &mut [Node] = match rexpr.as_deref_mut() {
            Some(Node { node: Some(NodeEnum::List(list)) }) => &mut list.items,
            Some(right) => std::slice::from_mut(right),
            None => &mut [],
        };
        let mut rights = others.iter_mut().map(|right| self.expression(right, place)).collect::<Result<Vec<_>>>()?;
        if matches!(kind, K::AexprOpAny | K::AexprOpAll) {
            rights
                .iter_mut()
                .filter(|array| !array.is_untyped())
                .for_each(|array| array.ty = self.element_type(array.ty));
        }
        if matches!(kind, K::AexprOp | K::AexprOpAny | K::AexprOpAll) {
            let sides = || left.iter().chain(&rights).filter(|side| !side.is_untyped()).map(|side| side.ty);
            let operands = sides().next().flatten().filter(|first| sides().all(|ty| ty == Some(*first)));
            self.guard_operator(name, operands, *location)?;
        }
        let reviewed = self.is_reviewed(name);
        self.fence_everything |= !reviewed;
        let (Some(mut left), Some(left_node)) = (left, lexpr.as_deref_mut()) else {
            let ty = rights.first().and_then(|operand| operand.ty).filter(|ty| symbol == "-" && is_number(*ty));
            return Ok(rights.into_iter().fold(Facts { ty, ..Facts::risky() }, joined));
        };

        let mut facts = Facts { risky: !reviewed, ..Facts::of(oid::BOOL) };
        let unites = self.unite_safely(&left, &rights, kind == K::AexprIn);
        if compares {
            let varies = left.varies || rights.iter().any(|right| right.varies);
            facts.risky |= !rights.iter().all(|right| self.are_comparable(&left, right));
            facts.risky |= !unites;
            // PostgreSQL reads `NOT a <> b` as an equality too.
            facts.equates = matches!(&*symbol, "=" | "<>")
                && rights.iter().any(|right| !is_harmless(&left, right) && !is_harmless(right, &left))
                && (facts.risky || rights.iter().chain([&left]).any(|side| side.risky || !side.gates.is_empty()));
            for (node, side) in [(left_node, &mut left)].into_iter().chain(others.iter_mut().zip(&mut rights)) {
                // A subquery would run twice, which only an equality, with its index, is worth.
                let is_cheap = symbol == "=" || !matches!(node.node, Some(NodeEnum::SubLink(_)));
                if varies && side.risky && !side.varies && is_cheap && self.gates == gates {
                    (side.risky, side.gates) = (false, vec![node.clone()]);
                }
                self.free_constant(node);
            }
        } else if matches!(kind, K::AexprLike | K::AexprIlike)
            || matches!(&*symbol, "~~" | "!~~" | "~~*" | "!~~*") && kind == K::AexprOp
        {
            // A pattern fails only by ending in its escape character, and then only on a row that gets that far.
            let pattern = others.first().and_then(build::as_string_constant);
            facts.risky |= !left.ty.is_some_and(|ty| STRINGS.contains(&ty))
                || !self.takes_patterns(&left)
                || pattern.is_none_or(|pattern| pattern.ends_with('\\') || pattern.len() > LONGEST_PATTERN);
        } else {
            let ty = rights.first().and_then(|right| arithmetic_type(&symbol, left.ty?, right.ty?));
            // Sums on a moment with a zone depend on the session, so the planner leaves them for later.
            let is_immutable = ty.is_some_and(|ty| is_number(ty) || ty == oid::DATE || ty == oid::TIMESTAMP);
            let folded =
                kind == K::AexprOp && reviewed && is_immutable && rights.iter().chain([&left]).all(Facts::is_folded);
            let is_near_now = kind == K::AexprOp
                && reviewed
                && ty.is_some()
                && matches!(&*symbol, "+" | "-")
                && is_clock(left_node)
                && others.first().is_some_and(is_short_span);
            let collation = self.collation(rights.iter().chain([&left]));
            facts = Facts { ty, collation, folded, risky: !folded && !is_near_now, ..Facts::default() };
        }
        let is_wild = symbol == "="
            && !(reviewed && compares && unites && rights.iter().all(|right| self.is_tame_equality(&left, right)));
        // The planner looks no further into a test than its outermost operator.
        Ok(Facts { has_wild_equality: is_wild, ..[left].into_iter().chain(rights).fold(facts, joined) })
    }

    /// The items of a list are brought to one type and one collation too.
    fn unite_safely(&self, tested: &Facts, items: &[Facts], is_list: bool) -> bool {
        let all = || items.iter().chain([tested]);
        let widest = items.iter().find(|item| item.ty.is_some_and(|ty| FLOATS.contains(&ty) || ty == oid::OID));
        // Dates reach further than timestamps do.
        let moment = all().find(|item| is_list && item.ty.is_some_and(|ty| MOMENTS.contains(&ty)));
        // A parameter that took its type elsewhere may be the float or the timestamp.
        let count = |types: &[Oid]| items.iter().filter(|item| item.ty.is_some_and(|ty| types.contains(&ty))).count();
        let (inferred, narrowable) = (count(&[INFERRED]), count(&[oid::NUMERIC, oid::INT8]));
        widest.is_none_or(|widest| all().all(|item| self.are_comparable(widest, item)))
            && (items.len() == 1
                || moment.is_none_or(|moment| all().all(|item| item.is_untyped() || item.has_type_of(moment))))
            && (!is_list || self.collates(all()) && (inferred == 0 || inferred + narrowable == 1))
    }

    pub(super) fn element_type(&self, array: Option<Oid>) -> Option<Oid> {
        let array = self.schema.catalog.type_of(array?).filter(|array| array.category == 'A')?;
        Some(self.schema.catalog.base_type(array.inner))
    }

    /// Marks a constant on whose value nothing in the rewrite depends, so that the cache can serve other values too.
    pub(super) fn free_constant(&mut self, node: &mut Node) {
        let slot = build::as_constant(node)
            .filter(|_| !self.in_system_view)
            .and_then(|constant| self.lexed.constant_at(constant.location));
        if let Some(number) = slot.and_then(|slot| i32::try_from(slot).ok()?.checked_add(FIRST_SLOT)) {
            *node = build::node(NodeEnum::ParamRef(ast::ParamRef { number, location: -1 }));
        }
    }
}

/// Whether equating something with `value` lets PostgreSQL derive nothing but conditions on that safe value.
fn is_harmless(value: &Facts, other: &Facts) -> bool {
    let never_narrowed = |ty: Oid| matches!(ty, oid::UNKNOWN | oid::INT2 | oid::INT4 | oid::TEXT | oid::VARCHAR);
    other.varies && value.is_settled() && (value.folded || value.ty.is_some_and(never_narrowed))
}

fn joined(mut whole: Facts, part: Facts) -> Facts {
    whole.absorb(part);
    whole
}

/// The type of a sum or a product, as far as it matters for what it can be compared with.
fn arithmetic_type(symbol: &str, a: Oid, b: Oid) -> Option<Oid> {
    match (symbol, a, b) {
        ("+" | "-" | "*" | "/" | "%", ..) if is_number(a) && is_number(b) => {
            [oid::FLOAT8, oid::FLOAT4, oid::NUMERIC, oid::INT8]
                .into_iter()
                .find(|wide| a == *wide || b == *wide)
                .or(Some(oid::INT4))
        }
        ("+" | "-", _, oid::INTERVAL) if MOMENTS.contains(&a) => Some(if a == oid::DATE { oid::TIMESTAMP } else { a }),
        ("+" | "-", oid::DATE, oid::INT2 | oid::INT4) => Some(a),
        ("*", oid::INTERVAL, _) | ("*", _, oid::INTERVAL) => Some(oid::INTERVAL),
        ("||", ..) if [a, b].iter().all(|ty| STRINGS.contains(ty) || *ty == oid::UNKNOWN) => Some(oid::TEXT),
        _ => None,
    }
}
