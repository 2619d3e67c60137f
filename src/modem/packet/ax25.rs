//! AX.25 frames (version 2.2, 1998): their addresses, their check sequence, and the monitor lines
//! that operators read and write, such as `N0AAA>APZ001,WIDE1-1:text`.

use std::fmt::Write;

use crc::{CRC_16_IBM_SDLC, Crc};

use crate::text::is_unsafe;

/// Six characters, each shifted left by one bit, and then a byte with the SSID.
pub const ADDRESS_BYTES: usize = 7;
/// A destination, a source and eight digipeaters.
const MOST_ADDRESSES: usize = 10;
/// In the SSID byte: command or response, or for a digipeater that it has repeated the frame.
pub const MARK: u8 = 0x80;
pub const RESERVED: u8 = 0x60;
pub const LAST_ADDRESS: u8 = 0x01;
pub const POLL: u8 = 0x10;
/// The control byte of an unnumbered information frame.
pub const UI: u8 = 0x03;
const NO_LAYER_3: u8 = 0xf0;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);

/// The frame check sequence.
pub fn fcs(frame: &[u8]) -> u16 {
    CRC.checksum(frame)
}

/// Whether a byte can be a character of a callsign.
pub fn is_call_character(byte: u8) -> bool {
    byte & 1 == 0 && matches!(byte >> 1, b'A'..=b'Z' | b'0'..=b'9' | b' ')
}

/// The addresses and all that follows them, if the frame has the form of AX.25.
pub fn split(frame: &[u8]) -> Option<(&[[u8; ADDRESS_BYTES]], &[u8])> {
    let all = frame.as_chunks::<ADDRESS_BYTES>().0;
    let count = 1 + all.iter().take(MOST_ADDRESSES).position(|address| address[6] & LAST_ADDRESS != 0)?;
    let (addresses, rest) = (&all[..count], &frame[count * ADDRESS_BYTES..]);
    let are_calls = addresses.iter().all(|address| address[..6].iter().all(|&byte| is_call_character(byte)));
    (count >= 2 && are_calls && !rest.is_empty()).then_some((addresses, rest))
}

/// Whether a frame answers another: UA, DM, FRMR, or a supervisory frame that is not a command.
pub fn is_acknowledgement(frame: &[u8]) -> bool {
    const POLL_OR_FINAL: u8 = 0x10;
    let Some(([to, from, ..], [control, ..])) = split(frame) else { return false };
    let is_command = to[ADDRESS_BYTES - 1] >> 7 > from[ADDRESS_BYTES - 1] >> 7;
    [0x63, 0x0f, 0x87].contains(&(control & !POLL_OR_FINAL)) || control & 3 == 1 && !is_command
}

/// The callsign of the station that the frame is from.
pub fn source(frame: &[u8]) -> Option<String> {
    split(frame).map(|(addresses, _)| callsign(&addresses[1]))
}

fn callsign(address: &[u8; ADDRESS_BYTES]) -> String {
    let call: String = address[..6].iter().map(|byte| char::from(byte >> 1)).collect();
    match address[6] >> 1 & 15 {
        0 => call.trim_end().to_owned(),
        ssid => format!("{}-{ssid}", call.trim_end()),
    }
}

/// One line that is safe to show. Bytes that are not printable text appear as `<0x0d>`.
pub fn monitor_line(frame: &[u8]) -> String {
    let Some((addresses, rest)) = split(frame) else { return format!("(not AX.25) {}", escaped(frame)) };
    let mut line = format!("{}>{}", callsign(&addresses[1]), callsign(&addresses[0]));
    let repeated_by = addresses[2..].iter().rposition(|address| address[6] & MARK != 0);
    for (index, address) in addresses[2..].iter().enumerate() {
        let _ = write!(line, ",{}{}", callsign(address), if repeated_by == Some(index) { "*" } else { "" });
    }
    let has_pid = rest[0] & 1 == 0 || rest[0] & !POLL == UI;
    let information = rest.get(1 + usize::from(has_pid)..).unwrap_or_default();
    format!("{line}:{}{}", control_label(rest[0], addresses[0][6] & MARK != 0), escaped(information))
}

/// The type and sequence numbers of any frame but plain UI.
fn control_label(control: u8, is_command: bool) -> String {
    let (sent, received) = (control >> 1 & 7, control >> 5);
    let kind = match control & !POLL {
        UI if control == UI => return String::new(),
        _ if control & 1 == 0 => format!("I S{sent} R{received}"),
        _ if control & 3 == 1 => {
            format!("{} R{received}", ["RR", "RNR", "REJ", "SREJ"][usize::from(control >> 2 & 3)])
        }
        UI => "UI".into(),
        0x2f => "SABM".into(),
        0x6f => "SABME".into(),
        0x43 => "DISC".into(),
        0x0f => "DM".into(),
        0x63 => "UA".into(),
        0x87 => "FRMR".into(),
        0xaf => "XID".into(),
        0xe3 => "TEST".into(),
        other => format!("U {other:02x}"),
    };
    let poll = [["", " F"], ["", " P"]][usize::from(is_command)][usize::from(control & POLL != 0)];
    format!("<{kind}{poll}>")
}

