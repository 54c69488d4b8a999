//! What a name of the client's may stand for. Whatever is not known here does not exist.

pub(crate) mod functions;
pub(crate) mod operators;
pub(crate) mod printing;
pub(crate) mod relations;
pub(crate) mod types;
