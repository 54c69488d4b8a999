//! One relation as a user has it.

use std::sync::Arc;

use rowgate_crds::PolicyType;

use super::{VirtualSchema, effects::Effects};
use crate::{
    catalog::{Oid, Relation},
    expression::{Binding, ExpressionError, Planner},
    pattern,
};

/// A visible relation. Its SQL calls the upstream relation [`crate::SCAN_ALIAS`].
#[derive(Debug)]
pub struct Table {
    pub relation: Arc<Relation>,
    /// The schema's name for clients.
    pub schema: String,
    pub columns: Vec<TableColumn>,
    /// The condition that a row must meet, the parts that it joins with AND, and the rules that they come from.
    pub filter: Option<String>,
    pub filter_parts: Vec<String>,
    pub filter_rules: Vec<usize>,
    /// Whether the filter reads other tables, so that PostgreSQL may run it as a join.
    pub filter_has_subquery: bool,
    /// Whether a part of the filter may read no column, like `now() < ...`, so that nothing ties it to the scan.
    pub filter_may_read_no_column: bool,
    /// Whether a filter or a mask can fail with a message that quotes a raw value.
    pub fallible: bool,
    /// Whether a broken policy has closed it. Statements on it must be refused.
    pub broken: bool,
    /// Whether it is visible only because an allow names it, although it draws on something restricted.
    pub shows_more: bool,
}

#[derive(Debug)]
pub struct TableColumn {
    pub number: i16,
    pub name: String,
    /// The type that the user sees.
    pub type_oid: Oid,
    /// The SQL for its value and the rule that it comes from, unless the user sees the raw value.
    pub mask: Option<(String, usize)>,
    pub computed: bool,
    pub collation: Oid,
}

impl Table {
    pub(super) fn plan(schema: &VirtualSchema, relation: &Arc<Relation>, effects: &Effects) -> Self {
        let visible = relation.columns.iter().zip(&effects.columns).filter(|(_, effect)| effect.visible);
        let columns = visible.map(|(column, _)| TableColumn {
            number: column.number,
            name: column.name.clone(),
            type_oid: column.type_oid,
            mask: None,
            computed: column.computed,
            collation: column.collation,
        });
        let mut table = Self {
            relation: relation.clone(),
            schema: schema.source.alias(&relation.schema).to_owned(),
            columns: columns.collect(),
            filter: None,
            filter_parts: Vec::new(),
            filter_rules: effects.filters.clone(),
            filter_has_subquery: false,
            filter_may_read_no_column: false,
            fallible: false,
            broken: effects.broken,
            shows_more: effects.shows_more,
        };
        if !effects.filters.is_empty() || !effects.masks.is_empty() {
            table.broken |= table.apply(schema, effects).is_err();
        }
        // A view evaluates its own expressions on rows that the filter then drops, and on columns that are hidden.
        table.fallible |= relation.kind == 'v' && (table.filter.is_some() || !table.shows_all_columns());
        if table.broken {
            // Nothing should read a closed table, and whatever does gets no row.
            table.filter = Some("false".into());
        }
        table
    }

    fn apply(&mut self, schema: &VirtualSchema, effects: &Effects) -> Result<(), ExpressionError> {
        let relation = &self.relation;
        let lineage = schema.catalog.lineage(relation);
        let mut planner = Planner::new(Some(Binding { catalog: &schema.catalog, relation }), &schema.values);
        let (mut filters, mut masks, mut masked) = (Vec::new(), Vec::new(), Vec::new());
        for &index in effects.filters.iter().chain(&effects.masks) {
            let policy = &schema.rules[index].policy;
            let expression = policy.parsed().ok_or_else(|| ExpressionError::new("cannot be parsed"))?;
            if policy.kind == PolicyType::RowFilter {
                filters.push(planner.filter(expression)?);
                continue;
            }
            for (column, effect) in relation.columns.iter().zip(&effects.columns) {
                if pattern::covers(policy, &lineage, &column.name) {
                    let (mask, type_oid) = planner.mask(expression, Some(column))?;
                    let shown = self.columns.iter().position(|shown| shown.number == column.number);
                    if let (Some(mask), Some(at)) = (mask, shown.filter(|_| effect.mask == Some(index))) {
                        masks.push(mask);
                        masked.push((at, index, type_oid));
                    }
                }
            }
        }
        let plan = planner.finish(filters, masks)?;
        self.filter = (!plan.filters.is_empty()).then(|| plan.filters.join(" AND "));
        self.filter_parts = plan.filters;
        self.filter_has_subquery = plan.has_subquery;
        self.filter_may_read_no_column = plan.may_read_no_column;
        self.fallible = plan.fallible;
        for ((at, rule, type_oid), sql) in masked.into_iter().zip(plan.masks) {
            (self.columns[at].mask, self.columns[at].type_oid) = (Some((sql, rule)), type_oid);
        }
        Ok(())
    }

    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let text = |column: &TableColumn| column.name.len() + column.mask.as_ref().map_or(0, |(sql, _)| sql.len());
        let filter = self.filter.as_ref().map_or(0, String::len);
        size_of::<Self>() + size_of_val(&self.columns[..]) + self.columns.iter().map(text).sum::<usize>() + 2 * filter
    }

    pub fn column(&self, name: &str) -> Option<&TableColumn> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether the user sees the raw values of a column.
    pub fn shows_raw(&self, number: i16) -> bool {
        self.columns.iter().any(|column| column.number == number && column.mask.is_none())
    }

    /// Whether the user sees the raw values of every column.
    pub fn shows_all_columns(&self) -> bool {
        self.columns.len() == self.relation.columns.len() && self.columns.iter().all(|column| column.mask.is_none())
    }
}
