//! The commands of the VARA-style port (EA5HVK, "VARA Protocol Native TNC Commands", 2022, and
//! those that clients have come to use since).

use crate::mac::Callsign;

const MAX_LINE_BYTES: usize = 256;
const MAX_CALLSIGNS: usize = 5;
const BANDWIDTHS_HZ: [u32; 3] = [500, 2300, 2750];

/// One line from the host.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// Each callsign, and how the host spells it.
    MyCall(Vec<(Callsign, String)>),
    Listen(bool),
    /// `None` for a dial whose callsigns are no good.
    Connect(Option<(Callsign, Callsign)>),
    Disconnect,
    Abort,
    Bandwidth(u32),
    Compression(bool),
    Chat(bool),
    Cq(Callsign),
    MorseId(bool),
    Version,
    CleanBuffer,
    /// A tone this many decibels from full level, or none.
    Tune(Option<f32>),
    AskTune,
    /// Send KISS frames whatever the busy detector says.
    IgnoreBusy(bool),
    /// Understood, and of no consequence here.
    Accepted,
    Wrong,
}

impl Command {
    /// Reads a line in any letter case.
    pub fn parse(line: &[u8]) -> Self {
        let line = str::from_utf8(line).unwrap_or_default().to_ascii_uppercase();
        Self::from_words(&line.split_ascii_whitespace().collect::<Vec<_>>()).unwrap_or(Self::Wrong)
    }

    fn from_words(words: &[&str]) -> Option<Self> {
        let bandwidth = |text: &str| text.parse().ok().filter(|hz| BANDWIDTHS_HZ.contains(hz));
        Some(match *words {
            ["MYCALL", ref calls @ ..] if (1..=MAX_CALLSIGNS).contains(&calls.len()) => Self::MyCall(
                calls
                    .iter()
                    .map(|call| Some((call.parse().ok()?, call.to_string())))
                    .collect::<Option<_>>()?,
            ),
            ["LISTEN", state @ ("ON" | "OFF" | "CQ")] => Self::Listen(state != "OFF"),
            ["CONNECT", caller, callee] => Self::Connect(caller.parse().ok().zip(callee.parse().ok())),
            ["CONNECT", ..] => Self::Connect(None),
            ["DISCONNECT"] => Self::Disconnect,
            ["ABORT"] => Self::Abort,
            ["COMPRESSION", kind @ ("OFF" | "ON" | "TEXT" | "FILES")] => Self::Compression(kind != "OFF"),
            ["CHAT", state @ ("ON" | "OFF")] => Self::Chat(state == "ON"),
            ["CQFRAME", call, hz] => Self::Cq(bandwidth(hz).and(call.parse().ok())?),
            ["CWID", state @ ("ON" | "OFF")] => Self::MorseId(state == "ON"),
            ["VERSION"] => Self::Version,
            ["CLEANTXBUFFER"] => Self::CleanBuffer,
            ["TUNE", "OFF"] => Self::Tune(None),
            ["TUNE", "?"] => Self::AskTune,
            ["TUNE", level] => Self::Tune(Some(level.parse().ok().filter(|db| (-60.0..=0.0).contains(db))?)),
            ["IGNOREKISSDCD", state @ ("ON" | "OFF")] => Self::IgnoreBusy(state == "ON"),
            ["WINLINK" | "P2P", "SESSION"] | ["PUBLIC", "ON" | "OFF"] | ["ENCRYPTION", "OFF"] => {
                Self::Accepted
            }
            ["DRIVELEVEL" | "RETRIES"] => Self::Accepted,
            ["DRIVELEVEL" | "RETRIES", number] => number.parse::<f32>().ok().map(|_| Self::Accepted)?,
            [word] => Self::Bandwidth(bandwidth(word.strip_prefix("BW")?)?),
            _ => return None,
        })
    }
}

/// Finds commands in a stream, however it is cut up. A line ends in CR, or LF for those who type.
#[derive(Default)]
pub struct Lines(Vec<u8>);

impl Lines {
    /// The commands that these bytes end.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Command> {
        let mut commands = Vec::new();
        for &byte in bytes {
            match byte {
                b'\r' | b'\n' => match std::mem::take(&mut self.0) {
                    line if line.len() > MAX_LINE_BYTES => commands.push(Command::Wrong),
                    line if line.trim_ascii().is_empty() => {}
                    line => commands.push(Command::parse(&line)),
                },
                _ if self.0.len() > MAX_LINE_BYTES => {}
                byte => self.0.push(byte),
            }
        }
        commands
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    #[test]
    fn malformed_commands_are_wrong() {
        let long = format!("ABORT{}", " ".repeat(1000));
        for line in [
            "MYCALL",
            "MYCALL N0",
            "MYCALL A1A A1B A1C A1D A1E A1F",
            "BW 500",
            "BW600",
            "TUNE 3",
            "TUNE NAN",
            "ENCRYPTION ON",
            "RETRIES MANY",
            &long,
        ] {
            assert_eq!(Lines::default().push(format!("{line}\r").as_bytes()), [Command::Wrong], "{line}");
        }
    }

    proptest! {
        #![proptest_config(seeded(1000))]

        #[test]
        fn a_command_is_read_after_any_rubbish_however_it_is_cut(
            rubbish in prop::collection::vec(any::<u8>(), 0..600),
            piece in 1..40usize,
        ) {
            let (mut lines, stream) = (Lines::default(), [&rubbish, &b"\rmycall n0aaa-1\r\nBW500\r"[..]].concat());
            let commands: Vec<_> = stream.chunks(piece).flat_map(|piece| lines.push(piece)).collect();
            let expected = [Command::MyCall(vec![("N0AAA-1".parse().unwrap(), "N0AAA-1".into())]), Command::Bandwidth(500)];
            prop_assert!(commands.ends_with(&expected) && lines.0.is_empty());
        }
    }
}
