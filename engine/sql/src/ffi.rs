//! The C functions beneath `pg_query::parse` and `pg_query::deparse`.
//!
//! The first drops the position of an error and walks the tree for tables that nobody here needs. The second is slow
//! on deep trees (see `encode.rs`). These declarations follow `pg_query.h` of the pinned version.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};

use prost::Message;

use crate::{SyntaxError, ast};

#[repr(C)]
struct RawError {
    message: *const c_char,
    function: *const c_char,
    file: *const c_char,
    line: c_int,
    position: c_int,
    context: *const c_char,
}

#[repr(C)]
struct Protobuf {
    len: usize,
    data: *const u8,
}

#[repr(C)]
struct Parsed {
    tree: Protobuf,
    stderr: *const c_char,
    error: *const RawError,
}

#[repr(C)]
struct Deparsed {
    query: *const c_char,
    error: *const RawError,
}

unsafe extern "C" {
    fn pg_query_parse_protobuf(input: *const c_char) -> Parsed;
    fn pg_query_free_protobuf_parse_result(result: Parsed);
    fn pg_query_deparse_protobuf(tree: Protobuf) -> Deparsed;
    fn pg_query_free_deparse_result(result: Deparsed);
}

pub(crate) fn parse(sql: &str) -> Result<ast::ParseResult, SyntaxError> {
    let input = CString::new(sql)
        .map_err(|_| SyntaxError::new("invalid byte sequence for encoding \"UTF8\": 0x00".into(), None))?;
    // SAFETY: the input ends in NUL and outlives the call. The result holds either an error with a message or `len`
    // bytes, and it is freed once, after the last read of either.
    unsafe {
        let raw = pg_query_parse_protobuf(input.as_ptr());
        let result = match raw.error.as_ref() {
            Some(error) => Err(SyntaxError::new(
                CStr::from_ptr(error.message).to_string_lossy().into_owned(),
                usize::try_from(error.position).ok().filter(|position| *position > 0),
            )),
            None if raw.tree.data.is_null() => Err(SyntaxError::new("stack depth limit exceeded".into(), None)),
            None => ast::ParseResult::decode(std::slice::from_raw_parts(raw.tree.data, raw.tree.len))
                .map_err(|error| SyntaxError::new(error.to_string(), None)),
        };
        pg_query_free_protobuf_parse_result(raw);
        result
    }
}

pub(crate) fn deparse(tree: &[u8]) -> Result<String, SyntaxError> {
    // SAFETY: the bytes are only read, and outlive the call. The result holds either an error with a message or a
    // query, each ending in NUL, and it is freed once, after the last read of either.
    unsafe {
        let raw = pg_query_deparse_protobuf(Protobuf { len: tree.len(), data: tree.as_ptr() });
        let result = match raw.error.as_ref() {
            Some(error) => Err(SyntaxError::new(CStr::from_ptr(error.message).to_string_lossy().into_owned(), None)),
            None if raw.query.is_null() => Err(SyntaxError::new("memory exhausted".into(), None)),
            None => Ok(CStr::from_ptr(raw.query).to_string_lossy().into_owned()),
        };
        pg_query_free_deparse_result(raw);
        result
    }
}
