//! The bound on what all virtual schemas of a process keep planned.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const LIMIT: usize = 128 << 20;

static TOTAL: AtomicUsize = AtomicUsize::new(0);

/// One schema's bytes, which count until it is dropped.
pub(super) struct Share(AtomicUsize);

impl Share {
    pub fn new(bytes: usize) -> Self {
        TOTAL.fetch_add(bytes, Relaxed);
        Self(AtomicUsize::new(bytes))
    }

    /// Whether there is room to keep so much more, which then counts.
    pub fn grow(&self, bytes: usize) -> bool {
        let has_room = !is_spent();
        if has_room {
            TOTAL.fetch_add(bytes, Relaxed);
            self.0.fetch_add(bytes, Relaxed);
        }
        has_room
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        TOTAL.fetch_sub(*self.0.get_mut(), Relaxed);
    }
}

pub(crate) fn is_spent() -> bool {
    TOTAL.load(Relaxed) >= LIMIT
}
