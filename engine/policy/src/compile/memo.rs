//! Spares the compiler the resources that have not changed.

use std::{collections::HashMap, sync::Arc};

/// What was made of each resource the last time.
pub(super) struct Memo<S, T>(HashMap<String, (i64, Arc<S>, Arc<T>)>);

impl<S, T> Default for Memo<S, T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<S: PartialEq, T> Memo<S, T> {
    /// Makes something of each resource, and forgets those that are gone.
    pub fn map<'a>(
        &mut self,
        resources: impl Iterator<Item = (&'a str, i64, &'a Arc<S>)>,
        mut make: impl FnMut(&str, i64, &S) -> T,
    ) -> Vec<(&'a str, &'a S, Arc<T>)> {
        let mut last = std::mem::take(&mut self.0);
        self.0.reserve(last.len());
        let each = |(name, generation, spec): (&'a str, i64, &'a Arc<S>)| {
            let (name_owned, made) = match last.remove_entry(name) {
                Some((name, (known, old, made)))
                    if known == generation && (Arc::ptr_eq(&old, spec) || old == *spec) =>
                {
                    (name, made)
                }
                _ => (name.to_owned(), Arc::new(make(name, generation, spec))),
            };
            self.0.insert(name_owned, (generation, spec.clone(), made.clone()));
            (name, &**spec, made)
        };
        resources.map(each).collect()
    }
}
