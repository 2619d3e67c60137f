//! Callsigns, as host programs spell them and as 41 bits on the air.

use std::fmt;
use std::str::FromStr;

const SYMBOLS: &[u8; 36] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
/// Each symbol counts from 1, so that a leading `0` is kept.
const BASE: u64 = 37;
const LENGTHS: std::ops::RangeInclusive<usize> = 3..=7;
/// None, -1 to -15, -T and -R.
const SUFFIXES: u64 = 18;

/// Three to seven letters and digits, then optionally `-1` to `-15`, `-T` or `-R`.
/// Get one with [`str::parse`], in any letter case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Callsign(u64);

/// Text that is not a callsign.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a callsign; use 3 to 7 letters and digits, then optionally -1 to -15, -T or -R")]
pub struct BadCallsign(String);

impl Callsign {
    /// The width of [`Callsign::number`].
    pub(super) const BITS: u32 = 41;

    pub(super) fn number(self) -> u64 {
        self.0
    }

    /// Only the numbers that some callsign has.
    pub(super) fn from_number(number: u64) -> Option<Self> {
        Self(number).to_string().parse().ok().filter(|call: &Self| call.0 == number)
    }
}

impl FromStr for Callsign {
    type Err = BadCallsign;

    fn from_str(text: &str) -> Result<Self, BadCallsign> {
        let upper = text.trim().to_ascii_uppercase();
        let (name, suffix) = upper.split_at(upper.find('-').unwrap_or(upper.len()));
        let append = |number: u64, letter: u8| {
            Some(number * BASE + 1 + SYMBOLS.iter().position(|&symbol| symbol == letter)? as u64)
        };
        let name = LENGTHS.contains(&name.len()).then(|| name.bytes().try_fold(0, append)).flatten();
        let suffix = (0..SUFFIXES).find(|&number| suffix_text(number) == suffix);
        let number = name.zip(suffix).map(|(name, suffix)| name * SUFFIXES + suffix);
        number.map(Self).ok_or_else(|| BadCallsign(text.to_owned()))
    }
}

fn suffix_text(number: u64) -> String {
    match number {
        0 => String::new(),
        16 => "-T".into(),
        17 => "-R".into(),
        number => format!("-{number}"),
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut text, mut name) = (suffix_text(self.0 % SUFFIXES), self.0 / SUFFIXES);
        while name > 0 {
            text.insert(0, (name % BASE).checked_sub(1).map_or('?', |index| SYMBOLS[index as usize].into()));
            name /= BASE;
        }
        formatter.pad(&text)
    }
}

impl fmt::Debug for Callsign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn callsigns_survive_the_air_in_upper_case() {
        for text in ["n0call", "000", "ZZZZZZZ-R", "K1ABC-15", " g4xyz-t "] {
            let call: Callsign = text.parse().unwrap();
            assert!(call.number() >> Callsign::BITS == 0);
            assert_eq!(Callsign::from_number(call.number()).unwrap().to_string(), text.trim().to_uppercase());
        }
    }

    #[test]
    fn anything_else_is_refused() {
        for text in ["", "N0", "N0CALLXX", "N0CALL-0", "N0CALL-16", "N0CALL-", "N0/P", "N0É", "../x"] {
            assert!(text.parse::<Callsign>().is_err(), "{text}");
        }
        assert_eq!(Callsign::from_number(0), None);
        assert_eq!(Callsign::from_number(BASE.pow(3) * SUFFIXES), None);
    }
}
