//! Rowgate's custom resources, and the CRDs that are generated from them.
//!
//! This crate knows the shape of each resource and nothing of what it means.

mod attribute;
mod common;
mod data_source;
mod decision_function;
mod decode;
mod definitions;
mod identity;
mod policy;
mod reference;
mod set;
mod status;

pub use attribute::*;
pub use common::*;
pub use data_source::*;
pub use decision_function::*;
pub use decode::{DecodeError, closest, decode, decode_as, did_you_mean};
pub use definitions::definitions;
pub use identity::*;
pub use policy::*;
pub use reference::reference;
pub use set::*;
pub use status::*;

/// The API group of every Rowgate resource.
pub const GROUP: &str = "rowgate.io";
/// The one served version of that group.
pub const VERSION: &str = "v1alpha1";
/// `apiVersion` as a manifest spells it.
pub const API_VERSION: &str = "rowgate.io/v1alpha1";
/// Holds the deletion of an AttributeDefinition or a DecisionFunction that is still in use.
pub const FINALIZER: &str = "rowgate.io/in-use";
/// The annotation that releases [`FINALIZER`].
pub const FORCE_DELETE: &str = "rowgate.io/force-delete";
