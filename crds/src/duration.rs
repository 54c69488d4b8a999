//! Durations, as resources and flags spell them.

use std::time::Duration;

pub(crate) const DURATION: &str = r"^([0-9]+(ms|s|m|h))+$";

/// Reads a duration such as `500ms`, `30s` or `1h30m`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let invalid = || format!("{text:?} is not a duration. Write a number and a unit, such as 500ms, 30s, 5m or 1h");
    let mut rest = text;
    let mut millis = 0u64;
    loop {
        let digits = rest.find(|c: char| !c.is_ascii_digit()).ok_or_else(invalid)?;
        let number: u64 = rest[..digits].parse().map_err(|_| invalid())?;
        let (unit, scale) = [("ms", 1), ("s", 1_000), ("m", 60_000), ("h", 3_600_000)]
            .into_iter()
            .find(|(unit, _)| rest[digits..].starts_with(unit))
            .ok_or_else(invalid)?;
        millis = number.checked_mul(scale).and_then(|part| millis.checked_add(part)).ok_or_else(invalid)?;
        rest = &rest[digits + unit.len()..];
        if rest.is_empty() {
            // Ten years is as good as for ever, and cannot overflow a clock.
            return Ok(Duration::from_millis(millis.min(315_360_000_000)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_need_a_unit() {
        assert_eq!(parse_duration("1h30m"), Ok(Duration::from_secs(5400)));
        assert_eq!(parse_duration("250ms"), Ok(Duration::from_millis(250)));
        for bad in ["", "5", "m", "5 m", "-1s", "1.5s", "99999999999999999999h", "5é"] {
            assert!(parse_duration(bad).is_err(), "{bad}");
        }
    }
}
