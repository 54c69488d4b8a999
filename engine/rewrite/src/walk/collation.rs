//! Collations. Where two meet that are not the default, a comparison of strings fails on the first row that it sees.

use rowgate_policy::catalog::{Oid, oid};

use super::{Facts, Walker, casts::INFERRED};

/// The database's own, which gives way to any other.
pub(super) const DEFAULT: Oid = 0;
/// `"C"`, which `name` and the system's relations have.
pub(crate) const BYTEWISE: Oid = 950;
/// Some one collation, which may differ from every other.
const UNSURE: Oid = Oid::MAX;

impl Walker<'_> {
    /// The collation that these values have together, if they are known to have one.
    pub(super) fn collation<'f>(&self, values: impl IntoIterator<Item = &'f Facts>) -> Option<Oid> {
        values.into_iter().try_fold(DEFAULT, |common, value| match (common, self.own_collation(value)?) {
            (DEFAULT, own) | (own, DEFAULT) => Some(own),
            (common, own) => Some(own).filter(|_| own == common && own != UNSURE),
        })
    }

    fn own_collation(&self, value: &Facts) -> Option<Oid> {
        match value.ty? {
            INFERRED => Some(UNSURE),
            ty if matches!(self.schema.catalog.type_of(ty)?.category, 'S' | 'A') => value.collation,
            _ => Some(DEFAULT),
        }
    }

    /// Whether a function of these values is sure to have a collation to work under.
    pub(super) fn collates<'f>(&self, values: impl IntoIterator<Item = &'f Facts>) -> bool {
        !self.has_collations || self.collation(values).is_some()
    }

    /// Whether it can be matched against a pattern, which a nondeterministic collation refuses.
    pub(super) fn takes_patterns(&self, value: &Facts) -> bool {
        !self.has_collations || matches!(self.own_collation(value), Some(DEFAULT | BYTEWISE))
    }

    /// The collation of a value once it has been given a type, which may be a domain with one of its own.
    pub(super) fn collation_as(&self, collation: Oid, ty: Oid) -> Oid {
        let catalog = &self.schema.catalog;
        let element = catalog.type_of(ty).filter(|array| array.category == 'A').map_or(ty, |array| array.inner);
        match (element, collation) {
            _ if catalog.base_type(ty) != ty || catalog.base_type(element) != element => UNSURE,
            (oid::NAME, DEFAULT) => BYTEWISE,
            _ => collation,
        }
    }
}
