//! Reads the fields of a message. Running off its end is a protocol violation, never a panic.

use crate::error::{Flow, violation};

#[derive(Clone, Copy)]
pub(crate) struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn bytes(&mut self, count: usize) -> Flow<&'a [u8]> {
        let (taken, rest) =
            self.0.split_at_checked(count).ok_or_else(|| violation("insufficient data left in message"))?;
        self.0 = rest;
        Ok(taken)
    }

    pub fn u8(&mut self) -> Flow<u8> {
        Ok(self.bytes(1)?[0])
    }

    pub fn u16(&mut self) -> Flow<u16> {
        Ok(u16::from_be_bytes([self.u8()?, self.u8()?]))
    }

    pub fn u32(&mut self) -> Flow<u32> {
        Ok(u32::from(self.u16()?) << 16 | u32::from(self.u16()?))
    }

    /// Bytes up to a NUL.
    pub fn string(&mut self) -> Flow<&'a [u8]> {
        let string = std::ffi::CStr::from_bytes_until_nul(self.0)
            .map_err(|_| violation("invalid string in message"))?
            .to_bytes();
        self.0 = &self.0[string.len() + 1..];
        Ok(string)
    }

    /// A value with its length before it. A negative length is NULL.
    pub fn value(&mut self) -> Flow<Option<&'a [u8]>> {
        match self.u32()? {
            u32::MAX => Ok(None),
            length => self.bytes(length as usize).map(Some),
        }
    }

    pub fn end(self) -> Flow {
        if self.0.is_empty() { Ok(()) } else { Err(violation("invalid message format")) }
    }

    /// The fields of an error or a notice.
    pub fn tagged(mut self) -> impl Iterator<Item = (u8, &'a [u8])> {
        std::iter::from_fn(move || Some((self.u8().ok().filter(|tag| *tag != 0)?, self.string().ok()?)))
    }

    /// The values of a row.
    pub fn row(mut self) -> Flow<Vec<Option<&'a [u8]>>> {
        (0..self.u16()?).map(|_| self.value()).collect()
    }

    /// Checks the rest of a Bind, so that a malformed one never reaches a pooled connection.
    pub fn check_bind(mut self) -> Flow {
        let formats = self.u16()?;
        self.bytes(2 * usize::from(formats))?;
        for _ in 0..self.u16()? {
            self.value()?;
        }
        let formats = self.u16()?;
        self.bytes(2 * usize::from(formats))?;
        self.end()
    }

    /// The name and the type of each column of a row description.
    pub fn columns(mut self) -> Flow<Vec<(Vec<u8>, u32)>> {
        let column = |fields: &mut Self| {
            let (name, _, ty, _) = (fields.string()?, fields.bytes(6)?, fields.u32()?, fields.bytes(8)?);
            Ok((name.to_vec(), ty))
        };
        (0..self.u16()?).map(|_| column(&mut self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_truncation_of_a_bind_is_refused() {
        let bind = b"\0\x01\0\x01\0\x02\0\0\0\x02hi\xff\xff\xff\xff\0\0";
        assert!(Fields(bind).check_bind().is_ok());
        assert!((0..bind.len()).all(|end| Fields(&bind[..end]).check_bind().is_err()));
    }
}
