//! Expressions.

use rowgate_policy::catalog::oid;
use rowgate_sql::{
    Node, NodeEnum,
    ast::{self, a_const::Val},
    build,
};

use super::{Facts, Place, Walker};
use crate::{
    Refusal,
    guard::{
        functions::{AsField, as_field},
        printing::quote_in_place,
    },
    lexed::RESERVED,
    refusal::Result,
    render::fragment_marker,
};

impl Walker<'_> {
    pub(crate) fn expression(&mut self, node: &mut Node, place: Place) -> Result<Facts> {
        let unmovable = self.unmovable_calls();
        let mut facts = self.term(node, place)?;
        // Sorting or grouping by a value fails too, if it has no collation.
        self.hazards += usize::from(facts.risky || !facts.gates.is_empty() || !self.collates([&facts]));
        if let Some(reg) = facts.reg.take().filter(|_| place != Place::Identifier) {
            self.show_name(node, reg, place);
            self.names_shown += 1;
            (facts.ty, facts.risky) = (None, true);
        }
        if self.unmovable_calls() != unmovable && self.is_moved_into_subquery(node) {
            return Err(Refusal::unsupported(
                "a window function or count(*) inside a function or cast that names objects",
            )
            .hint("Compute it in a subquery."));
        }
        Ok(facts)
    }

    fn unmovable_calls(&self) -> usize {
        self.blocks.last().map_or(0, |block| block.unmovable_calls)
    }

    /// Whether a node has just been replaced by SQL of the rewriter's own that has it in a subquery.
    fn is_moved_into_subquery(&self, node: &Node) -> bool {
        self.fragments
            .last()
            .is_some_and(|last| last.sql.contains("(SELECT ") && *node == fragment_marker(self.fragments.len() - 1))
    }

    /// What holds for some expressions together. It has no type.
    pub(crate) fn all(&mut self, nodes: &mut [Node], place: Place) -> Result<Facts> {
        let mut facts = Facts::default();
        for node in nodes {
            facts.absorb(self.expression(node, place)?);
        }
        Ok(facts)
    }

    pub(super) fn optional<const N: usize>(
        &mut self,
        nodes: [&mut Option<Box<Node>>; N],
        place: Place,
    ) -> Result<Facts> {
        let mut facts = Facts::default();
        for node in nodes.into_iter().flatten() {
            facts.absorb(self.expression(node, place)?);
        }
        Ok(facts)
    }

    /// Leaves a `reg` value as an identifier, for the caller to deal with.
    pub(super) fn term(&mut self, node: &mut Node, place: Place) -> Result<Facts> {
        use NodeEnum as N;
        // Where several values take one type, none may keep a `reg` type.
        let shared = if place == Place::Output { Place::Value } else { place };
        let risky = |facts: Facts| Facts { risky: true, ..facts };
        let boolean = |facts: Facts| Facts { ty: Some(oid::BOOL), ..facts };
        Ok(match node.node.as_mut().ok_or_else(|| Refusal::unsupported("an empty expression"))? {
            N::AConst(constant) => Facts::literal(match &constant.val {
                Some(Val::Ival(_)) => oid::INT4,
                Some(Val::Fval(_)) => oid::NUMERIC,
                Some(Val::Boolval(_)) => oid::BOOL,
                Some(Val::Bsval(_)) => oid::BIT,
                Some(Val::Sval(_)) | None => oid::UNKNOWN,
            }),
            N::ParamRef(_) => self.parameter(node)?,
            N::ColumnRef(_) => self.column(node)?,
            N::FuncCall(_) => self.call(node)?,
            N::TypeCast(_) => self.cast(node, place)?,
            N::SqlvalueFunction(_) => self.keyword(node),
            N::AExpr(operation) => self.operation(operation)?,
            N::SubLink(link) => self.sublink(link, place, false)?,
            N::BoolExpr(logic) => {
                let ast::BoolExpr { args, xpr: _, boolop: _, location: _ } = &mut **logic;
                let mut facts = self.all(args, Place::Value)?;
                // Up front, a gate would raise an error that an earlier operand was there to prevent.
                facts.risky |= !std::mem::take(&mut facts.gates).is_empty();
                boolean(facts)
            }
            N::NullTest(test) => {
                let ast::NullTest { arg, xpr: _, nulltesttype: _, argisrow: _, location: _ } = &mut **test;
                boolean(self.optional([arg], Place::Identifier)?)
            }
            N::BooleanTest(test) => {
                let ast::BooleanTest { arg, xpr: _, booltesttype: _, location: _ } = &mut **test;
                boolean(self.optional([arg], Place::Value)?)
            }
            N::CaseExpr(case) => {
                let ast::CaseExpr { arg, args, defresult, xpr: _, casetype: _, casecollid: _, location: _ } =
                    &mut **case;
                let mut facts = self.optional([arg], Place::Identifier)?;
                facts.absorb(self.all(args, shared)?);
                facts.absorb(self.optional([defresult], shared)?);
                risky(facts)
            }
            N::CaseWhen(arm) => {
                let ast::CaseWhen { expr, result, xpr: _, location: _ } = &mut **arm;
                let mut facts = self.optional([expr], Place::Identifier)?;
                facts.absorb(self.optional([result], shared)?);
                facts
            }
            N::CoalesceExpr(call) => {
                let ast::CoalesceExpr { args, xpr: _, coalescetype: _, coalescecollid: _, location: _ } = &mut **call;
                let mut facts = self.alternatives(args, shared)?;
                facts.risky |= !std::mem::take(&mut facts.gates).is_empty();
                facts
            }
            N::MinMaxExpr(call) => {
                let ast::MinMaxExpr {
                    args,
                    xpr: _,
                    minmaxtype: _,
                    minmaxcollid: _,
                    inputcollid: _,
                    op: _,
                    location: _,
                } = &mut **call;
                risky(self.alternatives(args, shared)?)
            }
            N::AArrayExpr(ast::AArrayExpr { elements, list_start: _, list_end: _, location: _ }) => {
                let facts = self.alternatives(elements, shared)?;
                let element = facts.ty.map(|ty| if ty == oid::UNKNOWN { oid::TEXT } else { ty });
                let ty = element
                    .and_then(|ty| self.schema.catalog.type_of(ty))
                    .map(|found| found.array)
                    .filter(|array| *array != 0);
                Facts { risky: facts.risky || ty.is_none(), ty, ..facts }
            }
            N::RowExpr(row) => {
                let ast::RowExpr { args, xpr: _, row_typeid: _, row_format: _, colnames: _, location: _ } = &mut **row;
                risky(self.all(args, shared)?)
            }
            N::AIndirection(path) => risky(self.indirection(path)?),
            N::CollateClause(collate) => {
                let ast::CollateClause { arg, collname, location } = &mut **collate;
                self.guard_collation(collname, *location)?;
                risky(self.optional([arg], Place::Value)?)
            }
            N::NamedArgExpr(argument) => {
                let ast::NamedArgExpr { arg, name, xpr: _, argnumber: _, location: _ } = &mut **argument;
                quote_in_place(name);
                self.optional([arg], Place::Value)?
            }
            N::GroupingFunc(grouping) => {
                let ast::GroupingFunc { args, xpr: _, refs: _, agglevelsup: _, location: _ } = &mut **grouping;
                self.all(args, Place::Output)?;
                Facts { varies: true, ..Facts::of(oid::INT4) }
            }
            N::SortBy(sort) => {
                let ast::SortBy { node, use_op, location, sortby_dir: _, sortby_nulls: _ } = &mut **sort;
                self.guard_operator(use_op, None, *location)?;
                self.optional([node], Place::Value)?
            }
            N::WindowDef(window) => self.window(window)?,
            N::SetToDefault(default) => {
                return Err(Refusal::new("42601", "DEFAULT is not allowed in this context").at(default.location));
            }
            other => risky(self.document(other)?),
        })
    }

    /// Values of which one is picked. That cannot fail when none of them has to be converted.
    fn alternatives(&mut self, nodes: &mut [Node], place: Place) -> Result<Facts> {
        let mut facts = Facts::of(oid::UNKNOWN);
        for node in nodes {
            let own = self.expression(node, place)?;
            facts.collation = self.collation([&facts, &own]);
            facts.ty = if facts.is_untyped() {
                own.ty
            } else {
                facts.ty.filter(|_| own.is_untyped() || own.has_type_of(&facts))
            };
            facts.absorb(own);
        }
        let ty = facts.ty.map(|ty| if ty == oid::UNKNOWN { oid::TEXT } else { ty });
        Ok(Facts { risky: facts.risky || ty.is_none(), ty, ..facts })
    }

    pub(super) fn window(&mut self, window: &mut ast::WindowDef) -> Result<Facts> {
        let ast::WindowDef {
            partition_clause,
            order_clause,
            start_offset,
            end_offset,
            name,
            refname: _,
            frame_options: _,
            location: _,
        } = window;
        quote_in_place(name);
        self.hazards += 1;
        self.all(partition_clause, Place::Value)?;
        self.all(order_clause, Place::Value)?;
        self.optional([start_offset, end_offset], Place::Value)
    }

    fn indirection(&mut self, path: &mut ast::AIndirection) -> Result<Facts> {
        let ast::AIndirection { arg, indirection } = path;
        let location = match arg.as_deref().and_then(|arg| arg.node.as_ref()) {
            Some(NodeEnum::ColumnRef(column)) => column.location,
            _ => -1,
        };
        let mut facts = self.optional([arg], Place::Value)?;
        for step in indirection {
            match &mut step.node {
                Some(NodeEnum::AIndices(indices)) => {
                    let ast::AIndices { lidx, uidx, is_slice: _ } = &mut **indices;
                    facts.absorb(self.optional([lidx, uidx], Place::Value)?);
                }
                // Under another name PostgreSQL says of it exactly what it says of any field that is not there.
                Some(NodeEnum::String(field))
                    if !self.in_system_view && as_field(self.schema, &field.sval) == AsField::Hidden =>
                {
                    let absent = format!("{RESERVED}absent{}_", self.info.renamed.len());
                    self.info.renamed.push((absent.clone(), std::mem::replace(&mut field.sval, absent)));
                }
                Some(NodeEnum::String(field)) => {
                    let missing = Refusal::new(
                        "42703",
                        format!("could not identify column \"{}\" in record data type", field.sval),
                    );
                    self.guard_field(&field.sval, location, missing.at(location))?;
                }
                Some(NodeEnum::AStar(_)) => {}
                _ => return Err(Refusal::unsupported("this subscript")),
            }
        }
        Ok(facts)
    }

    pub(super) fn guard_collation(&mut self, name: &[Node], location: i32) -> Result<()> {
        match build::as_names(name)[..] {
            [_] | ["pg_catalog", _] => Ok(()),
            _ => Err(Refusal::unsupported("a collation named with its schema").at(location)),
        }
    }
}
