//! `GROUP BY`. PostgreSQL lets a query that groups by a primary key use the table's other columns, but a subquery has
//! no key. So the columns that depend on it are added to the clause, which changes no group.

use rowgate_sql::{Node, NodeEnum, build};

use super::{
    Place, Walker,
    naming::bare_name,
    scope::{Column, Shape},
};
use crate::refusal::Result;

impl Walker<'_> {
    /// Notes the instances whose whole key is grouped by.
    pub(super) fn find_keys(&mut self, group: &[Node], targets: &[Node]) {
        let targets: Vec<_> = targets
            .iter()
            .filter_map(|target| match &target.node {
                Some(NodeEnum::ResTarget(target)) => Some((target.name.as_str(), target.val.as_deref()?)),
                _ => None,
            })
            .collect();
        let items = group.iter().flat_map(|item| match &item.node {
            Some(NodeEnum::RowExpr(row)) => &row.args[..],
            _ => std::slice::from_ref(item),
        });
        let mut grouped = Vec::new();
        for item in items {
            let ordinal =
                build::as_integer_constant(item).and_then(|number| usize::try_from(number).ok()?.checked_sub(1));
            let before_any_star =
                |at: &usize| !targets.iter().take(*at).any(|(_, value)| super::naming::is_star(value));
            let selected = ordinal.filter(before_any_star).and_then(|at| targets.get(at));
            let selected = selected.or_else(|| targets.iter().find(|(name, _)| Some(*name) == bare_name(item)));
            grouped.extend(self.own_column(item).or_else(|| self.own_column(selected?.1)));
        }
        for index in self.block().instances.clone() {
            let definition = &self.instances[index].definition;
            let is_grouped = |name: &String| {
                grouped.iter().any(|(instance, at)| *instance == index && definition.columns[*at].name == *name)
            };
            if !definition.key.is_empty() && definition.key.iter().all(is_grouped) {
                self.block().keyed.push(index);
            }
        }
    }

    /// The instance of this level, and the place in it, of the column that a node is.
    fn own_column(&self, node: &Node) -> Option<(usize, usize)> {
        let Some(NodeEnum::ColumnRef(reference)) = &node.node else { return None };
        let names = build::as_names(&reference.fields);
        let (column, qualifiers) = names.split_last().filter(|_| names.len() == reference.fields.len())?;
        let mut entries = self
            .blocks
            .last()?
            .entries
            .iter()
            .filter(|entry| qualifiers.last().is_none_or(|table| entry.name == *table));
        entries
            .find_map(|entry| Some((entry.instance?, entry.shape.columns.iter().position(|own| own.name == *column)?)))
    }

    pub(super) fn group_item(&mut self, item: &mut Node, shape: &Shape, place: Place) -> Result<()> {
        let names_output = shape.columns.iter().any(|column| Some(&*column.name) == bare_name(item))
            && self.own_column(item).is_none();
        match &mut item.node {
            Some(NodeEnum::GroupingSet(set)) => {
                set.content.iter_mut().try_for_each(|item| self.group_item(item, shape, place))
            }
            _ if names_output => Ok(()),
            _ => self.expression(item, place).map(drop),
        }
    }

    /// Notes the use of a column after grouping. One that cannot be grouped by, such as `json`, goes through text.
    pub(super) fn depend_on_key(&mut self, depth: usize, column: &Column, node: &mut Node) {
        let Some(instance) = column.instance.filter(|instance| self.blocks[depth].keyed.contains(instance)) else {
            return;
        };
        let catalog = &self.schema.catalog;
        let own = column.facts.ty.and_then(|ty| catalog.type_of(ty));
        let element =
            own.filter(|own| own.category == 'A').and_then(|array| catalog.type_of(catalog.base_type(array.inner)));
        let through_text = own.filter(|own| !element.unwrap_or(own).groupable);
        if let Some(own) = through_text {
            *node = build::cast_to(build::cast(std::mem::take(node), "text"), &[&own.schema, &own.name]);
        }
        let dependent = (instance, column.name.clone(), through_text.is_some());
        if !self.blocks[depth].dependents.contains(&dependent) {
            self.blocks[depth].dependents.push(dependent);
        }
    }

    pub(super) fn group_by_dependents(&mut self, group: &mut Vec<Node>) {
        // A column that a grouping set names must stay out of the other sets, where it is to be NULL.
        let (mut sets, mut named): (Vec<&Node>, _) = (group.iter().collect(), Vec::new());
        while let Some(item) = sets.pop() {
            match &item.node {
                Some(NodeEnum::GroupingSet(set)) => sets.extend(&set.content),
                Some(NodeEnum::RowExpr(row)) => sets.extend(&row.args),
                _ => named.extend(self.own_column(item)),
            }
        }
        for (instance, name, through_text) in std::mem::take(&mut self.block().dependents) {
            let entry =
                self.blocks.iter().flat_map(|block| &block.entries).find(|entry| entry.instance == Some(instance));
            if entry
                .and_then(|entry| entry.shape.columns.iter().position(|own| own.name == name))
                .is_some_and(|at| named.contains(&(instance, at)))
            {
                continue;
            }
            let column = build::column(&[&self.instances[instance].alias, &name]);
            group.push(if through_text { build::cast(column, "text") } else { column });
        }
    }
}
