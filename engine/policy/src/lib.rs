//! What Rowgate's resources mean. This crate does no I/O and knows nothing of the wire protocol.
//!
//! ```text
//! Resources + Catalogs --Compiler--> Bundle + Credentials + findings
//! Bundle --Engine--> Access (one user on one data source) --> VirtualSchema --> Table (filter and masks as SQL)
//! ```

mod access;
pub mod bundle;
pub mod catalog;
mod compile;
mod credentials;
mod expression;
mod pattern;
mod schema;

pub use access::{Access, Denied, Engine, Grant, Membership, memberships};
pub use compile::{
    CheckFunction, Compiled, Compiler, Details, Finding, Reason, Report, Severity, check_alone, drift, unknown_scope,
    upstream_login,
};
pub use credentials::{Credentials, Secret, UpstreamLogin, UpstreamSecrets, Verifier};
pub use expression::{SCAN_ALIAS, reads_column};
pub use pattern::{column_matches, glob, table_matches};
pub use schema::{Decider, Listed, Outcome, Rule, Table, TableColumn, VirtualSchema};
