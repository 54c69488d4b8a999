//! PostgreSQL's own parser behind a bound on nesting, and the one place where values become SQL text.

pub mod build;
mod encode;
mod ffi;
mod parse;
mod quote;
mod token;

pub use parse::{MAX_DEPTH, STACK_SIZE, SyntaxError, deparse, deparse_expression, parse};
pub use pg_query::{Node, NodeEnum, protobuf as ast};
pub use quote::{ascii_token, quote_identifier, quote_literal, quote_qualified, split_identifiers};
pub use token::{Token, TokenKind, tokens};
