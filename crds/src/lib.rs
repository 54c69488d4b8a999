//! Rowgate's custom resources, and the CRDs that are generated from them.
//!
//! This crate knows the shape of each resource and nothing of what it means.

mod attribute;
mod data_source;
mod decision_function;
mod decode;
mod definitions;
mod duration;
mod identity;
mod policy;
mod reference;
mod resources;
mod schema;
mod secret;
mod status;
mod subject;
mod target;

pub use attribute::*;
pub use data_source::*;
pub use decision_function::*;
pub use decode::{DecodeError, closest, decode, decode_as, did_you_mean};
pub use definitions::definitions;
pub use duration::*;
pub use identity::*;
pub use policy::*;
pub use reference::reference;
pub use resources::*;
pub(crate) use schema::*;
pub use secret::*;
pub use status::*;
pub use subject::*;
pub use target::*;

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
