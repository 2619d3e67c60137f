//! Text from outside: decoding what editors save, and making it safe to show.

/// Gives a type that has `Display` and `FromStr` that same form in JSON.
macro_rules! serde_as_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?
                    .parse()
                    .map_err(serde::de::Error::custom)
            }
        }
    };
}
pub(crate) use serde_as_text;

/// Bytes that are not text in any encoding that can be told apart.
#[derive(Debug, thiserror::Error)]
#[error("line {0} is not UTF-8 or UTF-16 text; save the file as UTF-8")]
pub struct NotText(usize);

/// UTF-8 or UTF-16, with or without a byte-order mark, with every line ending made `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, NotText> {
    let not_text = |before: &[u8]| NotText(1 + before.iter().filter(|&&byte| byte == b'\n').count());
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| rest.is_empty()).ok_or(not_text(&[]))
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes)?,
        _ => str::from_utf8(bytes).map_err(|error| not_text(&bytes[..error.valid_up_to()]))?.to_owned(),
    };
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Whether a terminal would act on this character, or reorder others because of it. The
/// zero-width joiner and non-joiner are safe: Persian, the scripts of India and emoji are spelt with them.
pub fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line that a terminal can only display.
pub fn printable(text: &str) -> String {
    text.chars().map(|character| if is_unsafe(character) { '·' } else { character }).collect()
}

/// The same for any number of lines.
pub fn printable_lines(text: &str) -> String {
    text.replace("\r\n", "\n").split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// A file's name in at most this many bytes. It is cut before its extension, if that is short.
pub fn shorten_name(name: &str, max_bytes: usize) -> String {
    let dot = name.rfind('.').filter(|dot| name.len() - dot <= max_bytes.min(16)).unwrap_or(name.len());
    let (stem, extension) = name.split_at(dot);
    let end = (0..=stem.len().min(max_bytes - extension.len()))
        .rfind(|&end| stem.is_char_boundary(end))
        .unwrap_or(0);
    [&stem[..end], extension].concat()
}

/// A dial frequency, to as many places as it has, and one at least.
pub fn kilohertz(hz: u64) -> String {
    let places = if hz.is_multiple_of(100) {
        1
    } else if hz.is_multiple_of(10) {
        2
    } else {
        3
    };
    format!("{:.places$}", hz as f64 / 1e3)
}

/// A duration as `mm:ss`, or `h:mm:ss` from an hour on.
pub fn clock(duration_s: f64) -> String {
    let (hours, minutes, seconds) =
        (duration_s as u64 / 3600, duration_s as u64 / 60 % 60, duration_s as u64 % 60);
    if hours == 0 {
        format!("{minutes:02}:{seconds:02}")
    } else {
        format!("{hours}:{minutes:02}:{seconds:02}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let utf16 =
            |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
        for text in ["é1\n2\n", "\u{feff}é1\r\n2\r\n", "é1\r2\r"] {
            for bytes in [text.into(), utf16(text, u16::to_le_bytes), utf16(text, u16::to_be_bytes)] {
                assert_eq!(decode(&bytes).unwrap(), "é1\n2\n");
            }
        }
        assert!(decode(b"a\nb\xe9\n").unwrap_err().to_string().starts_with("line 2 "));
    }

    #[test]
    fn control_codes_become_dots() {
        assert_eq!(printable("a\x1b[2J\u{9b}\u{202e}é\n"), "a·[2J··é·");
        assert_eq!(printable("می\u{200c}روم 👩\u{200d}🚀"), "می\u{200c}روم 👩\u{200d}🚀");
        assert_eq!(printable_lines("a\r\nb\x07"), "a\nb·");
    }
}