fn escaped(bytes: &[u8]) -> String {
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("<0x{byte:02x}>")).collect::<String>();
    let shown = |character: char| match character.to_string() {
        text if is_unsafe(character) => hex(text.as_bytes()),
        text => text,
    };
    bytes.utf8_chunks().flat_map(|run| run.valid().chars().map(shown).chain([hex(run.invalid())])).collect()
}

/// Why a line is not a monitor line.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadLine {
    #[error("is not of the form N0AAA>APZ001,WIDE1-1:text")]
    Form,
    #[error("has the address {0:?}; give up to six letters and digits, then optionally -0 to -15")]
    Address(String),
    #[error("has more than eight digipeaters")]
    Path,
}

/// The UI frame that a monitor line stands for.
pub fn parse_line(line: &str) -> Result<Vec<u8>, BadLine> {
    let (route, text) = line.split_once(':').ok_or(BadLine::Form)?;
    let (source, path) = route.split_once('>').ok_or(BadLine::Form)?;
    let mut calls: Vec<&str> = path.split(',').map(str::trim).collect();
    calls.insert(1, source.trim());
    if calls.len() > MOST_ADDRESSES {
        return Err(BadLine::Path);
    }
    let repeated_by = calls.iter().rposition(|call| call.ends_with('*')).unwrap_or(0);
    let mut frame = Vec::new();
    for (index, call) in calls.iter().enumerate() {
        let bare = call.strip_suffix('*').filter(|_| index >= 2).unwrap_or(call);
        let mut address = address(bare).ok_or_else(|| BadLine::Address((*call).to_owned()))?;
        address[6] |= if index == 0 || (2..=repeated_by).contains(&index) { MARK } else { 0 };
        address[6] |= if index + 1 == calls.len() { LAST_ADDRESS } else { 0 };
        frame.extend(address);
    }
    frame.extend([UI, NO_LAYER_3]);
    frame.extend(unescaped(text.as_bytes()));
    Ok(frame)
}

fn address(text: &str) -> Option<[u8; ADDRESS_BYTES]> {
    let (call, ssid) = text.split_once('-').unwrap_or((text, "0"));
    let ssid = ssid.parse::<u8>().ok().filter(|&number| number < 16 && !ssid.starts_with('+'))?;
    let is_call = (1..=6).contains(&call.len()) && call.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let character = |index: usize| call.as_bytes().get(index).unwrap_or(&b' ').to_ascii_uppercase() << 1;
    is_call
        .then(|| std::array::from_fn(|index| if index < 6 { character(index) } else { RESERVED | ssid << 1 }))
}

fn unescaped(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    while let Some(&first) = text.first() {
        let escape = match text {
            [b'<', b'0', b'x', high, low, b'>', ..] => hex::decode([*high, *low]).ok(),
            _ => None,
        };
        bytes.push(escape.as_ref().map_or(first, |byte| byte[0]));
        text = &text[if escape.is_some() { 6 } else { 1 }..];
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn monitor_lines_go_both_ways() {
        assert_eq!(hex::encode(parse_line("n0aaa>APRS:x").unwrap()), "82a0a4a64040e09c60828282406103f078");
        for line in ["N0AAA-7>APZ001,N0BBB,N0CCC-15*,WIDE2-1::é<0x1b>[2J<0xff><0x0d>", "A>B:"] {
            assert_eq!(monitor_line(&parse_line(line).unwrap()), line);
        }
        let mut frame = parse_line("A>B:hi").unwrap();
        frame[14] = 0x56;
        assert_eq!(monitor_line(&frame), "A>B:<I S3 R2 P>hi");
        assert_eq!(monitor_line(b"\x07"), "(not AX.25) <0x07>");
    }

    #[test]
    fn bad_lines_are_named() {
        assert_eq!(parse_line("hello"), Err(BadLine::Form));
        assert_eq!(parse_line("A>B,1,2,3,4,5,6,7,8,9:x"), Err(BadLine::Path));
        for call in ["", "TOOLONG", "N0AAA-16", "N0ÄA", "A*"] {
            assert_eq!(parse_line(&format!("{call}>B:x")), Err(BadLine::Address(call.into())));
        }
    }
}
