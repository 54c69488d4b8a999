//! `WITH` queries.

use rowgate_sql::{NodeEnum, ast, build};

use super::{
    Facts, Place, Walker,
    scope::{Column, Cte, Shape},
    write_verb,
};
use crate::{Refusal, refusal::Result};

impl Walker<'_> {
    pub(super) fn with(&mut self, with: &mut ast::WithClause) -> Result<()> {
        self.info.query.has_subquery = true;
        let first = self.ctes.len();
        let mut queries = Vec::new();
        for cte in &mut with.ctes {
            let Some(NodeEnum::CommonTableExpr(cte)) = &mut cte.node else {
                return Err(Refusal::unsupported("this WITH"));
            };
            queries.push(cte);
        }
        let declare = |name: &str| Cte { name: name.to_owned(), shape: None, can_fail: true, reads: Vec::new() };
        // With RECURSIVE every name is in sight of every query. Without it, only the earlier ones are.
        self.ctes.extend(queries.iter().filter(|_| with.recursive).map(|cte| declare(&cte.ctename)));
        for (at, cte) in queries.into_iter().enumerate() {
            let names = build::as_names(&cte.aliascolnames);
            let (mark, hazards) = (self.reads.len(), self.hazards);
            let recursive = with.recursive.then_some(first + at);
            if let Some(own) = recursive {
                self.ctes[own].shape = Some(Shape::unknown().renamed(&names));
            }
            let mut shape = match cte.ctequery.as_deref_mut().and_then(|query| query.node.as_mut()) {
                Some(NodeEnum::SelectStmt(select)) => {
                    // It may be inlined wherever it is named.
                    let walk = |walker: &mut Self| walker.select(select, Place::Value, recursive);
                    self.below_outer_join(self.has_outer_join, walk)?.renamed(&names)
                }
                other => {
                    return Err(Refusal::write(other.and_then(|other| write_verb(other)).unwrap_or("this statement")));
                }
            };
            let mut added: Vec<String> =
                cte.search_clause.iter().map(|search| search.search_seq_column.clone()).collect();
            if let Some(cycle) = &mut cte.cycle_clause {
                added.extend([cycle.cycle_mark_column.clone(), cycle.cycle_path_column.clone()]);
                self.optional([&mut cycle.cycle_mark_value, &mut cycle.cycle_mark_default], Place::Value)?;
            }
            let facts = Facts { varies: true, may_miss_star: true, ..Facts::default() };
            shape.columns.extend(added.into_iter().map(|name| Column { name, facts: facts.clone(), instance: None }));
            self.fence_if_exposed(mark, hazards);
            self.ctes.extend((!with.recursive).then(|| declare(&cte.ctename)));
            let mut reads = self.reads[mark..].to_vec();
            reads.sort_unstable();
            reads.dedup();
            self.ctes[first + at] =
                Cte { name: cte.ctename.clone(), shape: Some(shape), can_fail: self.hazards != hazards, reads };
        }
        Ok(())
    }
}
