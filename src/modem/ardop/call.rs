//! Callsigns and grid squares as ARDOP packs them: eight characters of six bits each.

use std::fmt;
use std::str::FromStr;

/// Eight characters on the air.
pub(super) type Packed = [u8; 6];

fn pack(text: [u8; 8]) -> Packed {
    let bits = text.iter().fold(0u64, |bits, character| bits << 6 | u64::from(character - b' '));
    std::array::from_fn(|index| (bits >> (40 - 8 * index)) as u8)
}

fn unpack(packed: &[u8]) -> [u8; 8] {
    let bits = packed.iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
    std::array::from_fn(|index| (bits >> (42 - 6 * index) & 63) as u8 + b' ')
}

fn padded(text: &str) -> [u8; 8] {
    std::array::from_fn(|index| text.as_bytes().get(index).map_or(b' ', u8::to_ascii_uppercase))
}

/// Two to seven letters, digits or `/`, and an SSID from 0 to 15 or from A to Z.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Call([u8; 8]);

/// Text that ARDOP cannot carry as a callsign.
#[derive(Debug, thiserror::Error)]
#[error(
    "{0:?} is not an ARDOP callsign; use 2 to 7 letters and digits, then optionally -1 to -15 or -A to -Z"
)]
pub struct BadCall(String);

impl Call {
    fn checked(text: [u8; 8]) -> Option<Self> {
        let name = text[..7].trim_ascii_end();
        let is_name =
            name.len() >= 2 && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'/');
        (is_name && matches!(text[7], b'0'..=b'?' | b'A'..=b'Z')).then_some(Self(text))
    }

    pub(super) fn pack(self) -> Packed {
        pack(self.0)
    }

    pub(super) fn unpack(packed: &[u8]) -> Option<Self> {
        Self::checked(unpack(packed))
    }
}

impl FromStr for Call {
    type Err = BadCall;

    fn from_str(text: &str) -> Result<Self, BadCall> {
        let (name, ssid) = text.split_once('-').unwrap_or((text, "0"));
        let mut characters = padded(name);
        characters[7] = match (ssid.parse::<u8>(), ssid.as_bytes()) {
            (Ok(number @ 0..=15), [b'0'..=b'9', ..]) => b'0' + number,
            (_, [letter]) if letter.is_ascii_alphabetic() => letter.to_ascii_uppercase(),
            _ => 0,
        };
        let fits = name.len() <= 7 && !name.contains(char::is_whitespace);
        Self::checked(characters).filter(|_| fits).ok_or_else(|| BadCall(text.into()))
    }
}

impl fmt::Display for Call {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(self.0[..7].trim_ascii_end()))?;
        match self.0[7] {
            b'0' => Ok(()),
            digit @ b'1'..=b'?' => write!(out, "-{}", digit - b'0'),
            letter => write!(out, "-{}", char::from(letter)),
        }
    }
}

impl fmt::Debug for Call {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// A Maidenhead locator of 2, 4, 6 or 8 characters, or none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grid([u8; 8]);

/// Text that is not a locator.
#[derive(Debug, thiserror::Error)]
#[error("{0:?} is not a grid square such as FN31 or FN31pr")]
pub struct BadGrid(String);

impl Default for Grid {
    fn default() -> Self {
        Self([b' '; 8])
    }
}

impl Grid {
    fn checked(text: [u8; 8]) -> Option<Self> {
        let ranges = [b'A'..=b'R', b'0'..=b'9', b'A'..=b'X', b'0'..=b'9'];
        let used = text.trim_ascii_end();
        let fits = used.iter().enumerate().all(|(index, byte)| ranges[index / 2].contains(byte));
        (fits && used.len().is_multiple_of(2)).then_some(Self(text))
    }

    pub(super) fn pack(self) -> Packed {
        pack(self.0)
    }

    /// Older modems spell "no grid" in ways of their own, so anything else counts as none.
    pub(super) fn unpack(packed: &[u8]) -> Self {
        Self::checked(unpack(packed)).unwrap_or_default()
    }
}

impl FromStr for Grid {
    type Err = BadGrid;

    fn from_str(text: &str) -> Result<Self, BadGrid> {
        Self::checked(padded(text)).filter(|_| text.len() <= 8).ok_or_else(|| BadGrid(text.into()))
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut text = self.0;
        text[4..].make_ascii_lowercase();
        out.write_str(&String::from_utf8_lossy(text.trim_ascii_end()))
    }
}
