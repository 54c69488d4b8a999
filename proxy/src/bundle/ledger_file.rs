//! The file of `--audit-state`, which remembers the resources between runs.

use std::path::Path;

use rowgate_audit::{Entry, Ledger};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
struct StoredLedger {
    format: u32,
    entries: Vec<Entry>,
}

pub(super) fn read(file: &Path) -> Ledger {
    let Ok(bytes) = std::fs::read(file) else { return Ledger::default() };
    match serde_json::from_slice::<StoredLedger>(&bytes) {
        Ok(stored) if stored.format == Ledger::FORMAT => stored.entries.into_iter().collect(),
        _ => {
            tracing::error!(
                "--audit-state {} cannot be read, so every resource is recorded as created",
                file.display()
            );
            Ledger::default()
        }
    }
}

pub(super) fn write(file: &Path, ledger: &Ledger) {
    let stored = StoredLedger { format: Ledger::FORMAT, entries: ledger.entries().cloned().collect() };
    let partial = file.with_extension("partial");
    if let Err(error) =
        std::fs::write(&partial, serde_json::json!(stored).to_string()).and_then(|()| std::fs::rename(&partial, file))
    {
        tracing::error!("--audit-state {} cannot be written: {error}", file.display());
    }
}
