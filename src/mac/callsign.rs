//! Callsigns, as licences and host programs spell them, and as numbers on the air.

use std::fmt;
use std::str::FromStr;

/// Each symbol counts from 1, so that a leading `0` is kept.
const SYMBOLS: &[u8; 37] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ/";
const LENGTHS: std::ops::RangeInclusive<usize> = 3..=15;
/// The base and the longest name of the short form, which has no `/`; and the base of the long form.
const SHORT_BASE: u128 = 37;
const SHORT_LENGTH: usize = 7;
const LONG_BASE: u128 = 38;
/// None, -1 to -15, -T and -R.
const SSIDS: u128 = 18;

/// Three to fifteen letters and digits, with `/` between any prefix or suffix and the call itself,
/// then optionally an SSID: `-1` to `-15`, `-T` or `-R`. `-0` means none.
/// Get one with [`str::parse`], in any letter case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Callsign {
    /// Filled up with zeros.
    name: [u8; *LENGTHS.end()],
    ssid: u8,
}

crate::text::serde_as_text!(Callsign);

/// Text that is not a callsign.
#[derive(Debug, thiserror::Error)]
#[error(
    "{0:?} is not a callsign; use 3 to 15 letters and digits, with / before a suffix or after a prefix, \
     then optionally -1 to -15, -T or -R"
)]
pub struct BadCallsign(String);

impl Callsign {
    /// The width of [`Callsign::short_number`].
    pub(crate) const SHORT_BITS: u32 = 41;

    /// The callsign as it is licensed: without its SSID.
    pub(crate) fn name(&self) -> &[u8] {
        &self.name[..self.name.iter().position(|&byte| byte == 0).unwrap_or(self.name.len())]
    }

    /// Its number in release 0.1's frames, if they can carry it.
    pub(crate) fn short_number(self) -> Option<u64> {
        let fits = self.name().len() <= SHORT_LENGTH && !self.name().contains(&b'/');
        fits.then(|| self.to_number(SHORT_BASE) as u64)
    }

    /// Its number in the frames that carry any callsign.
    pub(crate) fn long_number(self) -> u128 {
        self.to_number(LONG_BASE)
    }

    /// What stands for it in a link's keys, and breaks ties.
    pub(crate) fn number(self) -> u64 {
        self.short_number().unwrap_or((self.long_number() >> 64) as u64 ^ self.long_number() as u64)
    }

    /// Only the numbers that some callsign has.
    pub(crate) fn from_short_number(number: u64) -> Option<Self> {
        Self::from_number(number.into(), SHORT_BASE).filter(|call| call.short_number().is_some())
    }

    pub(crate) fn from_long_number(number: u128) -> Option<Self> {
        Self::from_number(number, LONG_BASE)
    }

    fn to_number(self, base: u128) -> u128 {
        let digit = |letter| 1 + SYMBOLS.iter().position(|symbol| symbol == letter).unwrap_or(0) as u128;
        self.name().iter().fold(0, |number, letter| number * base + digit(letter)) * SSIDS
            + u128::from(self.ssid)
    }

    fn from_number(number: u128, base: u128) -> Option<Self> {
        let (mut text, mut name) = (ssid_text((number % SSIDS) as u8), number / SSIDS);
        while name > 0 {
            text.insert(0, SYMBOLS[(name % base).checked_sub(1)? as usize].into());
            name /= base;
        }
        text.parse().ok()
    }
}

impl FromStr for Callsign {
    type Err = BadCallsign;

    fn from_str(text: &str) -> Result<Self, BadCallsign> {
        // Operators slash their zeros, and word processors lengthen hyphens.
        let upper =
            text.trim().to_ascii_uppercase().replace(['Ø', 'ø'], "0").replace(['‐', '‑', '–', '−'], "-");
        let (name, ssid) = upper.split_at(upper.find('-').unwrap_or(upper.len()));
        let is_name = LENGTHS.contains(&name.len())
            && name.bytes().all(|byte| SYMBOLS.contains(&byte))
            && name.split('/').all(|part| !part.is_empty())
            && name.split('/').any(|part| LENGTHS.contains(&part.len()));
        let ssid = (0..SSIDS as u8).find(|&number| ssid_text(number) == ssid || ssid == "-0");
        let ssid = ssid.filter(|_| is_name).ok_or_else(|| BadCallsign(text.to_owned()))?;
        Ok(Self { name: std::array::from_fn(|index| name.as_bytes().get(index).copied().unwrap_or(0)), ssid })
    }
}

fn ssid_text(number: u8) -> String {
    match number {
        0 => String::new(),
        16 => "-T".into(),
        17 => "-R".into(),
        number => format!("-{number}"),
    }
}

impl fmt::Display for Callsign {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{}{}", self.name().escape_ascii(), ssid_text(self.ssid)))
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
            let number = text.parse::<Callsign>().unwrap().short_number().unwrap();
            assert!(number >> Callsign::SHORT_BITS == 0);
            assert_eq!(Callsign::from_short_number(number).unwrap().to_string(), text.trim().to_uppercase());
        }
        for text in ["ea8/n0aaa", "N0BBB/P-7", "VP2E/N0AAA/QRP", "GB100RSGB", "ZZZZZZZZZZZZZ/Z-R", "K1A/4"] {
            let call: Callsign = text.parse().unwrap();
            assert_eq!(call.short_number(), None);
            assert_eq!(
                Callsign::from_long_number(call.long_number()).unwrap().to_string(),
                text.to_uppercase()
            );
        }
    }

    #[test]
    fn an_ssid_of_zero_is_none() {
        assert_eq!("N0AAA/P-0".parse::<Callsign>().unwrap(), "N0AAA/P".parse().unwrap());
    }

    #[test]
    fn a_slashed_zero_and_a_dash_are_read_as_meant() {
        assert_eq!("nøaaa–5".parse::<Callsign>().unwrap().to_string(), "N0AAA-5");
        assert_eq!("DLØAB".parse::<Callsign>().unwrap().to_string(), "DL0AB");
    }

    #[test]
    fn anything_else_is_refused() {
        let long = "A".repeat(16);
        for text in [
            "",
            "N0",
            &long,
            "N0CALL-00",
            "N0CALL-16",
            "N0CALL-",
            "N0/P",
            "/N0A",
            "N0A/",
            "N0A//P",
            "N0A-1/P",
            "N0É",
            "../x",
        ] {
            assert!(text.parse::<Callsign>().is_err(), "{text}");
        }
        assert_eq!(Callsign::from_short_number(0), None);
        assert_eq!(Callsign::from_short_number((SHORT_BASE.pow(3) * SSIDS) as u64), None);
        assert_eq!(Callsign::from_long_number(u128::MAX), None);
    }
}
