//! Writes messages.

use bytes::{BufMut, BytesMut};
use rowgate_rewrite::Refusal;

use super::encoding::Encoding;

/// One message, whose body is these parts in order.
#[inline]
pub(crate) fn message(out: &mut BytesMut, kind: u8, parts: &[&[u8]]) {
    let length = 4 + parts.iter().map(|part| part.len()).sum::<usize>();
    out.reserve(1 + length);
    out.put_u8(kind);
    out.put_u32(length as u32);
    parts.iter().for_each(|part| out.put_slice(part));
}

pub(crate) const NUL: &[u8] = b"\0";

pub(crate) fn parameter_status(out: &mut BytesMut, name: &str, value: &[u8]) {
    message(out, b'S', &[name.as_bytes(), NUL, value, NUL]);
}

/// An error or a notice, from its fields.
pub(crate) fn report<'a>(
    out: &mut BytesMut,
    kind: u8,
    encoding: Encoding,
    fields: impl IntoIterator<Item = (u8, Option<&'a str>)>,
) {
    let mut body = Vec::new();
    for (tag, value) in fields.into_iter().filter_map(|(tag, value)| Some((tag, value?))) {
        body.push(tag);
        body.extend(encoding.encode(value).iter().filter(|byte| **byte != 0).chain(NUL));
    }
    message(out, kind, &[&body, NUL]);
}

pub(crate) const CHANGED_RESULT: &str = "cached plan must not change result type";

/// An error of the proxy's own.
pub(crate) fn refusal(out: &mut BytesMut, severity: &str, encoding: Encoding, refusal: &Refusal) {
    let position = refusal.position.map(|position| position.to_string());
    // Drivers recognise this routine, and prepare the statement again.
    let routine = (refusal.message == CHANGED_RESULT).then_some("RevalidateCachedQuery");
    let fields = [
        (b'S', Some(severity)),
        (b'V', Some(severity)),
        (b'C', Some(refusal.sqlstate)),
        (b'M', Some(&*refusal.message)),
        (b'H', refusal.hint.as_deref()),
        (b'P', position.as_deref()),
        (b'R', routine),
    ];
    report(out, b'E', encoding, fields);
}
