//! What editors, web pages and Windows do to a config file, undone.

/// Text in any encoding that an editor saves. What is not Unicode is in the system's code page.
pub fn decode(bytes: &[u8]) -> String {
    crate::text::decode(bytes).unwrap_or_else(|_| {
        let text = crate::system::platform::legacy_encoding().decode(bytes).0;
        text.replace("\r\n", "\n").replace('\r', "\n")
    })
}

/// The same text with plain spaces, quotes and minus signs, and Windows paths that TOML can read.
/// A line that `is_right` as it stands may mean its odd characters, in a folder's name.
pub fn plain(text: &str, is_right: impl Fn(&str) -> bool) -> String {
    let plain = |character| match character {
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | '\u{ad}' => None,
        '\u{201c}'..='\u{201f}' | '«' | '»' => Some('"'),
        '\u{2018}'..='\u{201b}' => Some('\''),
        '\u{2010}'..='\u{2013}' | '\u{2212}' => Some('-'),
        character => Some(character),
    };
    let mend = |line: &str| {
        let plain: String = line.chars().filter_map(plain).collect();
        let escaped = |line: &str| line.replace('\\', "\\\\");
        [escaped(line), plain.clone(), escaped(&plain)]
            .into_iter()
            .find(|line| is_right(line))
            .unwrap_or(plain)
    };
    let lines = text.lines().map(|line| if is_right(line) { line.to_owned() } else { mend(line) });
    lines.collect::<Vec<_>>().join("\n")
}
