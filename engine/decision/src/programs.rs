//! Loaded functions and their idle sandboxes, each bounded in bytes.

use std::{
    sync::{
        Arc, LazyLock,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;
use quick_cache::{OptionsBuilder, Weighter, sync::Cache};

use crate::{
    SETUP_FUEL,
    sandbox::{Sandbox, Step},
};

const LOADED_BYTES: u64 = 192 << 20;
const IDLE_BYTES: usize = 64 << 20;

pub(crate) struct Program {
    snapshot: Vec<u8>,
    idle: Mutex<Vec<Sandbox>>,
}

type Loaded = Result<Arc<Program>, String>;

#[derive(Clone)]
struct ByBytes;

impl Weighter<String, Loaded> for ByBytes {
    fn weight(&self, source: &String, loaded: &Loaded) -> u64 {
        (256 + source.len() + loaded.as_ref().map_or_else(String::len, |program| program.snapshot.len())) as u64
    }
}

/// One shard, so that a function of any allowed size fits.
static PROGRAMS: LazyLock<Cache<String, Loaded, ByBytes>> = LazyLock::new(|| {
    let options = OptionsBuilder::new().shards(1).estimated_items_capacity(256).weight_capacity(LOADED_BYTES).build();
    Cache::with_options(options.expect("both capacities are given"), ByBytes, Default::default(), Default::default())
});

/// What the idle sandboxes of all programs hold.
static IDLE: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn program(source: &str) -> Loaded {
    PROGRAMS.get(source).unwrap_or_else(|| {
        let loaded = Program::load(source).map(Arc::new);
        PROGRAMS.insert(source.to_owned(), loaded.clone());
        loaded
    })
}

impl Program {
    fn load(source: &str) -> Result<Self, String> {
        let mut sandbox = Sandbox::new(None)?;
        sandbox.step(Step::Load(source), SETUP_FUEL)?;
        Ok(Self { snapshot: sandbox.snapshot(), idle: Mutex::default() })
    }

    /// A sandbox in the state that loading left, whose clock shows `now`.
    pub fn sandbox(&self, now: Duration) -> Result<Sandbox, String> {
        let idle = self.idle.lock().pop();
        let mut sandbox = match idle {
            Some(sandbox) => {
                IDLE.fetch_sub(self.snapshot.len(), Relaxed);
                sandbox
            }
            None => Sandbox::new(Some(self.snapshot.len()))?,
        };
        sandbox.restore(&self.snapshot, now);
        Ok(sandbox)
    }

    pub fn give_back(&self, sandbox: Sandbox) {
        if sandbox.is_reusable(&self.snapshot) && IDLE.load(Relaxed) < IDLE_BYTES {
            IDLE.fetch_add(self.snapshot.len(), Relaxed);
            self.idle.lock().push(sandbox);
        }
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        IDLE.fetch_sub(self.idle.get_mut().len() * self.snapshot.len(), Relaxed);
    }
}
