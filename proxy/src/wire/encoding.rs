//! The client's encoding. PostgreSQL converts rows and parameters; the proxy converts statements and messages.

use std::borrow::Cow;

use crate::error::{Error, error};

#[derive(Clone, Copy, Default)]
pub(crate) enum Encoding {
    #[default]
    Utf8,
    /// `encoding_rs` follows the web, where this name means Windows-1252.
    Latin1,
    Other(&'static encoding_rs::Encoding),
}

impl Encoding {
    /// By the name that PostgreSQL reports. The rewriter lets a client choose only among these.
    pub fn named(name: &str) -> Self {
        let label = match name {
            "LATIN1" => return Self::Latin1,
            "LATIN9" => "iso-8859-15".to_owned(),
            "KOI8R" => "koi8-r".to_owned(),
            "WIN866" => "ibm866".to_owned(),
            other => other.replace("WIN", "windows-").replace('_', "-"),
        };
        encoding_rs::Encoding::for_label(label.as_bytes())
            .filter(|found| found.is_single_byte())
            .map_or(Self::Utf8, Self::Other)
    }

    pub fn decode(self, bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
        match self {
            Self::Utf8 => std::str::from_utf8(bytes).map(Cow::Borrowed).map_err(|invalid| {
                error(
                    "22021",
                    format!("invalid byte sequence for encoding \"UTF8\": 0x{:02x}", bytes[invalid.valid_up_to()]),
                )
            }),
            Self::Latin1 => Ok(encoding_rs::mem::decode_latin1(bytes)),
            Self::Other(encoding) => {
                let decoded = encoding.decode_without_bom_handling_and_without_replacement(bytes);
                decoded.ok_or_else(|| {
                    error("22021", format!("invalid byte sequence for encoding \"{}\"", encoding.name()))
                })
            }
        }
    }

    pub fn decode_lossily(self, bytes: &[u8]) -> String {
        self.decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes)).into_owned()
    }

    pub fn encode(self, text: &str) -> Cow<'_, [u8]> {
        match self {
            Self::Utf8 => Cow::Borrowed(text.as_bytes()),
            Self::Latin1 => text.chars().map(|c| u8::try_from(c).unwrap_or(b'?')).collect(),
            Self::Other(encoding) => encoding.encode(text).0,
        }
    }
}
