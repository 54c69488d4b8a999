//! A parse tree as protobuf, in one pass.
//!
//! `prost` measures each message again for every message around it, so its time grows with depth times size: a chain
//! of a thousand `UNION`s takes a second. Here a length is filled in afterwards, in five bytes kept for it.
//!
//! The tree's `Serialize` gives the fields in order but not their numbers. `pg_query` numbers them from 1 without
//! gaps, but for those of `AConst`. A debug build checks every tree against `prost`.

use std::ops::Range;

use serde::{
    Serialize,
    ser::{self, Impossible},
};

use crate::ast;

const VARINT: u64 = 0;
const DELIMITED: u64 = 2;
const LENGTH_BYTES: usize = 5;
/// `AConst` has its value's five kinds first, and its other fields from this number.
const FIRST_FIELD_OF_CONSTANT: u64 = 10;

/// The tree holds something that no parsed statement does.
pub(crate) type Error = serde::de::value::Error;
type Result<T = ()> = std::result::Result<T, Error>;

pub(crate) struct Encoded {
    pub bytes: Vec<u8>,
    /// Where the name of each relation and of each function is.
    names: Vec<Range<usize>>,
}

impl Encoded {
    /// The names in order, each as often as it stands.
    pub fn names(&self) -> Vec<&[u8]> {
        let mut names: Vec<_> = self.names.iter().map(|range| &self.bytes[range.clone()]).collect();
        names.sort_unstable();
        names
    }
}

pub(crate) fn encode(tree: &ast::ParseResult) -> Result<Encoded> {
    let mut out = Encoded { bytes: Vec::with_capacity(4096), names: Vec::new() };
    tree.version.serialize(Field { out: &mut out, number: 1 })?;
    tree.stmts.serialize(Field { out: &mut out, number: 2 })?;
    debug_assert!(<ast::ParseResult as prost::Message>::decode(&out.bytes[..]).is_ok_and(|decoded| decoded == *tree));
    Ok(out)
}

/// Where the next value goes, and the number that it gets.
struct Field<'a> {
    out: &'a mut Encoded,
    number: u64,
}

/// A message that is being written, and where its fields start.
struct Message<'a> {
    next: Field<'a>,
    start: usize,
    /// The number of the field that completes its name, if it is a relation or a call.
    end_of_name: Option<u64>,
}

impl Field<'_> {
    fn varint(&mut self, value: u64) {
        prost::encoding::encode_varint(value, &mut self.out.bytes);
    }

    /// A field that is left out is zero.
    fn number(mut self, value: u64) -> Result {
        if value != 0 {
            self.varint(self.number << 3 | VARINT);
            self.varint(value);
        }
        Ok(())
    }

    fn again(&mut self) -> Field<'_> {
        Field { out: self.out, number: self.number }
    }
}

fn unknown<T>() -> Result<T> {
    Err(ser::Error::custom("the statement holds a value that cannot be printed"))
}

/// The kinds of value that only a planned statement has, or none at all.
macro_rules! refuse {
    ($($method:ident($($argument:ty),*) -> $result:ty;)*) => {
        $(fn $method(self, $(_: $argument),*) -> Result<$result> { unknown() })*
    };
}

type Never = Impossible<(), Error>;

impl<'a> ser::Serializer for Field<'a> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeStruct = Message<'a>;
    type SerializeTuple = Never;
    type SerializeTupleStruct = Never;
    type SerializeTupleVariant = Never;
    type SerializeMap = Never;
    type SerializeStructVariant = Never;

    fn serialize_bool(self, value: bool) -> Result {
        self.number(value.into())
    }

    fn serialize_i32(self, value: i32) -> Result {
        self.serialize_i64(value.into())
    }

    fn serialize_i64(self, value: i64) -> Result {
        self.number(value.cast_unsigned())
    }

    fn serialize_u32(self, value: u32) -> Result {
        self.number(value.into())
    }

    fn serialize_str(mut self, value: &str) -> Result {
        if !value.is_empty() {
            self.varint(self.number << 3 | DELIMITED);
            self.varint(value.len() as u64);
            self.out.bytes.extend_from_slice(value.as_bytes());
        }
        Ok(())
    }

    fn serialize_none(self) -> Result {
        Ok(())
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result {
        value.serialize(self)
    }

    /// Each kind of a `oneof` has a number of its own.
    fn serialize_newtype_variant<T: Serialize + ?Sized>(self, _: &str, index: u32, _: &str, value: &T) -> Result {
        value.serialize(Field { out: self.out, number: u64::from(index) + 1 })
    }

    fn serialize_seq(self, _: Option<usize>) -> Result<Self> {
        Ok(self)
    }

    fn serialize_struct(mut self, name: &str, _: usize) -> Result<Message<'a>> {
        self.varint(self.number << 3 | DELIMITED);
        self.out.bytes.extend([0; LENGTH_BYTES]);
        let number = if name == "AConst" { FIRST_FIELD_OF_CONSTANT } else { 1 };
        let end_of_name = match name {
            "RangeVar" => Some(3),
            "FuncCall" => Some(1),
            _ => None,
        };
        Ok(Message { start: self.out.bytes.len(), end_of_name, next: Field { out: self.out, number } })
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, _: &T) -> Result {
        unknown()
    }

    refuse! {
        serialize_i8(i8) -> ();
        serialize_i16(i16) -> ();
        serialize_u8(u8) -> ();
        serialize_u16(u16) -> ();
        serialize_u64(u64) -> ();
        serialize_f32(f32) -> ();
        serialize_f64(f64) -> ();
        serialize_char(char) -> ();
        serialize_bytes(&[u8]) -> ();
        serialize_unit() -> ();
        serialize_unit_struct(&str) -> ();
        serialize_unit_variant(&str, u32, &str) -> ();
        serialize_tuple(usize) -> Never;
        serialize_tuple_struct(&str, usize) -> Never;
        serialize_tuple_variant(&str, u32, &str, usize) -> Never;
        serialize_map(Option<usize>) -> Never;
        serialize_struct_variant(&str, u32, &str, usize) -> Never;
    }
}

impl ser::SerializeSeq for Field<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result {
        value.serialize(self.again())
    }

    fn end(self) -> Result {
        Ok(())
    }
}

impl ser::SerializeStruct for Message<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_field<T: Serialize + ?Sized>(&mut self, key: &str, value: &T) -> Result {
        value.serialize(self.next.again())?;
        let Field { out, number } = &mut self.next;
        // An empty string arrives as a null pointer.
        if key == "aliasname" && out.bytes.len() == self.start {
            return unknown();
        }
        out.names.extend((self.end_of_name == Some(*number)).then_some(self.start..out.bytes.len()));
        *number += 1;
        Ok(())
    }

    fn end(self) -> Result {
        let out = &mut self.next.out.bytes;
        let Ok(length) = u32::try_from(out.len() - self.start) else { return unknown() };
        for (at, byte) in out[self.start - LENGTH_BYTES..self.start].iter_mut().enumerate() {
            let continues = if at + 1 < LENGTH_BYTES { 0x80 } else { 0 };
            *byte = (length >> (7 * at)) as u8 & 0x7f | continues;
        }
        Ok(())
    }
}
